"""kse enhance"""

import contextlib
import os
import time
from collections import Counter
from typing import TYPE_CHECKING

import click

from kse_cli.cli import common, interrupts, streams
from kse_cli.cli.common import clock, counted, log
from kse_cli.errors import UsageError

if TYPE_CHECKING:
    from kse_cli.batch.workers import Workers
    from kse_cli.tasks.enhance.plan import Plan
    from kse_cli.tasks.enhance.run import Task

_REPORT_COLUMNS = ("file", "output", "outcome", "duration_s", "elapsed_s", "oracle", "note")
_OUTDATED = "out of date: made by another version of the code or model"


@click.command(short_help="Remove noise from a file, or from every file in a folder.")
@click.argument("source", metavar="INPUT", type=click.Path(allow_dash=True, readable=False))
@click.argument("output", type=click.Path(allow_dash=True, readable=False))
@click.option(
    "--method",
    "-m",
    metavar="NAME",
    shell_complete=common.complete_method,
    help="See 'kse methods'.  [default: stft-kf]",
)
@click.option(
    "--config", "-c", type=click.Path(readable=False), help="A YAML file, or the name of a preset."
)
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Change one setting.")
@click.option("--noise", metavar="SPAN|FILE", help="Noise alone: seconds like 0:1.5, or a file.")
@click.option("--clean", type=click.Path(), help="Clean references, for the oracle settings.")
@click.option("--max-attenuation", type=float, metavar="DB", help="Keep some of the room.")
@click.option(
    "--link-channels/--separate-channels",
    default=None,
    help="One gain for all channels, which keeps the stereo image, or one each.  [default: link]",
)
@click.option(
    "--format", "file_format", metavar="EXT", help="Output format for a folder or stdout."
)
@common.overwrite_option
@click.option(
    "--plot", type=click.Path(), help="Draw one file before and after: .png, .svg or .pdf."
)
@click.option("--report", type=click.Path(), help="Write a CSV of each file's outcome.")
@common.jobs_option
@common.scheduler_option
def enhance(
    source: str,
    output: str,
    method: str | None,
    config: str | None,
    settings: tuple[str, ...],
    noise: str | None,
    clean: str | None,
    max_attenuation: float | None,
    link_channels: bool | None,
    file_format: str | None,
    overwrite: bool,
    plot: str | None,
    report: str | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Remove noise from a file, or from every audio file under a folder.

    A folder's tree is mirrored in OUTPUT. Outputs that are already finished are skipped, so the
    same command resumes a run. '-' is stdin or stdout.
    """
    from kse_cli.batch import outputs
    from kse_cli.batch.workers import Workers
    from kse_cli.methods.config import configure, with_engine_options
    from kse_cli.methods.engine import Enhancer
    from kse_cli.tasks.enhance import picture
    from kse_cli.tasks.enhance.plan import Plan
    from kse_cli.tasks.enhance.run import Noise, Task

    began = time.perf_counter()
    chosen = configure(method, config, common.assignments("--set", settings))
    chosen = with_engine_options(
        chosen, max_attenuation=max_attenuation, link_channels=link_channels
    )
    enhancer = Enhancer(chosen)
    enhancer.check_reference(clean is not None)
    unused = None
    if clean and not chosen.uses_clean:
        log.warning("--clean is unused, as no oracle setting is on; try --set oracle_noise=true")
        unused, clean = clean, None
    if chosen.oracle_noise and clean and noise:
        raise UsageError(
            "--noise and --clean both give the noise; drop --noise, or set oracle_noise=false"
        )
    if chosen.oracle_noise and not (clean or noise):
        log.info("these settings assume known noise; with no --noise or --clean it is estimated")
    if (scheduler or report) and "-" in (source, output):
        raise UsageError("--scheduler and --report work on files, not on '-'; give file names")
    file_format = file_format and outputs.checked_format(file_format)
    outputs.check_reports(plot, report)
    if plot:
        picture.check(plot, source)
    task = Task(enhancer, Noise.parse(noise) if noise else None, overwrite)

    with streams.spooled(source, output, file_format) as (source, output):
        if scheduler:  # its workers have working folders of their own
            source, output, clean = (
                os.path.abspath(source),
                os.path.join(os.getcwd(), output),
                clean and os.path.abspath(clean),
            )
        plan = Plan.of(source, output, file_format, clean)
        plan.protect([config, unused, task.noise.path if task.noise else None], [plot, report])
        tally, seconds = _run(task, plan, Workers(jobs, scheduler), report)
        if plot and not tally["failed"]:
            picture.draw(plot, task, plan.jobs[0])

    summary = common.outcomes(tally)
    if tally["done"]:
        summary += f"; {clock(seconds)} of audio in {clock(time.perf_counter() - began)}"
    log.info(f"{summary} ({chosen.name}{', oracle: used the clean reference' * bool(clean)})")
    if outdated := tally["outdated"]:
        log.warning(
            f"{counted(outdated, 'skipped output')} {'is' if outdated == 1 else 'are'} "
            f"{_OUTDATED}; add --overwrite to make new ones"
        )
    elif tally["skipped"]:
        log.info(
            "skipped outputs are already finished with these settings; --overwrite redoes them"
        )
    if plan.others:
        log.info(f"left out {counted(plan.others, 'file')} with no audio extension")
    if tally["failed"]:
        raise SystemExit(1)


def _run(
    task: "Task", plan: "Plan", workers: "Workers", report: str | None
) -> tuple[Counter[str], float]:
    """The count of each outcome, and the seconds of audio enhanced."""
    from kse_cli.reports.tables import csv_rows
    from kse_cli.tasks.enhance.run import run

    tally, seconds = Counter[str](), 0.0
    interrupts.cleanups.append(plan.remove_leftovers)
    rows = csv_rows(report, _REPORT_COLUMNS) if report else contextlib.nullcontext(lambda _: None)
    with (
        rows as add_row,
        common.progress(sum(job.seconds for job in plan.jobs), "s of audio") as advance,
    ):
        for path, problem in plan.problems:
            log.error(problem)
            tally["failed"] += 1
            add_row({"file": path, "outcome": "failed", "note": problem})
        plan.remove_leftovers()
        for job, outcome in run(task, plan.jobs, workers, advance):
            for note in outcome.notes:
                log.warning(note)
            tally[outcome.status] += 1
            tally["outdated"] += outcome.outdated
            seconds += outcome.seconds * (outcome.status == "done")
            add_row(
                {
                    "file": job.source,
                    "output": job.output,
                    "outcome": outcome.status,
                    "duration_s": outcome.seconds,
                    "elapsed_s": outcome.elapsed,
                    "oracle": bool(job.clean),
                    "note": _OUTDATED if outcome.outdated else "; ".join(outcome.notes),
                }
            )
        plan.remove_leftovers()
    return tally, seconds
