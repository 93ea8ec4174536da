"""kse evaluate"""

import os
import posixpath
from typing import TYPE_CHECKING

import click

from kse_cli.cli import common
from kse_cli.cli.common import counted, first_few, log
from kse_cli.metrics.names import chosen, columns, numeric

if TYPE_CHECKING:
    from kse_cli.reports.statistics import Row
    from kse_cli.reports.tables import Table
    from kse_cli.tasks.evaluate import Pair


@click.command(short_help="Score files against their clean references.")
@click.argument("reference", type=click.Path())
@click.argument("estimate", type=click.Path())
@click.option("--output", "-o", type=click.Path(), help="Write a CSV with a row a file.")
@click.option("--noisy", type=click.Path(), help="The unprocessed input, to show the improvement.")
@common.metrics_option
@click.option("--align", is_flag=True, help="Take out each estimate's delay before scoring.")
@click.option("--html", type=click.Path(), help="Write a report with curves and examples.")
@common.jobs_option
@common.scheduler_option
def evaluate(
    reference: str,
    estimate: str,
    output: str | None,
    noisy: str | None,
    metrics: tuple[str, ...],
    align: bool,
    html: str | None,
    jobs: int | None,
    scheduler: str | None,
) -> None:
    """Score ESTIMATE against the clean REFERENCE: SNR, SegSNR, PESQ and STOI.

    Both are files or folders. Files pair by relative path, then by stem, then by the reference's
    stem as a whole-word prefix.
    """
    from kse_cli.batch import outputs
    from kse_cli.batch.workers import Workers
    from kse_cli.metrics.scores import Scores
    from kse_cli.reports.statistics import grouped
    from kse_cli.reports.tables import Table, write_csv
    from kse_cli.tasks.evaluate import Scored, pair_up, run

    names = chosen(metrics)
    outputs.check_reports(output, html)
    pairing = pair_up(reference, estimate, noisy, absolute=bool(scheduler))
    outputs.protect(filter(None, (reference, estimate, noisy)), filter(None, (output, html)))
    results = {
        name: Scored(Scores(names, notes=[why], failed=True))
        for name, why in pairing.unpaired.items()
    }
    with common.progress(len(pairing.pairs), "files") as advance:
        for pair, scored in run(pairing.pairs, names, align, Workers(jobs, scheduler)):
            results[pair.name] = scored
            advance(1)
    rows = [{"file": name, **results[name].cells()} for name in sorted(results)]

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
    common.warn_of_mixed_modes(rows)

    if output:
        write_csv(output, ["file", *columns(names), *gains], rows)
    if html:
        summary = Table.of_means("folder", groups, numeric(names) + gains)
        before = {name: scored.noisy.cells() for name, scored in results.items() if scored.noisy}
        remark = f"{os.path.normpath(estimate)} against {os.path.normpath(reference)}."
        _write_html(html, remark, summary, rows, before, pairing.pairs, numeric(names))
    if failed or pairing.errors:
        raise SystemExit(1)


def _write_html(
    path: str,
    remark: str,
    summary: "Table",
    rows: "list[Row]",
    before: "dict[str, Row]",
    pairs: "list[Pair]",
    metrics: list[str],
) -> None:
    from kse_cli.reports import html
    from kse_cli.tasks.evaluate import load

    by_name = {pair.name: pair for pair in pairs}

    def signals(index: int) -> html.Signals:
        pair = by_name[rows[index]["file"]]
        clean, rate = load(pair.reference)
        others = {"noisy": pair.noisy, "enhanced": pair.estimate}
        return {"clean": clean} | {
            title: load(file, rate)[0] for title, file in others.items() if file
        }, rate

    curves = html.Curves("snr", {"estimate": rows})
    if before:
        curves = html.Curves(
            "input_snr",
            {
                "noisy": [cells | {"input_snr": cells["snr"]} for cells in before.values()],
                "enhanced": [
                    row | {"input_snr": before.get(row["file"], {}).get("snr")} for row in rows
                ],
            },
        )
    html.write(
        path,
        title="Scores",
        remarks=[remark],
        summary=summary,
        curves=[curves],
        rows=rows,
        labels=["file"],
        metrics=metrics,
        rank_by="pesq" if "pesq" in summary.columns else "segsnr",
        signals=signals,
    )
