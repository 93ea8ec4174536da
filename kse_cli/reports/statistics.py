"""Means with their intervals, and a paired test. Undefined scores are left out, and counted."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

Row = dict[str, Any]
Key = TypeVar("Key", bound=Hashable)


class Mean(NamedTuple):
    value: float | None
    margin: float | None  # half of the 95 % interval, by Student's t
    n: int

    @classmethod
    def of(cls, rows: Iterable[Row], column: str) -> "Mean":
        from scipy.special import stdtrit

        values = np.array([row[column] for row in rows if row.get(column) is not None])
        if len(values) < 2:
            return cls(float(values[0]) if len(values) else None, None, len(values))
        error = values.std(ddof=1) / np.sqrt(len(values))
        return cls(
            float(values.mean()), float(stdtrit(len(values) - 1, 0.975) * error), len(values)
        )


class Lead(NamedTuple):
    size: float
    p: float
    n: int


def grouped(rows: Iterable[Row], key: Callable[[Row], Key]) -> dict[Key, list[Row]]:
    groups: dict[Key, list[Row]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def summary_columns(metrics: Sequence[str]) -> list[str]:
    return ["files", *metrics, *(f"{name}_{part}" for name in metrics for part in ("ci95", "n"))]


def summarised(rows: Sequence[Row], metrics: Sequence[str]) -> Row:
    """The cells of `summary_columns`."""
    cells: Row = {"files": len(rows)}
    for name in metrics:
        cells[name], cells[f"{name}_ci95"], cells[f"{name}_n"] = Mean.of(rows, name)
    return cells


def paired_lead(
    first: Sequence[Row], second: Sequence[Row], units: Sequence[Hashable], column: str
) -> Lead | None:
    """A two-sided paired t-test on the mean difference of each unit. None for fewer than two."""
    from scipy.special import stdtr

    by_unit: dict[Hashable, list[float]] = {}
    for ours, theirs, unit in zip(first, second, units, strict=True):
        if ours[column] is not None and theirs[column] is not None:
            by_unit.setdefault(unit, []).append(ours[column] - theirs[column])
    if (count := len(by_unit)) < 2:
        return None
    differences = np.array([np.mean(values) for values in by_unit.values()])
    t = abs(differences.mean()) / (differences.std(ddof=1) / np.sqrt(count) + 1e-300)
    return Lead(float(differences.mean()), float(2 * stdtr(count - 1, -t)), count)
