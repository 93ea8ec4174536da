"""Settings or systems ranked on the same files: what `sweep` and `compare` both write."""

import functools
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from kse_cli import atomic
from kse_cli.metrics.names import columns, noise_measure, numeric, sign
from kse_cli.reports import html, plots, typeset
from kse_cli.reports.statistics import (
    ALPHA,
    Difference,
    Mean,
    Row,
    differences,
    grouped,
    summarised,
    summary_columns,
)
from kse_cli.reports.tables import BASELINE, Mark, Table, laid_out, mixed_modes, write_csv

_MOST_CURVES = 8


@dataclass(frozen=True)
class Ranking:
    rows: Mapping[str, list[Row]]  # by name, each with the same files in the same order
    identity: Sequence[str]  # the columns that say whose a row is; the first heads the tables
    metrics: Sequence[str]
    rank_by: str
    cautions: Sequence[str]
    counted: Mapping[str, list[Row]]  # the scores that count towards the means

    @functools.cached_property
    def _orders(self) -> dict[str, list[str]]:
        """For each metric, best first. One that lacks scores the others have goes after them."""

        def badness(metric: str, name: str) -> tuple[int, float]:
            mean = Mean.of(self.counted[name], metric)
            return -mean.n, -sign(metric) * (mean.value or 0)

        return {
            metric: sorted(self.rows, key=functools.partial(badness, metric))
            for metric in dict.fromkeys([self.rank_by, *numeric(self.metrics)])
        }

    @property
    def order(self) -> list[str]:
        return self._orders[self.rank_by]

    @functools.cached_property
    def _differences(self) -> dict[str, dict[str, Difference]]:
        """For each metric, from the best in that metric."""
        return {
            metric: differences({n: self.counted[n] for n in others}, self.counted[best], metric)
            for metric, (best, *others) in self._orders.items()
        }

    @functools.cached_property
    def table(self) -> Table:
        marks: dict[tuple[str, str], Mark] = {}
        for metric, (best, *_) in self._orders.items():
            for name, gap in self._differences[metric].items():
                if gap.p_holm >= ALPHA or sign(metric) * gap.difference > 0:
                    marks[name, metric] = "tied"
            marks[best, metric] = "best"
        groups = {name: self.counted[name] for name in self.order}
        return Table.of_means(self.identity[0], groups, list(self._orders), marks)

    @property
    def warnings(self) -> list[str]:
        return [*self.cautions, *mixed_modes(row for rows in self.rows.values() for row in rows)]

    def verdict(self) -> str:
        metric, (first, *others) = self.rank_by, self.order
        if not others:
            return f"There is nothing to compare {first} with."
        gaps, second = self._differences[metric], others[0]
        if second not in gaps:
            return f"Too few sentences have a {metric} score to tell whether the lead is real."
        gap = gaps[second]
        if sign(metric) * gap.difference > 0:
            return f"{first} is first only because {second} lacks some {metric} scores."
        conclusion = "the lead is real" if gap.p_holm < ALPHA else "the lead may be chance"
        holm = f", or {gap.p_holm:.2g} by Holm for {len(gaps)} comparisons" * (len(gaps) > 1)
        return (
            f"{first} leads {second} by {abs(gap.difference):.3f} {metric}: {conclusion} "
            f"(paired t-test over {gap.sentences} sentences, p = {gap.p:.2g}{holm})."
        )

    def _gaps(self) -> list[list[str]]:
        """A heading and a line for each difference in the metric that ranks; or nothing."""
        lines = [
            [name, f"{d.difference:+.3f}", f"±{d.ci95:.3f}", f"{d.p:.2g}", f"{d.p_holm:.2g}"]
            for name, d in self._differences[self.rank_by].items()
        ]
        heading = [self.identity[0], f"{self.rank_by} less the best", "95 %", "p", "Holm's p"]
        return lines and [heading, *lines]

    def text(self) -> str:
        means = f"Ranked by {self.rank_by}; means with 95 % intervals\n{self.table.text()}"
        return "\n\n".join(filter(None, [means, laid_out(self._gaps()), self.verdict()]))

    def write(
        self,
        folder: str,
        files: html.Files,
        curves: Mapping[str, plots.Series],
        plot_formats: Sequence[str],
    ) -> None:
        """`curves` are by the column on their axis, and join those against the input's noise."""
        self._write_csvs(folder)
        caption = " ".join([self.table.legend(), *self.warnings])
        for name, form in (("table.tex", typeset.latex), ("table.md", typeset.markdown)):
            with atomic.writing(os.path.join(folder, name)) as file:
                file.write(form(self.table, caption).encode())

        shown = dict.fromkeys([BASELINE] * (BASELINE in self.rows) + self.order)
        leaders = {name: self.counted[name] for name in list(shown)[:_MOST_CURVES]}
        curves = {f"input_{noise_measure(self.metrics)}": leaders, **curves}
        figures = {
            across: figure
            for across, series in list(curves.items())[: 2 * _MOST_CURVES]
            if (figure := plots.curves(across, series, self.table.columns))
        }
        if self.table.columns:
            figures = {self.identity[0]: plots.ranking(self.table)} | figures
        for across, figure in figures.items():
            for suffix in plot_formats:
                plots.save(figure, os.path.join(folder, "plots", f"{across}.{suffix}"))
        html.write(
            os.path.join(folder, "report.html"),
            title=f"{self.identity[0].capitalize()}s ranked by {self.rank_by}",
            remarks=[self.verdict(), *self.warnings],
            summary=self.table,
            gaps=self._gaps(),
            figures=figures,
            files=files,
        )

    def _write_csvs(self, folder: str) -> None:
        metrics = numeric(self.metrics)
        whose = {
            name: {key: rows[0].get(key) for key in self.identity}
            for name, rows in self.rows.items()
        }
        where = ["condition", f"input_{noise_measure(self.metrics)}", "file"]
        write_csv(
            os.path.join(folder, "results.csv"),
            [*self.identity, *where, *columns(self.metrics)],
            (row for rows in self.rows.values() for row in rows),
        )
        write_csv(
            os.path.join(folder, "summary.csv"),
            [*self.identity, *summary_columns(metrics)],
            (whose[name] | summarised(self.counted[name], metrics) for name in self.order),
        )
        write_csv(
            os.path.join(folder, "conditions.csv"),
            [*self.identity, "condition", *summary_columns(metrics)],
            (
                whose[name] | {"condition": condition} | summarised(group, metrics)
                for name, rows in self.counted.items()
                for condition, group in grouped(rows, lambda row: row["condition"]).items()
            ),
        )
        label = self.identity[0]
        write_csv(
            os.path.join(folder, "differences.csv"),
            ["metric", label, "best", *Difference._fields],
            (
                {"metric": metric, label: whose[name][label], "best": whose[best][label]}
                | gap._asdict()
                # As text, since six decimals would print a small p as 0.
                | {"p": f"{gap.p:.6g}", "p_holm": f"{gap.p_holm:.6g}"}
                for metric, (best, *_) in self._orders.items()
                for name, gap in self._differences[metric].items()
            ),
        )
