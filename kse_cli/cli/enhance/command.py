"""kse enhance"""

from typing import Any

import click

from kse_cli.cli import common
from kse_cli.cli.enhance.options import GROUPS, PATH, Options
from kse_cli.errors import UsageError


@common.under_headings(GROUPS)
@click.command(cls=common.Headed, short_help="Remove noise from files, videos or folders.")
@click.argument("paths", metavar="INPUT... [OUTPUT]", nargs=-1, type=PATH)
def enhance(paths: tuple[str, ...], **flags: Any) -> None:
    """Remove noise from files, videos, or every audio file under a folder.

    \b
      kse enhance talk.m4a                        writes talk.cleaned.m4a
      kse enhance in.wav out.wav                  two paths are input and output
      kse enhance a.wav b.mp4 more/ -o cleaned/   any number of inputs
      kse enhance --list wav.scp -o cleaned/      a list of them

    A folder's tree is mirrored. Outputs that are already finished are skipped, so the same command
    resumes a run. '-' is stdin or stdout.
    """
    options = Options(**flags)
    if not (paths or options.file_list):
        raise click.UsageError("Missing argument 'INPUT... [OUTPUT]', or --list.")
    if paths and options.file_list:
        raise UsageError(f"{paths[0]}: --list gives all the inputs; give the output folder with -o")
    from kse_cli.cli.enhance import files

    failed = files.of_list(options) if options.file_list else files.of_paths(paths, options)
    if failed:
        raise SystemExit(1)
