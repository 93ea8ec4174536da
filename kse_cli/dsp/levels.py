"""Whole passes over (channels, frames) of audio: layout, digital silence, offset and level.

Each is one loop where NumPy would take several, which at 48 kHz cost more than a method.
"""

import numpy as np

from kse_cli.arrays import Flags, Floats
from kse_cli.dsp.simd.jit import kernel


def planar(block: Floats) -> Floats:
    """From (frames, channels)."""
    return _split_stereo(block.ravel()) if block.shape[1] == 2 else np.ascontiguousarray(block.T)


def interleaved(audio: Floats) -> Floats:
    """To (frames, channels)."""
    return _join_stereo(*audio) if len(audio) == 2 else np.ascontiguousarray(audio.T)


@kernel
def _split_stereo(samples: Floats) -> Floats:
    out = np.empty((2, len(samples) // 2), np.float32)
    left, right = out[0], out[1]
    for n in range(len(left)):
        left[n], right[n] = samples[2 * n], samples[2 * n + 1]
    return out


@kernel
def _join_stereo(left: Floats, right: Floats) -> Floats:
    out = np.empty(2 * len(left), np.float32)
    for n in range(len(left)):
        out[2 * n], out[2 * n + 1] = left[n], right[n]
    return out.reshape(-1, 2)


@kernel
def not_silent(audio: Floats, repeats: int) -> Flags:
    """False where no channel changes for at least `repeats` frames."""
    channels, frames = audio.shape
    live = np.ones(frames, np.bool_)

    def same(n: int) -> bool:
        for channel in range(channels):  # noqa: SIM110
            if audio[channel, n] != audio[channel, n + 1]:
                return False
        return True

    probe = 0
    while probe < frames - 1:  # a run that is long enough cannot fit between two probes
        first = last = probe
        while last < frames - 1 and same(last):
            last += 1
        while last > probe and first > 0 and same(first - 1):
            first -= 1
        if last - first >= repeats:
            live[first : last + 1] = False
        probe = last + repeats
    return live


@kernel
def level(audio: Floats) -> float:
    """The RMS about each channel's mean. In float64, where no square underflows."""
    energy = offset = 0.0
    for channel in range(len(audio)):
        samples, total, squares = audio[channel], 0.0, 0.0
        first = np.float64(samples[0])  # taken off, or a large offset would drown the rest
        for n in range(len(samples)):
            total += samples[n] - first
            squares += (samples[n] - first) ** 2
        energy += max(squares - total**2 / len(samples), 0)
        offset = max(offset, abs(first))
    return float(max(np.sqrt(energy / audio.size), 1e-7 * offset, 1e-44))


@kernel
def centred(audio: Floats, level: float) -> Floats:
    """Less each channel's mean, and over `level`."""
    out = np.empty(audio.shape, np.float32)
    for channel in range(len(audio)):
        samples, into, mean = audio[channel], out[channel], 0.0
        for n in range(len(samples)):
            mean += samples[n]
        mean /= len(samples)
        for n in range(len(samples)):
            into[n] = (samples[n] - mean) * (1 / level)
    return out


@kernel
def scaled(audio: Floats, level: float, out: Floats) -> bool:
    """Write `audio` times `level` to `out`. False if the audio has no finite power."""
    samples, into, energy = audio.reshape(-1), out.reshape(-1), np.float32(0)
    for n in range(len(samples)):
        energy += samples[n] * samples[n]
        into[n] = samples[n] * np.float32(level)
    return bool(np.isfinite(energy))
