"""A table as a reader sees it, ready to be set in LaTeX, Markdown or HTML."""

from typing import NamedTuple

from kse_cli.metrics.names import sign

TIED, BETTER, WORSE = "†", "*", "‡"

_TITLES = {
    "snr": "SNR (dB)",
    "segsnr": "SegSNR (dB)",
    "segsnr_active": "Active SegSNR (dB)",
    "segsnr_unlimited": "Unlimited SegSNR (dB)",
    "fwsegsnr": "fwSegSNR (dB)",
    "si_sdr": "SI-SDR (dB)",
    "pesq_raw": "Raw PESQ",
}


class Cell(NamedTuple):
    value: str
    margin: str = ""
    shortfall: str = ""  # like " (n=8)", if some files have no score
    bold: bool = False
    mark: str = ""  # TIED, BETTER or WORSE


class Line(NamedTuple):
    name: str
    cells: list[Cell]


class Section(NamedTuple):
    title: str  # may be empty
    lines: list[Line]


class Sheet(NamedTuple):
    headings: list[str]  # of the names, then of the cells
    sections: list[Section]
    caption: str


def title_of(column: str) -> str:
    """A metric's name in print, or that of its gain or its value at the input."""
    if column.startswith("input_"):
        return f"Input {title_of(column.removeprefix('input_'))}"
    if column.endswith("_gain"):
        name, bracket, unit = title_of(column.removesuffix("_gain")).partition(" (")
        return f"{name} gain{bracket}{unit}"
    return _TITLES.get(column, column.upper().replace("_", " "))


def heading_of(column: str) -> str:
    """Its title, with an arrow if lower is better."""
    return title_of(column) + (" ↓" if sign(column.removesuffix("_gain")) < 0 else "")


def printed(value: float, column: str) -> str:
    digits = 2 if any(word in column for word in ("snr", "sdr", "wss")) else 3
    return f"{value:z.{digits}f}"
