"""Finding hum and whine: lines in a fine spectrogram that neither stop nor waver.

A held note is a line too. But it ends, and a voice cannot hold its pitch to a hertz.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kse_cli.arrays import Floats
from kse_cli.dsp.repair import models

STRETCH_SECONDS = 15  # that a line must last, or else the whole recording
_FRAME_SECONDS = 0.5
_FEWEST_FRAMES = 4
_LOWEST_HZ = 40
_PROMINENT = 5  # power in the quiet frames, against the bins around
_UNMISTAKABLE = 50  # which excuses a high line that wanders
_COHERENT = 0.75
_AUDIBLE = 1e-4  # of the stretch's power
_MAINS_HZ = 50, 60


class Series(NamedTuple):
    """Harmonics that wander together."""

    fundamental: float  # Hz
    harmonics: list[int]  # those that show as lines, the strongest first
    power: float


def hum_hz(samples: Floats, rate: int) -> float | None:
    """The fundamental of the strongest series."""
    found = [
        series for part in stretches(len(samples), rate) for series in find(samples[part], rate)
    ]
    return max(found, key=lambda series: series.power).fundamental if found else None


def stretches(length: int, rate: int) -> list[slice]:
    """Equal parts, each of which shares a second with the next."""
    count = max(1, round(length / rate / STRETCH_SECONDS))
    edges = np.linspace(0, length - rate, count + 1).astype(int).tolist()
    return [slice(edges[n], edges[n + 1] + rate) for n in range(count)]


def find(samples: Floats, rate: int) -> list[Series]:
    """In one stretch; the strongest first."""
    hertz, powers = _lines(samples, rate)
    found = []
    while len(hertz):
        fundamental = _fundamental(hertz)
        members = _on_harmonics(hertz, fundamental)
        harmonics = np.rint(hertz[members] / fundamental).astype(int).tolist()
        found.append(Series(fundamental, harmonics, float(powers[members].sum())))
        hertz, powers = hertz[~members], powers[~members]
    return [series for series in found if series.power > _AUDIBLE]


def _lines(samples: Floats, rate: int) -> tuple[Floats, Floats]:
    """Their frequencies and shares of the power, the strongest first."""
    hop = 64 * max(1, round(rate * _FRAME_SECONDS / 128))
    if len(samples) < (_FEWEST_FRAMES + 1) * hop or not (peak := np.abs(samples).max()):
        return np.zeros(0), np.zeros(0)
    unit = samples / peak
    # Digital silence has no hum, and must not count as a pause in it.
    halves = unit[: len(unit) // hop * hop].reshape(-1, hop)[:, ::16]
    sounding = np.mean(halves[:, 1:] != halves[:, :-1], axis=1) > 0.6
    sounding = sounding[1:] & sounding[:-1]
    if sounding.sum() < _FEWEST_FRAMES:
        return np.zeros(0), np.zeros(0)
    frames = sliding_window_view(unit, 2 * hop)[::hop][sounding]
    spectra = np.fft.rfft(frames * (models.sine(2 * hop) ** 2).astype(np.float32))
    ordered = np.sort((spectra.real**2 + spectra.imag**2).T.copy())
    quiet = ordered[:, len(frames) // 4]
    bins, prominence = _peaks(quiet, round(_LOWEST_HZ * 2 * hop / rate))

    around = np.abs(spectra[:, bins[:, None] + np.arange(-1, 2)]).max(axis=2) ** 2
    lasting = np.sort(around, axis=0)[len(frames) // 20] > quiet[bins] / 6
    # From one frame to the next, a steady line turns by one angle. Loud frames have speech.
    turns = spectra[1:, bins] * spectra[:-1, bins].conj()
    loudness = np.maximum(np.maximum(around[1:], around[:-1]), 2 * quiet[bins])
    votes = np.exp(1j * np.angle(turns)) / loudness
    coherence = np.abs(votes.sum(axis=0)) / np.abs(votes).sum(axis=0)
    offsets = np.angle(votes.sum(axis=0) * (-1.0) ** bins) / np.pi
    steady = coherence > _COHERENT + (1 - _COHERENT) * 2 / len(frames)
    hertz = (bins + offsets * steady) * rate / (2 * hop)
    kept = lasting & (steady | ((prominence > _UNMISTAKABLE) & (hertz > 1500)))
    powers = quiet[bins[kept]] * 2 / (hop**2 * unit.var())
    order = np.argsort(-powers)
    return hertz[kept][order], powers[order]


def _peaks(spectrum: Floats, lowest: int) -> tuple[Floats, Floats]:
    """The prominent bins, and their ratios to the median on their higher side."""
    bins = np.arange(max(lowest, 16), len(spectrum) - 16)
    bins = bins[spectrum[bins] > 2 * np.maximum(spectrum[bins - 4], spectrum[bins + 4])]
    bins = bins[spectrum[bins[:, None] + np.arange(-3, 4)].argmax(axis=1) == 3]
    sides = spectrum[bins[:, None, None] + np.outer([-1, 1], np.arange(3, 16))]
    prominence = spectrum[bins] / (np.sort(sides)[..., 6].max(axis=1) + np.finfo(np.float32).tiny)
    return bins[prominence > _PROMINENT], prominence[prominence > _PROMINENT]


def _fundamental(hertz: Floats) -> float:
    """Of the first line: the one that explains most others beyond chance, or else the highest."""
    candidates = hertz[0] / np.arange(1, max(1, hertz[0] // _LOWEST_HZ) + 1)
    chance = 2 * _tolerance(hertz[1:]).sum() / candidates
    explained = _on_harmonics(hertz, candidates[:, None]).sum(axis=1)
    best = float(
        candidates[np.argmax(explained - 3 * chance - 0.1 * np.arange(len(candidates)) ** 0.5)]
    )
    for mains in _MAINS_HZ:
        if (multiple := round(best / mains)) in (2, 3) and abs(best / multiple / mains - 1) < 0.005:
            return best / multiple
    return best


def _on_harmonics(hertz: Floats, fundamental: Floats | float) -> Floats:
    return np.abs(hertz - np.rint(hertz / fundamental) * fundamental) < _tolerance(hertz)


def _tolerance(hertz: Floats) -> Floats:
    return 0.3 + 0.001 * hertz
