"""Where a recording's spectrum ends, as it does above the rate that it was upsampled from."""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kse_cli.arrays import Floats

_BINS = 256
_FRAMES = 100  # that are looked at in a stretch
_CLIFF = 10**2.8  # from just under the end to the highest above it. No voice or room falls so fast.
_WIDTH = 0.15  # of the frequency, within which it falls
_LOWEST_HZ = 1500
_RATES = 8000, 11025, 16000, 22050, 24000, 32000, 44100, 48000, 96000
_LOSSY_END_HZ = 13000  # above which an end is more likely an encoder's


@functools.cache
def _window() -> Floats:
    """Its side lobes lie 100 dB down. Those of the methods' sine window would fill the band."""
    return np.kaiser(2 * _BINS, 13).astype(np.float32)


def spectrum(audio: Floats) -> Floats:
    """The mean power of (channels, frames), times its length, from some of its frames."""
    if audio.shape[1] < 2 * _BINS:
        return np.zeros(_BINS)
    step = max(4 * _BINS, audio.shape[1] // _FRAMES)
    frames = sliding_window_view(audio, 2 * _BINS, axis=1)[:, ::step]
    power = np.abs(np.fft.rfft(frames * _window())[..., :_BINS]) ** 2
    return np.asarray(power.mean(axis=(0, 1), dtype=float) * audio.shape[1])


def end_hz(power: Floats, rate: int) -> int | None:
    """The lowest cliff in a `spectrum`, or else half the rate."""
    if not power.any():
        return None
    highest_above = np.maximum.accumulate(power[::-1])[::-1]
    step = rate / (2 * _BINS)
    past = np.arange(max(16, round(_LOWEST_HZ / step)), _BINS - 4)
    edges = past - np.maximum(6, np.rint(_WIDTH * past).astype(int))
    shelves = np.sort(power[edges[:, None] - np.arange(5)])[:, 2]  # medians: a whine is no shelf
    if not len(cliffs := np.flatnonzero(shelves > _CLIFF * highest_above[past])):
        return rate // 2
    edge, shelf = edges[cliffs[0]], shelves[cliffs[0]]
    return 100 * round(float(edge + np.argmax(power[edge:] < shelf / 100)) * step / 100)


def source_rate(end: int, rate: int, is_lossy: bool) -> int | None:
    """The common rate that would hold all the sound, if it is well under the recording's."""
    if is_lossy and end > _LOSSY_END_HZ:
        return None
    enough = next((other for other in _RATES if other / 2 >= 0.95 * end), rate)
    return enough if enough < 0.8 * rate else None
