"""Tables as CSV and for the terminal."""

import codecs
import contextlib
import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from kse_cli import atomic
from kse_cli.reports.statistics import Mean, Row

_FORMULA = re.compile(r"\s*[=+@]|[\t\r]|\s*-(?![\d.]+(e[+-]?\d+)?$)")


def printable(text: str) -> str:
    """With the bytes of a file name that is not UTF-8 written as escapes."""
    return text.encode(errors="backslashreplace").decode()


def as_cell(value: Any) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return repr(round(float(value), 6) + 0.0)  # adding 0 turns -0.0 into 0.0
    text = printable(str(value))
    return f"'{text}" if _FORMULA.match(text) else text


@contextlib.contextmanager
def csv_rows(path: str, columns: Sequence[str]) -> Iterator[Callable[[Row], None]]:
    """A function that adds a row. The file appears when the block ends."""
    with atomic.writing(path) as file:
        writer = csv.writer(codecs.getwriter("utf-8")(file))
        writer.writerow(columns)
        yield lambda row: writer.writerow([as_cell(row.get(column)) for column in columns])


def write_csv(path: str, columns: Sequence[str], rows: Iterable[Row]) -> None:
    with csv_rows(path, columns) as add:
        for row in rows:
            add(row)


@dataclass(frozen=True)
class Table:
    """Means of groups of rows."""

    heading: str
    columns: list[str]
    lines: list[tuple[str, int, list[Mean]]]  # a group's name, its rows, and a mean a column

    @classmethod
    def of_means(
        cls, heading: str, groups: Mapping[str, Sequence[Row]], columns: Sequence[str]
    ) -> "Table":
        """Without the columns that are empty throughout."""
        filled = [
            c for c in columns if any(r.get(c) is not None for g in groups.values() for r in g)
        ]
        lines = [
            (name, len(rows), [Mean.of(rows, c) for c in filled]) for name, rows in groups.items()
        ]
        return cls(heading, filled, lines)

    @staticmethod
    def cell(mean: Mean, files: int, column: str) -> str:
        """The count shows where it is not the number of files."""
        if mean.value is None:
            return "-"
        digits = 2 if any(word in column for word in ("snr", "sdr", "wss")) else 3
        margin = "" if mean.margin is None else f" ±{mean.margin:.{digits}f}"
        return f"{mean.value:.{digits}f}{margin}" + (f" (n={mean.n})" if mean.n != files else "")

    def text(self) -> str:
        grid = [[self.heading, "n", *self.columns]]
        for name, files, means in self.lines:
            cells = [self.cell(mean, files, c) for mean, c in zip(means, self.columns, strict=True)]
            grid.append([printable(name), str(files), *cells])
        first, *widths = (max(map(len, column)) for column in zip(*grid, strict=True))
        return "\n".join(
            "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in grid
        )
