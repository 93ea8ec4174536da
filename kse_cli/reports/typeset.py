"""A table for a paper or a README: LaTeX with booktabs, and Markdown."""

import re
from collections.abc import Callable
from typing import NamedTuple

from kse_cli.metrics.names import sign
from kse_cli.reports.tables import Table, printable

_TITLES = {
    "snr": "SNR (dB)",
    "segsnr": "SegSNR (dB)",
    "fwsegsnr": "fwSegSNR (dB)",
    "si_sdr": "SI-SDR (dB)",
    "pesq_raw": "Raw PESQ",
}
_TEX = {character: f"\\{character}" for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "†": r"\dag{}",
    # After the end of a row, these two would be read as its options.
    "[": "{[}",
    "*": "{*}",
}
_TEX_COLUMNS = 4  # beside the names, on the narrow page of the article class
_TEX_NAME = 24  # characters, past which names are wrapped


class _Style(NamedTuple):
    text: Callable[[str], str]
    bold: str
    tied: str
    margin: str
    lower: str
    minus: str


def _tex(text: str) -> str:
    return re.sub("-(?=-)", "-{}", _one_line(text).translate(str.maketrans(_TEX)))


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*\[\]<>|&~$]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", _one_line(text))


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f]", " ", printable(text))


def _grid(table: Table, style: _Style) -> list[list[str]]:
    grid = [[table.heading.capitalize()], *([style.text(name)] for name, *_ in table.lines)]
    for number, column in enumerate(table.columns):
        parts = [table.parts(means[number], files, column) for _, files, means in table.lines]
        counts = {count for *_, count in parts}
        shared = counts.pop() if len(counts) == 1 else ""  # said once, in the heading
        title = _TITLES.get(column, column.upper().replace("_", " "))
        grid[0].append(title + style.lower * (sign(column) < 0) + shared)
        for line, (name, *_), cell in zip(grid[1:], table.lines, parts, strict=True):
            value, margin, count = cell
            form = {"best": style.bold, "tied": style.tied, None: "{}"}
            value = form[table.marks.get((name, column))].format(value.replace("-", style.minus))
            line.append(value + (margin and style.margin.format(margin)) + count * (not shared))
    return grid


def markdown(table: Table, caption: str) -> str:
    heading, *body = _grid(table, _Style(_markdown, "**{}**", "{}†", " ±{}", " ↓", "-"))
    rule = ["---", *["---:"] * len(table.columns)]
    lines = [f"| {' | '.join(cells)} |" for cells in (heading, rule, *body)]
    return "\n".join([*lines, "", _markdown(caption), ""])


def latex(table: Table, caption: str) -> str:
    """Columns that would pass the edge of the page go into further blocks below."""
    style = _Style(
        _tex, r"\textbf{{{}}}", r"$^\dag${}", r"\,{{\scriptsize$\pm${}}}", r" $\downarrow$", "$-$"
    )
    grid = _grid(table, style)
    wrapped = any(len(name) > _TEX_NAME for name, *_ in table.lines)
    blocks = -(-len(table.columns) // _TEX_COLUMNS) or 1
    width = -(-len(table.columns) // blocks)
    first, start = (r"p{.3\linewidth}", r"\raggedright\hangindent1em ") if wrapped else ("l", "")
    lines = [
        r"% Needs \usepackage{booktabs}",
        r"\begin{table}",
        r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
        rf"\caption{{{_tex(caption)}}}",
        r"\medskip",
        rf"\begin{{tabular}}{{{first}{'r' * width}}}",
    ]
    for block in range(blocks):
        part = slice(block * width, (block + 1) * width)
        heading, *body = (
            " & ".join([start + name, *cells[part]]) + r" \\" for name, *cells in grid
        )
        lines += [r"\midrule" if block else r"\toprule", heading, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])
