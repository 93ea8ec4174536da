"""The tables that papers print: a metric's means by noise and by SNR."""

import functools
import re
from collections.abc import Sequence
from statistics import fmean

from kse_cli.metrics.names import sign
from kse_cli.reports.ranking import CEILINGS, Ranking
from kse_cli.reports.sheets import Cell, Line, Section, Sheet, heading_of, printed
from kse_cli.reports.statistics import Row

Files = dict[str, list[int]]  # by column, as places among any one system's rows

_MOST_NOISES = 50  # more folders than this are speakers or sessions, and are pooled
_STEP_DB = 5  # of SNRs that are measured
_ALL = "All"
# In `car-5dB` the dash joins two words; in `car_-5dB`, `-5dB` and `snr-5` it is a sign.
_STATED = re.compile(
    r"(?<![a-z])snr?[_ =]?(?P<after>[-+]?\d+(\.\d+)?)([_ ]?db)?"
    r"|(?P<before>((?<![a-z\d])[-+])?\d+(\.\d+)?)[_ ]?db(?![a-z])",
    re.IGNORECASE,
)


@functools.cache
def noise_and_snr(condition: str) -> tuple[str, float | None]:
    """From names such as `car_5dB`, `car/snr5` and `-5dB/car`."""
    if not (found := _STATED.search(condition)):
        return condition, None
    around = condition[: found.start()], condition[found.end() :]
    noise = " ".join(filter(None, (part.strip("/_- ") for part in around)))
    return noise, float(found["after"] or found["before"])


def snr_of(row: Row) -> float | None:
    """The input's: as its condition states it, or else as measured, to the nearest step."""
    stated, measured = noise_and_snr(row["condition"])[1], row.get("input_snr")
    if stated is None and measured is not None:
        return float(_STEP_DB * round(measured / _STEP_DB))
    return stated


def sheets(ranking: Ranking) -> list[Sheet]:
    """One for each metric, with that which ranks first."""
    rows = next(iter(ranking.counted.values()))
    columns, groups = _laid_out(rows)
    remarks = [f"Means of {len(rows)} files in all. The best of each group is in bold."]
    if any(noise_and_snr(row["condition"])[1] is None and snr_of(row) is not None for row in rows):
        remarks.append(f"Where no folder states the SNR, it is measured, to {_STEP_DB} dB.")
    if ranking.ceilings:
        remarks.append(CEILINGS)
    by = "noise and input SNR" if columns[0].endswith(" dB") else "condition"
    return [
        Sheet(
            [ranking.identity[0].capitalize(), *columns],
            [
                section
                for title, files in groups.items()
                for section in _sections(
                    ranking, metric, title, [files.get(c, []) for c in columns]
                )
            ],
            " ".join([f"{heading_of(metric)} by {by}.", *remarks, *ranking.warnings]),
        )
        for metric in ranking.table.columns
    ]


def _laid_out(rows: Sequence[Row]) -> tuple[list[str], dict[str, Files]]:
    """A column for each SNR and a group for each noise; or, with no SNRs, a column a noise."""
    noises = [noise_and_snr(row["condition"])[0] for row in rows]
    if len(set(noises)) > _MOST_NOISES:
        noises = [_ALL] * len(rows)
    snrs = list(map(snr_of, rows))
    if known := sorted(snr for snr in set(snrs) if snr is not None):
        names = {snr: f"{snr:zg} dB".replace("-", "−") for snr in known}
        columns = list(names.values())
        places = [(noise, names.get(snr)) for noise, snr in zip(noises, snrs, strict=True)]  # type: ignore[arg-type]
    else:
        noises = [_ALL if set(noises) == {"."} else noise for noise in noises]
        columns = list(dict.fromkeys(noises))
        places = [("", noise) for noise in noises]
    several_groups, several_columns = (len(set(part)) > 1 for part in zip(*places, strict=True))

    groups: dict[str, Files] = {}
    overall: Files = {}
    for index, (group, column) in enumerate(places):
        for files in (groups.setdefault("" if group == "." else group, {}), overall):
            for name in {column or _ALL, _ALL}:
                files.setdefault(name, []).append(index)
    if several_groups:
        groups["All noises"] = overall
    return [*columns, _ALL] if several_columns else columns, groups


def _sections(
    ranking: Ranking, metric: str, title: str, columns: Sequence[list[int]]
) -> list[Section]:
    """One group's lines, and then its ceilings."""

    def column_of(files: list[int]) -> dict[str, Cell]:
        cells, standings = dict.fromkeys(ranking.order, Cell("-")), {}
        for name, rows in ranking.counted.items():
            if scores := [rows[at][metric] for at in files if rows[at].get(metric) is not None]:
                shortfall = "" if len(scores) == len(files) else f" (n={len(scores)})"
                cells[name] = Cell(mean := printed(fmean(scores), metric), shortfall=shortfall)
                if name not in ranking.ceilings:
                    standings[name] = len(scores), sign(metric) * float(mean)
        best = max(standings.values(), default=None)
        return {name: c._replace(bold=standings.get(name, ()) == best) for name, c in cells.items()}

    cells = list(map(column_of, columns))
    lines = [Line(name, [column[name] for column in cells]) for name in ranking.order]
    sections = [
        Section(title, [line for line in lines if line.name not in ranking.ceilings]),
        Section(
            f"{title}: ceilings" if title else "Ceilings",
            [line for line in lines if line.name in ranking.ceilings],
        ),
    ]
    return [section for section in sections if section.lines]
