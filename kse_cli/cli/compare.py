"""kse compare"""

import os

import click

from kse_cli.cli import common, scoring
from kse_cli.cli.common import counted, first_few, log
from kse_cli.errors import UsageError


@click.command(short_help="Rank the outputs of any tools side by side.")
@click.argument("paths", metavar="REFERENCE SYSTEM...", nargs=-1, required=True, type=click.Path())
@click.option("--output", "-o", type=click.Path(), required=True, help="The folder for results.")
@click.option("--noisy", type=click.Path(), help="The unprocessed input, for a row of its own.")
@click.option("--no-reference", is_flag=True, help="Every path is a system, scored by DNSMOS.")
@scoring.align_option
@scoring.ranking_options
@common.jobs_option
@common.scheduler_option
def compare(
    paths: tuple[str, ...],
    output: str,
    noisy: str | None,
    no_reference: bool,
    align: bool,
    metrics: tuple[str, ...],
    rank_by: str | None,
    plots: tuple[str, ...],
    overwrite: bool,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Score each SYSTEM, a folder or a file from any tool, and rank them with paired tests.

    Means are over the files that every system has. Run again, it computes only what is missing.
    """
    from kse_cli import atomic
    from kse_cli.batch import outputs
    from kse_cli.batch.workers import Workers
    from kse_cli.metrics.choice import with_ranking
    from kse_cli.tasks.compare import Comparison
    from kse_cli.tasks.journal import Journal

    reference, systems = (None, paths) if no_reference else (paths[0], paths[1:])
    if not systems:
        raise UsageError("give the clean reference and then the systems, or add --no-reference")
    names, rank_by = with_ranking(metrics, rank_by, referenced=not no_reference)
    outputs.check_folder(output)
    comparison = Comparison.of(reference, systems, noisy, output, names, rank_by, align)
    first_few(comparison.errors)
    first_few(comparison.doubts)
    journal = Journal(output, overwrite)
    work = comparison.missing(journal)
    log.info(
        f"{counted(len(systems), 'system')} on {counted(len(comparison.items), 'file')}: "
        + scoring.still_to_do(len(comparison.contents()), len(work))
    )
    os.makedirs(output, exist_ok=True)
    atomic.remove_leftovers(output)
    with common.progress(len(work), "rows") as advance:
        for _ in comparison.run(work, journal, Workers(jobs, scheduler)):
            advance(1)

    ranking = comparison.ranking(journal)
    scoring.announce(ranking, journal)
    if reference and len(ranking.rows) == 1:
        log.warning(f"{reference} was taken as the reference; if it is not, add --no-reference")
    journal.write_manifest("compare.json", comparison.manifest)
    ranking.write(output, comparison.files(ranking), {}, plots)
    log.info(f"wrote the tables and report.html to {output}")
    if journal.failures or comparison.errors:
        raise SystemExit(1)
