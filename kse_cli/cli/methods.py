"""kse methods"""

import click

from kse_cli.cli import common
from kse_cli.errors import UsageError, unknown
from kse_cli.spelling import spelt


@click.command(short_help="List the methods and presets, or print one's full config.")
@click.argument("name", required=False, shell_complete=common.complete_method)
def methods(name: str | None) -> None:
    """List the methods and presets. With the NAME of one, print its full config, commented."""
    from kse_cli import methods as registry
    from kse_cli.methods.config import as_yaml, configure, presets, summary

    if name is not None:
        known = [*registry.names(), *presets()]
        if (name := spelt(name, known)) not in known:
            raise unknown("method or preset", name, known)
        chosen = (
            configure(None, presets()[name], {}) if name in presets() else configure(name, None, {})
        )
        click.echo(as_yaml(chosen), nl=False)
        return
    click.echo("Methods, for --method:")
    for method in registry.names():
        try:
            description = summary(registry.get(method))
        except UsageError as error:
            description = str(error)
        click.echo(f"  {method:<14}{description}")
    click.echo("\nPresets, for --config:")
    for preset, path in presets().items():
        first_line = path.read_text("utf-8").partition("\n")[0]
        click.echo(f"  {preset:<21}{first_line.removeprefix('# ')}")
