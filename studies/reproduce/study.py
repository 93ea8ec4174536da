"""What the papers' experiments share: sweeps, their results and the page."""

import functools
from dataclasses import dataclass
from pathlib import Path

from studies import common, stimuli
from studies.common import ROOT, Row, kse

publish = functools.partial(common.publish, "docs/reproduction.md")


@dataclass(frozen=True)
class Results:
    """The conditions.csv of a sweep or a comparison."""

    rows: list[Row]

    def score(self, metric: str, title: str, condition: str = "", **settings: object) -> float:
        """Of the one row whose label starts with `title` and that has these settings."""
        [row] = [
            row
            for row in self.rows
            if (row.get("setting") or row["system"]).split()[0] == title
            and condition in ("", row["condition"])
            and all(row[key] == str(value).lower() for key, value in settings.items())
        ]
        return float(row[metric])

    def gain(self, metric: str, title: str, condition: str, **settings: object) -> float:
        before = self.score(metric, "unprocessed", condition)
        return self.score(metric, title, condition, **settings) - before


@dataclass(frozen=True)
class Study:
    data: Path
    work: Path

    def sweep(self, name: str, *options: object) -> Results:
        """On the NOIZEUS sentences, unless `options` give other clean speech."""
        experiment, clean = ROOT / f"configs/experiments/{name}.yaml", self.data / "noizeus/clean"
        kse("sweep", experiment, "--clean", clean, *options, "-o", self.work / name)
        return Results(common.read_csv(self.work / name / "conditions.csv"))

    def noise(self, kind: str) -> Path:
        return stimuli.noizeus_noise(self.data, self.work / "stimuli", kind)


def beside(papers: tuple[float, ...], ours: list[float]) -> list[str]:
    return [f"{paper:.2f} / **{own:z.2f}**" for paper, own in zip(papers, ours, strict=True)]
