"""Spectrograms and curves."""

import io
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imsave

from kse_cli import atomic
from kse_cli.arrays import Floats
from kse_cli.audio.formats import extension
from kse_cli.reports.statistics import Mean, Row, grouped
from kse_cli.reports.tables import Table, printable

Series = Mapping[str, Sequence[Row]]  # a line each

_RANGE_DB = 80
_MOST_RANKED = 20
_POINTS: dict[str, Any] = {"marker": "o", "markersize": 4, "capsize": 2}
_HIGHEST_HZ = 24000


def encoded(figure: Figure, image_format: str) -> bytes:
    with (
        warnings.catch_warnings(action="ignore"),  # of letters that the font lacks
        matplotlib.rc_context({"pdf.fonttype": 42}),  # journals refuse the default, Type 3
    ):
        figure.savefig(buffer := io.BytesIO(), format=image_format, dpi=100)
    return buffer.getvalue()


def save(figure: Figure, path: str) -> None:
    with atomic.writing(path) as file:
        file.write(encoded(figure, extension(path)))


def _spectrograms(signals: Mapping[str, Floats], rate: int) -> dict[str, Floats]:
    """In dB below the highest of them all, so that equal colours are equal levels."""
    size = round(0.032 * rate)
    levels = {}
    for title, samples in signals.items():
        padded = np.pad(samples.astype(float), size // 2 + 1)
        frames = np.lib.stride_tricks.sliding_window_view(padded, size)[:: size // 4]
        levels[title] = 20 * np.log10(np.abs(np.fft.rfft(frames * np.hanning(size))).T + 1e-30)
    top = max(-500, *(level.max() for level in levels.values()))
    return {title: level - top for title, level in levels.items()}


def thumbnails(signals: Mapping[str, Floats], rate: int) -> dict[str, bytes]:
    """Spectrograms as JPEG with no axes, so that a place in one is a time."""
    pictures = {}
    for title, level in _spectrograms(signals, rate).items():
        imsave(buffer := io.BytesIO(), level, -_RANGE_DB, 0, "magma", "jpeg", "lower")
        pictures[title] = buffer.getvalue()
    return pictures


def before_and_after(signals: Mapping[str, Floats], rate: int, gain: Floats | None) -> Figure:
    """Spectrograms one above the other, and under them the Kalman gain if the method has one."""
    figure = Figure((9, 4.6 if gain is None else 5.8), layout="constrained")
    heights = [2] * len(signals) + [1] * (gain is not None)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for axes, (title, level) in zip(panels, _spectrograms(signals, rate).items(), strict=False):
        extent = 0, max(len(signals[title]), 1) / rate, 0, rate / 2000
        image = axes.imshow(
            level, "magma", aspect="auto", vmin=-_RANGE_DB, vmax=0, origin="lower", extent=extent
        )
        axes.set_ylim(0, min(rate / 2, _HIGHEST_HZ) / 1000)
        axes.set_ylabel("kHz")
        axes.set_title(printable(title), loc="left", fontsize=10, parse_math=False)
    figure.colorbar(image, ax=panels[: len(signals)], label="dB", pad=0.01, aspect=30)
    if gain is not None:
        panels[-1].plot(np.linspace(0, panels[0].get_xlim()[1], len(gain)), gain, linewidth=1)
        panels[-1].set_ylim(min(0, gain.min()), max(1, gain.max()))
        panels[-1].set_title("Kalman gain: near 0 the noise is shut out", loc="left", fontsize=10)
    panels[-1].set_xlabel("seconds")
    return figure


def ranking(table: Table) -> Figure:
    """Each metric's mean and interval, with a line for each of the table's first lines."""
    lines = table.lines[:_MOST_RANKED]
    figure, panels = _panels(table.columns, 0.7 + 0.25 * len(lines), 0)
    for column, axes in enumerate(panels):
        values, margins = _with_margins([means[column] for *_, means in lines])
        axes.errorbar(values, range(len(lines)), xerr=margins, linestyle="", **_POINTS)
        names = [_literal(textwrap.fill(name, 60)) for name, *_ in lines]
        axes.set_yticks(range(len(lines)), names, fontsize=9)
        axes.tick_params(labelleft=axes.get_subplotspec().is_first_col())  # type: ignore[union-attr]
        axes.set_ylim(len(lines) - 0.5, -0.5)
    return figure


def curves(across: str, series: Series, metrics: Sequence[str]) -> Figure | None:
    """Each metric's mean and interval against one column, with a line for each series."""
    points = {name: _points(rows, across) for name, rows in series.items()}
    if not (metrics and any(points.values())):
        return None
    figure, panels = _panels(metrics, 2.5, 0.25 * -(-len(series) // 2))
    for metric, axes in zip(metrics, panels, strict=True):
        lines: list[Any] = [
            axes.errorbar(
                list(groups),
                *_with_margins([Mean.of(rows, metric) for rows in groups.values()]),
                **_POINTS,
            )
            for groups in points.values()
        ]
        axes.set_xlabel(f"{across} (dB)" if across.endswith("snr") else across)
    names = list(map(_literal, series))
    figure.legend(lines, names, loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure


def _panels(metrics: Sequence[str], each: float, below: float) -> tuple[Figure, list[Axes]]:
    """Up to five in a row. The heights are in inches."""
    height = -(-len(metrics) // 5)
    width = -(-len(metrics) // height)
    figure = Figure((11, each * height + below), layout="constrained")
    for number, metric in enumerate(metrics, 1):
        axes = figure.add_subplot(height, width, number)
        axes.set_title(metric, loc="left", fontsize=10)
        axes.margins(x=0.12)
        axes.grid(alpha=0.3)
    return figure, figure.axes


def _with_margins(means: Sequence[Mean]) -> tuple[Floats, Floats]:
    values = np.array([mean.value for mean in means], float)
    return values, np.array([mean.margin or 0 for mean in means], float)


def _literal(name: str) -> str:
    return printable(name).replace("$", r"\$")


def _points(rows: Sequence[Row], across: str) -> dict[Any, list[Row]]:
    """Rows by their place on the axis. Measured values are pooled, and settings are categories."""
    rows = [row for row in rows if row.get(across) is not None]
    groups = grouped(rows, lambda row: row[across])
    if not rows or isinstance(rows[0][across], str):
        return groups
    if len(groups) > 12 or len(groups) == len(rows):
        step = (5 if max(groups) - min(groups) > 10 else 2) if across.endswith("snr") else 0.5
        bins = grouped(rows, lambda row: round(row[across] / step)).values()
        groups = {Mean.of(members, across).value: members for members in bins}
    return dict(sorted(groups.items()))
