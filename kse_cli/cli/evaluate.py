"""kse evaluate"""

import os
import posixpath
from typing import TYPE_CHECKING

import click

from kse_cli.cli import common, scoring
from kse_cli.cli.common import counted, first_few, log
from kse_cli.errors import UsageError, unknown
from kse_cli.metrics.names import columns, main_metric, noise_measure, numeric

if TYPE_CHECKING:
    from kse_cli.reports.plots import Series
    from kse_cli.reports.statistics import Row
    from kse_cli.tasks.evaluate import Scored


@click.command(short_help="Score files, with or without clean references.")
@click.argument("paths", metavar="[REFERENCE] ESTIMATE", nargs=-1, required=True, type=click.Path())
@click.option("--output", "-o", type=click.Path(), help="Write a CSV with a row a file.")
@click.option("--noisy", type=click.Path(), help="The unprocessed input, to show the improvement.")
@scoring.metrics_option
@scoring.align_option
@click.option("--html", type=click.Path(), help="Write a report with curves and examples.")
@click.option("--plot", type=click.Path(), help="Save the curves alone, as .pdf, .svg or .png.")
@common.jobs_option
@common.scheduler_option
def evaluate(
    paths: tuple[str, ...],
    output: str | None,
    noisy: str | None,
    metrics: tuple[str, ...],
    align: bool,
    html: str | None,
    plot: str | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Score ESTIMATE against the clean REFERENCE: SNR, SegSNR, PESQ and STOI.

    Both are files or folders. Files pair by relative path, then by stem, then by the reference's
    stem as a whole-word prefix. With no reference, the scores are DNSMOS: predicted ratings of the
    speech, the background and the whole.
    """
    from kse_cli.audio.formats import extension
    from kse_cli.batch import outputs
    from kse_cli.batch.workers import Workers
    from kse_cli.metrics.choice import chosen
    from kse_cli.metrics.scores import Scores
    from kse_cli.reports.statistics import SENTENCE, grouped
    from kse_cli.reports.tables import Table, mixed_modes, write_csv
    from kse_cli.tasks.evaluate import Scored, pair_up, run, sentence_of

    if len(paths) > 2:
        raise UsageError("evaluate takes one or two paths; for several systems, use 'kse compare'")
    reference, estimate = paths[0] if len(paths) > 1 else None, paths[-1]
    names = chosen(metrics, referenced=bool(reference))
    outputs.check_reports(output, html, plot)
    if plot and extension(plot) not in scoring.PLOT_FORMATS:
        raise unknown("picture format", extension(plot), scoring.PLOT_FORMATS)
    pairing = pair_up(reference, estimate, noisy, absolute=bool(scheduler))
    outputs.protect(filter(None, (*paths, noisy)), filter(None, (output, html, plot)))
    results = {
        name: Scored(Scores(names, notes=[why], failed=True))
        for name, why in pairing.unpaired.items()
    }
    with common.progress(len(pairing.pairs), "files") as advance:
        for pair, scored in run(pairing.pairs, names, align, Workers(jobs, scheduler)):
            results[pair.name] = scored
            advance(1)
    pairs = {pair.name: pair for pair in pairing.pairs}
    rows = [
        {
            "file": name,
            SENTENCE: sentence_of(path or name, scored.reference_digest),
            **scored.cells(),
        }
        for name, scored in sorted(results.items())
        for path in [pairs[name].reference if name in pairs else None]
    ]

    gains = [f"{name}_gain" for name in numeric(names)] if noisy else []
    groups = grouped(rows, lambda row: f"{posixpath.dirname(row['file']) or '.'}/")
    groups = (groups if len(groups) > 1 else {}) | {"overall": rows}
    click.echo(
        "Means with 95 % intervals\n" + Table.of_means("folder", groups, numeric(names)).text()
    )
    if noisy:
        click.echo(
            "\nImprovement over the noisy input\n" + Table.of_means("folder", groups, gains).text()
        )

    first_few(pairing.errors)
    first_few(pairing.doubts)
    failed = [row for row in rows if results[row["file"]].failed]
    first_few(f"{row['file']}: {row['note']}" for row in failed)
    first_few(
        f"{row['file']}: {row['note']}"
        for row in rows
        if row["note"] and not results[row["file"]].failed
    )
    if late := sum("--align" in row["note"] for row in rows):
        log.warning(f"{counted(late, 'file')} not aligned, which ruins most scores; add --align")
    if pairing.unused:
        log.warning(
            f"unpaired: no estimate for {counted(len(pairing.unused), 'reference')}, "
            f"such as {', '.join(pairing.unused[:5])}"
        )
    first_few(mixed_modes(rows))

    if output:
        write_csv(output, ["file", *columns(names), *gains], rows)
    if html or plot:
        from kse_cli.reports import html as report
        from kse_cli.reports import plots

        summary = Table.of_means("folder", groups, numeric(names) + gains)
        across, series = _series(rows, results, noise_measure(names))
        figure = plots.curves(across, series, [n for n in summary.columns if n not in gains])
    if plot and figure:
        plots.save(figure, plot)
    elif plot:
        log.warning(f"{plot}: not written, as there are no scores to draw")
    if html:
        rank_by = main_metric(names) if main_metric(names) in summary.columns else "segsnr"
        report.write(
            html,
            title="Scores",
            remarks=[" against ".join(map(os.path.normpath, reversed(paths))) + "."],
            summary=summary,
            figures={across: figure} if figure else {},
            files=report.Files(
                "",
                rows,
                ["file"],
                numeric(names),
                rank_by,
                lambda row: pairs[row["file"]].by_title(),
                align=align,
            ),
        )
    if failed or pairing.errors:
        raise SystemExit(1)


def _series(rows: "list[Row]", results: "dict[str, Scored]", measure: str) -> "tuple[str, Series]":
    """What the curves are drawn against, and their rows."""
    before = {name: scored.noisy.cells() for name, scored in results.items() if scored.noisy}
    if not before:
        return measure, {"estimate": rows}
    across = f"input_{measure}"
    after = [row | {across: before[row["file"]][measure]} for row in rows if row["file"] in before]
    return across, {"noisy": [row | before[row["file"]] for row in after], "enhanced": after}
