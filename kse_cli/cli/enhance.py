"""kse enhance"""

import contextlib
import functools
import os
import time
from collections import Counter
from typing import TYPE_CHECKING, Any

import click

from kse_cli.cli import common, interrupts, streams
from kse_cli.cli.common import clock, counted, log
from kse_cli.errors import UsageError, unknown

if TYPE_CHECKING:
    from kse_cli.audio.formats import Raw
    from kse_cli.batch.workers import Workers
    from kse_cli.methods import Method
    from kse_cli.tasks.enhance.inputs import Request
    from kse_cli.tasks.enhance.plan import Plan
    from kse_cli.tasks.enhance.task import Task

_REPORT_COLUMNS = ("file", "output", "outcome", "duration_s", "elapsed_s", "oracle", "note")
_OUTDATED = "out of date: made by another version of the code or model"
_PATH = click.Path(allow_dash=True, readable=False)


@click.command(short_help="Remove noise from files, videos or folders.")
@click.argument("paths", metavar="INPUT... [OUTPUT]", nargs=-1, required=True, type=_PATH)
@click.option(
    "--output", "-o", metavar="DIR", type=_PATH, help="Write here, and take every path as an input."
)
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
@click.option("--dereverb", is_flag=True, help="Also take out the room's echo.")
@click.option(
    "--noise", metavar="SPAN|FILE", help="Noise alone: seconds like 0:1.5, 1:12-1:15, or a file."
)
@click.option("--clean", type=click.Path(), help="Clean references, for the oracle settings.")
@click.option("--max-attenuation", type=float, metavar="DB", help="Keep some of the room.")
@click.option(
    "--link-channels/--separate-channels",
    default=None,
    help="One gain for all channels, which keeps the stereo image, or one each.  [default: link]",
)
@click.option("--format", "file_format", metavar="EXT", help="The format of unnamed outputs.")
@click.option(
    "--keep-picture/--no-picture",
    default=None,
    help="Write videos as videos, or as WAV.  [default: keep, but not with two paths or --format]",
)
@click.option("--rate", type=int, metavar="HZ", help="The output's sample rate.")
@click.option("--mono", is_flag=True, help="Mix the output down to one channel.")
@click.option(
    "--loudness", type=float, metavar="LUFS", help="Like -16, with true peaks under -1 dBTP."
)
@click.option("--raw-rate", type=int, metavar="HZ", help="Read headerless samples at this rate.")
@click.option(
    "--raw-type", metavar="TYPE", help="Their type, like f32le or mulaw.  [default: s16le]"
)
@click.option(
    "--raw-channels", type=click.IntRange(1, 64), metavar="N", help="Their channels.  [default: 1]"
)
@common.overwrite_option
@click.option("--removed", type=click.Path(), help="Write what was taken out of one file.")
@click.option(
    "--plot", type=click.Path(), help="Draw one file before and after: .png, .svg or .pdf."
)
@click.option("--report", type=click.Path(), help="Write a CSV of each file's outcome.")
@common.jobs_option
@common.scheduler_option
def enhance(
    paths: tuple[str, ...],
    output: str | None,
    noise: str | None,
    clean: str | None,
    file_format: str | None,
    keep_picture: bool | None,
    rate: int | None,
    mono: bool,
    loudness: float | None,
    raw_rate: int | None,
    raw_type: str | None,
    raw_channels: int | None,
    overwrite: bool,
    removed: str | None,
    plot: str | None,
    report: str | None,
    jobs: int | None,
    scheduler: str | None,
    **method_options: Any,
) -> None:
    """Remove noise from files, videos, or every audio file under a folder.

    \b
      kse enhance talk.m4a                        writes talk.cleaned.m4a
      kse enhance in.wav out.wav                  two paths are input and output
      kse enhance a.wav b.mp4 more/ -o cleaned/   any number of inputs

    A folder's tree is mirrored. Outputs that are already finished are skipped, so the same command
    resumes a run. '-' is stdin or stdout.
    """
    from kse_cli.batch import outputs
    from kse_cli.batch.discovery import absolute
    from kse_cli.batch.workers import Workers
    from kse_cli.engine.enhancer import Enhancer
    from kse_cli.tasks.enhance import noise as noises
    from kse_cli.tasks.enhance import picture
    from kse_cli.tasks.enhance.delivery import Delivery
    from kse_cli.tasks.enhance.inputs import Request
    from kse_cli.tasks.enhance.plan import FORMATS, Plan
    from kse_cli.tasks.enhance.task import Task

    began = time.perf_counter()
    request = Request.of(list(paths), output)
    enhancer = Enhancer(method := _method(**method_options))
    enhancer.check_reference(clean is not None)
    reference = _reference(method, clean, noise)
    if (scheduler or report) and "-" in (*request.sources, request.output):
        raise UsageError("--scheduler and --report work on files, not on '-'; give file names")
    if scheduler:
        request = request.for_a_cluster()
        reference, removed = (path and absolute(path) for path in (reference, removed))
    file_format = file_format and outputs.checked_format(file_format, FORMATS)
    if plot:
        picture.check(plot)
    raw = _raw(raw_rate, raw_type, raw_channels)
    delivery = Delivery(rate, mono, loudness)
    task = Task(
        enhancer, noises.parse(noise, raw) if noise else None, raw, delivery, removed, overwrite
    )

    with streams.spooled(request.sources[0], request.output, file_format) as (source, output_path):
        request = request._replace(sources=[source, *request.sources[1:]], output=output_path)
        plan = Plan.of(request, file_format, keep_picture, reference, raw)
        if plot or removed:
            _check_extras(request, plan, removed)
        plan.protect(
            [method_options["config"], clean, noise], [request.output, removed], [plot, report]
        )
        tally, seconds = _run(task, plan, Workers(jobs, scheduler), report, request.advice)
        if plot and not tally["failed"]:
            picture.draw(plot, task, plan.jobs[0])

    summary = common.outcomes(tally)
    if tally["done"]:
        summary += f"; {clock(seconds)} of audio in {clock(time.perf_counter() - began)}"
    log.info(f"{summary} ({method.name}{', oracle: used the clean reference' * bool(reference)})")
    if not (output or request.two_paths or paths == ("-",)) and tally["done"] + tally["skipped"]:
        several = request.output is None and len(plan.jobs) > 1
        lead = "each result is beside its input, such as" if several else "the result is"
        log.info(f"{lead} {request.output or plan.jobs[0].output}")
    _explain_omissions(tally, plan)
    if tally["failed"]:
        raise SystemExit(1)


def _method(
    method: str | None,
    config: str | None,
    settings: tuple[str, ...],
    dereverb: bool,
    **engine_options: Any,
) -> "Method":
    from kse_cli import methods
    from kse_cli.methods.config import build, read_config, settings_of, with_engine_options

    name, values = read_config(method, config)
    values |= common.assignments("--set", settings)
    if dereverb:
        if "dereverb" not in settings_of(methods.get(name)):
            raise UsageError(
                f"{name} cannot take out echo; drop --dereverb, or use {methods.DEFAULT}"
            )
        values["dereverb"] = True
    return with_engine_options(build(name, values), **engine_options)


def _reference(method: "Method", clean: str | None, noise: str | None) -> str | None:
    """`clean`, if the method has a use for it."""
    if clean and not method.uses_clean:
        log.warning("--clean is unused, as no oracle setting is on; try --set oracle_noise=true")
        return None
    if method.oracle_noise and clean and noise:
        raise UsageError(
            "--noise and --clean both give the noise; drop --noise, or set oracle_noise=false"
        )
    if method.oracle_noise and not (clean or noise):
        log.info("these settings assume known noise; with no --noise or --clean it is estimated")
    return clean


def _raw(rate: int | None, kind: str | None, channels: int | None) -> "Raw | None":
    from kse_cli.audio.formats import RATES, RAW_TYPES, Raw

    if rate is None and kind is None and channels is None:
        return None
    if rate is None or rate not in RATES:
        raise UsageError(f"headerless samples need a --raw-rate from {RATES[0]} to {RATES[-1]} Hz")
    raw = Raw(rate, (kind or Raw.type).lower(), channels or Raw.channels)
    if raw.type not in RAW_TYPES:
        raise unknown("--raw-type", kind, RAW_TYPES)
    return raw


def _check_extras(request: "Request", plan: "Plan", removed: str | None) -> None:
    from kse_cli.audio.formats import WRITABLE, extension
    from kse_cli.batch.outputs import Locator

    if len(plan.jobs) > 1 or any(map(os.path.isdir, request.sources)):
        raise UsageError(
            "--removed takes one input file; give it alone"
            if removed
            else "--plot draws one file; for a folder, use 'kse evaluate --html'"
        )
    if removed and (extension(os.path.basename(removed)) not in WRITABLE or os.path.isdir(removed)):
        raise UsageError(f"--removed {removed}: give an audio file's name, like removed.wav")
    locate = functools.partial(Locator().of, any_case=True)
    if removed and any(locate(removed) == locate(job.output) for job in plan.jobs):
        raise UsageError(f"--removed {removed}: it is the output too; give it a name of its own")


def _run(
    task: "Task", plan: "Plan", workers: "Workers", report: str | None, advice: str
) -> tuple[Counter[str], float]:
    """The count of each outcome, and the seconds of audio enhanced."""
    from kse_cli.batch import records
    from kse_cli.reports.tables import csv_rows
    from kse_cli.tasks.enhance.run import run

    tally, seconds = Counter[str](), 0.0
    targets = [*(job.output for job in plan.jobs), *filter(None, [task.removed])]
    remove_leftovers = functools.partial(records.remove_leftovers, targets)
    interrupts.cleanups.append(remove_leftovers)
    rows = csv_rows(report, _REPORT_COLUMNS) if report else contextlib.nullcontext(lambda _: None)
    with (
        rows as add_row,
        common.progress(sum(job.seconds for job in plan.jobs), "s of audio") as advance,
    ):
        for path, problem in plan.problems:
            log.error(problem)
            tally["failed"] += 1
            add_row({"file": path, "outcome": "failed", "note": problem})
        remove_leftovers()
        for job, outcome in run(task, plan.jobs, workers, advance, advice):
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
        remove_leftovers()
    return tally, seconds


def _explain_omissions(tally: Counter[str], plan: "Plan") -> None:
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
