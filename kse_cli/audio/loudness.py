"""Loudness and true peak by ITU-R BS.1770.

Audio passes through in blocks. All that is kept of it is one number for each 100 ms.
"""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kse_cli.arrays import Floats
from kse_cli.audio import layouts
from kse_cli.audio.formats import Info
from kse_cli.dsp.simd.jit import kernel

TAPS = 32  # samples around a true peak that decide it
_OVERSAMPLING = 8
_BESIDE = 1.41  # the weight of a speaker from 60 to 120 degrees off the front, and not above


def pieces(audio: Iterable[Floats], channels: int, size: int, margin: int) -> Iterator[Floats]:
    """Runs of `size` frames, the last one shorter, each with `margin` more on both sides."""
    held = silence = np.zeros((margin, channels), np.float32)
    for block in audio:
        held = np.concatenate([held, block])
        while len(held) >= size + 2 * margin:
            yield held[: size + 2 * margin]
            held = held[size:]
    yield np.concatenate([held, silence])


def integrated(audio: Iterable[Floats], info: Info, gate: float = -70) -> float:
    """In LUFS, and -inf for silence."""
    weights = _weights(info)
    energy, frames, hop = _hop_energies(audio, info, lambda channels: channels @ weights)
    if frames >= 4 * hop:
        powers = sliding_window_view(energy[: frames // hop], 4).mean(axis=1) / hop
    else:  # the standard has no loudness under 400 ms
        powers = np.array([energy.sum() / max(frames, 1)])
    powers *= 10**-0.0691
    powers = powers[powers > 10 ** (gate / 10)]
    if not len(powers):
        return -math.inf
    return 10 * math.log10(powers[powers > powers.mean() / 10].mean())


def short_powers(audio: Iterable[Floats], info: Info) -> Floats:
    """For each whole 100 ms, the weighted power of its strongest channel."""
    energy, frames, hop = _hop_energies(audio, info, lambda channels: channels.max(axis=1))
    return energy[: frames // hop] / hop


def _hop_energies(
    audio: Iterable[Floats], info: Info, combine: Callable[[Floats], Floats]
) -> tuple[Floats, int, int]:
    """One for each 100 ms; then the frames in all, and in each."""
    hop, sections = round(info.rate / 10), _k_weighting(info.rate)
    energies, frames = [], 0
    for piece in pieces(audio, info.channels, 10 * hop, hop):  # the filter settles in the margin
        energies.append(combine(_energies(piece[:-hop], sections, hop)[1:]))
        frames += len(piece) - 2 * hop
    return np.concatenate(energies), frames, hop


def _weights(info: Info) -> Floats:
    speakers = info.layout or layouts.usual(info.channels) or [""] * info.channels
    # A lone surround pair stands at 110 degrees, whatever it is called.
    pair = ("SL", "SR") if "SL" in speakers else ("BL", "BR")
    weights = {"LFE": 0.0} | dict.fromkeys(pair, _BESIDE)
    return np.array([weights.get(speaker, 1.0) for speaker in speakers])


def _k_weighting(rate: int) -> Floats:
    """A shelf and a high-pass as (b0, b1, b2, a1, a2): the standard's at 48 kHz, for any rate."""

    def section(hertz: float, q: float) -> tuple[float, float, list[float]]:
        k = math.tan(math.pi * hertz / rate)
        a0 = 1 + k / q + k * k
        return k, a0, [2 * (k * k - 1) / a0, (1 - k / q + k * k) / a0]

    hertz, q, high = 1681.974450955533, 0.7071752369554196, 10 ** (3.999843853973347 / 20)
    shelf = [1.0, 0, 0, 0, 0]
    if rate > 2 * hertz:
        k, a0, poles = section(hertz, q)
        middle = high**0.4996667741545416 * k / q
        zeros = high + middle + k * k, 2 * (k * k - high), high - middle + k * k
        shelf = [*(b / a0 for b in zeros), *poles]
    return np.array([shelf, [1, -2, 1, *section(38.13547087602444, 0.5003270373238773)[2]]])


@kernel
def _energies(audio: Floats, sections: Floats, hop: int) -> Floats:
    """(hops, channels) sums of squares after the two sections."""
    out = np.empty(((len(audio) + hop - 1) // hop, audio.shape[1]))
    b0, b1, b2, a1, a2 = sections[0]
    d0, d1, d2, c1, c2 = sections[1]
    for channel in range(audio.shape[1]):
        s1 = s2 = t1 = t2 = 0.0
        for index in range(len(out)):
            energy = 0.0
            for x in audio[index * hop : (index + 1) * hop, channel]:
                y = b0 * x + s1
                s1, s2 = b1 * x + s2 - a1 * y, b2 * x - a2 * y
                z = d0 * y + t1
                t1, t2 = d1 * y + t2 - c1 * z, d2 * y - c2 * z
                energy += z * z
            out[index, channel] = energy
            if abs(s1) + abs(s2) < 1e-60:  # denormals would slow down silence
                s1 = s2 = 0.0
    return out


def _interpolators() -> Floats:
    """For each point between two samples, a windowed sinc over the samples around them."""
    offsets = (
        np.arange(TAPS) - (TAPS // 2 - 1) - np.arange(1, _OVERSAMPLING)[:, None] / _OVERSAMPLING
    )
    window = np.i0(6 * np.sqrt(1 - (2 * offsets / TAPS) ** 2)) / np.i0(6)
    return np.asarray(np.sinc(offsets) * window, np.float32)


_INTERPOLATORS = _interpolators()


def true_peaks(audio: Floats, step: int, level: float) -> Floats:
    """The highest true peak in each step, exact wherever it could be near `level`."""
    return _oversampled_peaks(audio.T.copy(), _INTERPOLATORS, step, level / 3)


@kernel
def _oversampled_peaks(channels: Floats, interpolators: Floats, step: int, floor: float) -> Floats:
    count, taps = channels.shape[1], interpolators.shape[1]
    out = np.zeros((count + step - 1) // step, np.float32)
    edge = taps // 2
    for x in channels:
        for index in range(len(out)):
            peak = out[index]
            for n in range(max(index * step, edge), min((index + 1) * step, count - edge)):
                peak = max(peak, abs(x[n]))
                if max(abs(x[n]), abs(x[n + 1])) > floor:
                    around = x[n - edge + 1 :]
                    for weights in interpolators:
                        between = np.float32(0)
                        for tap in range(taps):
                            between += weights[tap] * around[tap]
                        peak = max(peak, abs(between))
            out[index] = peak
    return out
