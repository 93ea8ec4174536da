"""Tables as CSV and for the terminal."""

import codecs
import contextlib
import csv
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from kse_cli import atomic
from kse_cli.reports.sheets import Cell, Line, Section, Sheet, heading_of, printed
from kse_cli.reports.statistics import Mean, Row

UNPROCESSED = "unprocessed"  # the name of the noisy input's rows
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
    best: Collection[tuple[str, str]] = ()  # names and columns
    marks: Mapping[tuple[str, str], str] = field(default_factory=dict)  # of tests, likewise
    ceilings: Collection[str] = ()  # names that stand apart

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

    def _cell(self, name: str, files: int, column: str, mean: Mean) -> Cell:
        if mean.value is None:
            return Cell("-")
        return Cell(
            printed(mean.value, column),
            "" if mean.margin is None else printed(mean.margin, column),
            "" if mean.n == files else f" (n={mean.n})",
            (name, column) in self.best,
            self.marks.get((name, column), ""),
        )

    def sheet(self, caption: str, counts: bool = False) -> Sheet:
        """`counts` adds a column of each line's number of files."""
        sections: dict[str, list[Line]] = {}
        for name, files, means in self.lines:
            cells = [Cell(str(files))] if counts else []
            cells += [self._cell(name, files, *at) for at in zip(self.columns, means, strict=True)]
            title = "Ceilings" if name in self.ceilings else ""
            sections.setdefault(title, []).append(Line(name, cells))
        headings = [*(["n"] if counts else []), *map(heading_of, self.columns)]
        return Sheet(
            [self.heading.capitalize(), *headings],
            [Section(*section) for section in sections.items()],
            caption,
        )

    def text(self) -> str:
        grid = [[self.heading, "n", *self.columns]]
        for title, lines in self.sheet("", counts=True).sections:
            if title:
                grid.append([f"{title.lower()}:", *[""] * len(grid[0][1:])])
            for name, cells in lines:
                texts = (c.value + (c.margin and f" ±{c.margin}") + c.shortfall for c in cells)
                grid.append([name, *texts])
        return laid_out(grid)


def laid_out(grid: Sequence[Sequence[str]]) -> str:
    """In columns for the terminal: names on the left, and numbers to the right."""
    grid = [list(map(printable, line)) for line in grid]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    return "\n".join(
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]).rstrip()
        for name, *cells in grid
    )


def mixed_modes(rows: Iterable[Row]) -> list[str]:
    """A warning, if one is due."""
    if {row.get("pesq_mode") for row in rows} >= {"nb", "wb"}:
        return ["The PESQ means mix narrowband and wideband scores; score each rate apart."]
    return []
