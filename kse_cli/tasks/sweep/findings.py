"""From a sweep's scores to its tables, ranking, best config and report."""

import functools
import json
import os
import platform
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

from kse_cli import __version__, atomic
from kse_cli.methods.config import as_dict, as_text, as_yaml
from kse_cli.methods.identity import identity
from kse_cli.metrics.names import LOWER_IS_BETTER, columns, numeric
from kse_cli.metrics.scores import Scores
from kse_cli.reports import html
from kse_cli.reports.statistics import Mean, Row, grouped, paired_lead, summarised, summary_columns
from kse_cli.reports.tables import Table, write_csv
from kse_cli.tasks.journal import FORMAT
from kse_cli.tasks.noises import Mixing
from kse_cli.tasks.sweep.experiment import BASELINE, Experiment, Setting
from kse_cli.tasks.sweep.run import Case, enhanced

_LIBRARIES = ("numpy", "scipy", "numba", "soundfile", "soxr", "pesq", "pystoi")


@dataclass(frozen=True)
class Findings:
    experiment: Experiment
    cases: list[Case]
    scores: Callable[[Case, Setting], Scores]

    def _identity(self, setting: Setting) -> Row:
        config = as_dict(setting.method) if setting.method else {"method": BASELINE}
        swept = {key: as_text(config[key]) for key in self.experiment.swept if key in config}
        return {
            "setting": setting.label,
            "method": config["method"],
            **swept,
            "oracle": setting.oracle,
        }

    @functools.cached_property
    def rows(self) -> dict[Setting, list[Row]]:
        """For each setting, a row for each case."""

        def row(case: Case, setting: Setting) -> Row:
            where: Row = {"condition": case.condition, "file": case.name}
            before = self.scores(case, self.experiment.settings[0]).values.get("snr")
            where["input_snr"] = case.noisy.snr if isinstance(case.noisy, Mixing) else before
            return where | self.scores(case, setting).cells()

        return {
            setting: [identity | row(case, setting) for case in self.cases]
            for setting in self.experiment.settings
            for identity in [self._identity(setting)]
        }

    @functools.cached_property
    def ranking(self) -> list[Setting]:
        """Best first. A setting that lacks scores the others have goes after them."""

        def badness(setting: Setting) -> tuple[int, float]:
            mean = Mean.of(self.rows[setting], self.experiment.rank_by)
            return -mean.n, -self._sign * (mean.value or 0)

        return sorted(self.experiment.settings, key=badness)

    @property
    def _sign(self) -> int:
        return -1 if self.experiment.rank_by in LOWER_IS_BETTER else 1

    @property
    def best(self) -> Setting:
        """The best that runs without a reference, if any does."""
        return min(self.ranking, key=lambda setting: (setting.method is None, setting.oracle))

    @property
    def has_winner(self) -> bool:
        return Mean.of(self.rows[self.best], self.experiment.rank_by).n > 0

    def table(self) -> Table:
        metrics = self.experiment.metrics
        shown = dict.fromkeys([self.experiment.rank_by, *numeric(metrics)])
        groups = {f"{s.label}{' (oracle)' * s.oracle}": self.rows[s] for s in self.ranking}
        return Table.of_means("setting", groups, list(shown))

    def verdict(self) -> str:
        metric, (first, second) = self.experiment.rank_by, self.ranking[:2]
        # One utterance in several conditions is one piece of evidence, not several.
        utterances = [case.clean for case in self.cases]
        lead = paired_lead(self.rows[first], self.rows[second], utterances, metric)
        if lead is None:
            return f"Too few files have a {metric} score to tell whether the lead is real."
        if self._sign * lead.size < 0:
            return f"{first.label} is first only because {second.label} lacks some {metric} scores."
        conclusion = "the lead is real" if lead.p < 0.05 else "the lead may be chance"
        return (
            f"{first.label} leads {second.label} by {abs(lead.size):.3f} {metric}: {conclusion} "
            f"(paired t-test over {lead.n} clean files, p = {lead.p:.2g})."
        )

    def write(self, folder: str, versions: set[str]) -> None:
        experiment, metrics = self.experiment, numeric(self.experiment.metrics)
        identity = ["setting", "method", *experiment.swept, "oracle"]
        write_csv(
            os.path.join(folder, "results.csv"),
            [*identity, "condition", "input_snr", "file", *columns(experiment.metrics)],
            (row for rows in self.rows.values() for row in rows),
        )
        write_csv(
            os.path.join(folder, "summary.csv"),
            [*identity, *summary_columns(metrics)],
            (self._identity(s) | summarised(self.rows[s], metrics) for s in self.ranking),
        )
        write_csv(
            os.path.join(folder, "conditions.csv"),
            [*identity, "condition", *summary_columns(metrics)],
            (
                self._identity(setting) | {"condition": condition} | summarised(group, metrics)
                for setting, rows in self.rows.items()
                for condition, group in grouped(rows, lambda row: row["condition"]).items()
            ),
        )
        texts = {"sweep.json": json.dumps(self._manifest(versions), indent=2) + "\n"}
        if self.has_winner and self.best.method:
            texts["best.yaml"] = as_yaml(self.best.method)
        for name, text in texts.items():
            with atomic.writing(os.path.join(folder, name)) as file:
                file.write(text.encode())
        self._write_report(os.path.join(folder, "report.html"))

    def _manifest(self, versions: set[str]) -> dict[str, Any]:
        experiment = self.experiment
        return {
            "format": FORMAT,
            "versions": {"kse": __version__, "python": platform.python_version()}
            | {name: version(name) for name in _LIBRARIES},
            "scored_by_kse": sorted(versions),
            "clean": os.path.abspath(experiment.clean),
            "noisy": list(map(os.path.abspath, experiment.noisy)),
            "mixed": {mixing.name: mixing.recipe for mixing in experiment.mixings},
            "metrics": experiment.metrics,
            "rank_by": experiment.rank_by,
            "settings": {s.label: as_dict(s.method) for s in experiment.settings if s.method},
            "code": {s.method.name: identity(s.method) for s in experiment.settings if s.method},
        }

    def _write_report(self, path: str) -> None:
        experiment = self.experiment

        def signals(index: int) -> html.Signals:
            clean, noisy, rate = self.cases[index].load()
            after = enhanced(self.best, clean, noisy, rate)
            return {"clean": clean, "noisy": noisy, "enhanced": after}, rate

        leaders = dict.fromkeys([experiment.settings[0], *self.ranking[: html.MOST_CURVES - 1]])
        every_row = [row for rows in self.rows.values() for row in rows]
        curves = [html.Curves("input_snr", {s.label: self.rows[s] for s in leaders})]
        for key in experiment.swept:
            by_method = grouped([row for row in every_row if key in row], lambda row: row["method"])
            if len({row[key] for rows in by_method.values() for row in rows}) > 1:
                curves.append(html.Curves(key, by_method))
        html.write(
            path,
            title="Sweep",
            remarks=[self.verdict(), f"Files and examples are those of {self.best.label}."],
            summary=self.table(),
            curves=curves,
            rows=self.rows[self.best],
            labels=["condition", "file"],
            metrics=numeric(experiment.metrics),
            rank_by=experiment.rank_by,
            signals=signals,
        )
