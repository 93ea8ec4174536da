"""Spectrograms and curves."""

import io
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from kse_cli.arrays import Floats
from kse_cli.reports.statistics import Mean, Row, grouped
from kse_cli.reports.tables import printable

_RANGE_DB = 80
_HIGHEST_HZ = 24000


def encoded(figure: Figure, image_format: str) -> bytes:
    with warnings.catch_warnings(action="ignore"):  # of letters that the font lacks
        figure.savefig(buffer := io.BytesIO(), format=image_format, dpi=100)
    return buffer.getvalue()


def _spectrograms(panels: Sequence[Axes], signals: Mapping[str, Floats], rate: int) -> AxesImage:
    """On one scale, so that equal colours are equal levels."""
    size = round(0.032 * rate)
    levels = {}
    for title, samples in signals.items():
        padded = np.pad(samples.astype(float), size // 2 + 1)
        frames = np.lib.stride_tricks.sliding_window_view(padded, size)[:: size // 4]
        levels[title] = 20 * np.log10(np.abs(np.fft.rfft(frames * np.hanning(size))).T + 1e-30)
    top = max(-500, *(level.max() for level in levels.values()))
    for axes, (title, level) in zip(panels, levels.items(), strict=True):
        extent = 0, max(len(signals[title]), 1) / rate, 0, rate / 2000
        image = axes.imshow(
            level - top,
            "magma",
            aspect="auto",
            vmin=-_RANGE_DB,
            vmax=0,
            origin="lower",
            extent=extent,
        )
        axes.set_ylim(0, min(rate / 2, _HIGHEST_HZ) / 1000)
        axes.set_title(printable(title), loc="left", fontsize=10, parse_math=False)
    return image


def before_and_after(signals: Mapping[str, Floats], rate: int, gain: Floats | None) -> Figure:
    """Spectrograms one above the other, and under them the Kalman gain if the method has one."""
    figure = Figure((9, 4.6 if gain is None else 5.8), layout="constrained")
    heights = [2] * len(signals) + [1] * (gain is not None)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    image = _spectrograms(panels[: len(signals)], signals, rate)
    figure.colorbar(image, ax=panels[: len(signals)], label="dB", pad=0.01, aspect=30)
    for axes in panels[: len(signals)]:
        axes.set_ylabel("kHz")
    if gain is not None:
        panels[-1].plot(np.linspace(0, panels[0].get_xlim()[1], len(gain)), gain, linewidth=1)
        panels[-1].set_ylim(min(0, gain.min()), max(1, gain.max()))
        panels[-1].set_title("Kalman gain: near 0 the noise is shut out", loc="left", fontsize=10)
    panels[-1].set_xlabel("seconds")
    return figure


def side_by_side(signals: Mapping[str, Floats], rate: int) -> Figure:
    figure = Figure((11, 2.3), layout="constrained")
    panels = figure.subplots(1, len(signals), sharey=True)
    _spectrograms(panels, signals, rate)
    panels[0].set_ylabel("kHz")
    for axes in panels:
        axes.set_xlabel("seconds")
    return figure


def curves(across: str, series: Mapping[str, Sequence[Row]], metrics: Sequence[str]) -> Figure:
    """Each metric's mean and interval against one column, with a line for each series."""
    points = {name: _points(rows, across) for name, rows in series.items()}
    height = -(-len(metrics) // 5)
    width = -(-len(metrics) // height)
    figure = Figure((11, 2.5 * height + 0.25 * -(-len(series) // 2)), layout="constrained")
    for number, metric in enumerate(metrics, 1):
        axes = figure.add_subplot(height, width, number)
        lines: list[Any] = []
        for groups in points.values():
            means = np.array(
                [Mean.of(rows, metric)[:2] for rows in groups.values()], float
            ).reshape(-1, 2)
            margins = np.nan_to_num(means[:, 1])
            lines.append(
                axes.errorbar(
                    list(groups), means[:, 0], margins, marker="o", markersize=4, capsize=2
                )
            )
        axes.set_title(metric, loc="left", fontsize=10)
        axes.set_xlabel(f"{across} (dB)" if across.endswith("snr") else across)
        axes.margins(x=0.12)
        axes.grid(alpha=0.3)
    names = [printable(name).replace("$", r"\$") for name in series]
    figure.legend(lines, names, loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure


def _points(rows: Sequence[Row], across: str) -> dict[Any, list[Row]]:
    """Rows by their place on the axis. Measured SNRs are pooled, and settings are categories."""
    rows = [row for row in rows if row.get(across) is not None]
    groups = grouped(rows, lambda row: row[across])
    if not across.endswith("snr"):
        return groups
    if len(groups) > 12 or len(groups) == len(rows):
        step = 5 if max(groups, default=0) - min(groups, default=0) > 10 else 2
        bins = grouped(rows, lambda row: round(row[across] / step)).values()
        groups = {Mean.of(members, across).value: members for members in bins}
    return dict(sorted(groups.items()))
