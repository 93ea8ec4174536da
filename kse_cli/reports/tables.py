"""Tables as CSV and for the terminal."""

import codecs
import contextlib
import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from kse_cli import atomic
from kse_cli.reports.statistics import Mean, Row

Mark = Literal["best", "tied"]

BASELINE = "unprocessed"  # the name of the noisy input's rows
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
    marks: Mapping[tuple[str, str], Mark]  # by name and column

    @classmethod
    def of_means(
        cls,
        heading: str,
        groups: Mapping[str, Sequence[Row]],
        columns: Sequence[str],
        marks: Mapping[tuple[str, str], Mark] | None = None,
    ) -> "Table":
        """Without the columns that are empty throughout."""
        filled = [
            c for c in columns if any(r.get(c) is not None for g in groups.values() for r in g)
        ]
        lines = [
            (name, len(rows), [Mean.of(rows, c) for c in filled]) for name, rows in groups.items()
        ]
        return cls(heading, filled, lines, marks or {})

    @staticmethod
    def parts(mean: Mean, files: int, column: str) -> tuple[str, str, str]:
        """A cell's value, its margin, and its count where that is not the number of files."""
        if mean.value is None:
            return "-", "", ""
        digits = 2 if any(word in column for word in ("snr", "sdr", "wss")) else 3
        margin = "" if mean.margin is None else f"{mean.margin:.{digits}f}"
        return f"{mean.value:z.{digits}f}", margin, f" (n={mean.n})" * (mean.n != files)

    def legend(self) -> str:
        files = max(files for _, files, _ in self.lines)
        if all(mean.margin is None for *_, means in self.lines for mean in means):
            return "The best is in bold. One sentence is too few for intervals or tests."
        return (
            f"Means of {files} files with 95 % intervals, counting each sentence once. The best is "
            "in bold, and † is not significantly worse (paired t-tests at 5 %, Holm-corrected)."
        )

    def text(self) -> str:
        grid = [[self.heading, "n", *self.columns]]
        for name, files, means in self.lines:
            parts = (self.parts(m, files, c) for m, c in zip(means, self.columns, strict=True))
            cells = (value + (margin and f" ±{margin}") + count for value, margin, count in parts)
            grid.append([name, str(files), *cells])
        return laid_out(grid)


def laid_out(grid: Sequence[Sequence[str]]) -> str:
    """In columns for the terminal: names on the left, and numbers to the right."""
    grid = [list(map(printable, line)) for line in grid]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in grid
    )


def mixed_modes(rows: Iterable[Row]) -> list[str]:
    """A warning, if one is due."""
    mixed = {row.get("pesq_mode") for row in rows} >= {"nb", "wb"}
    return ["The PESQ means mix narrowband and wideband scores; score each rate apart."] * mixed
