"""The papers' own speech detectors, and the noise estimates that they gate."""

import numpy as np

from kse_cli.arrays import Flags, Floats
from kse_cli.dsp.simd.jit import kernel


def vote(frames: Floats, power: Floats, silent_frames: int) -> Flags:
    """Roy and Paliwal's Algorithm 1: speech where two of three features pass their mean.

    With `silent_frames`, as in the paper, that many frames count as silent and each mean runs
    from the start. With 0 it is the mean of all frames, which needs no leading silence.
    """
    flatness = np.exp(np.log(power).mean(axis=1) / 2) / np.sqrt(power).mean(axis=1)  # (13)
    zcrms, teager = _time_features(frames)
    counts = np.arange(1, len(frames) + 1)
    votes = np.zeros(len(frames), int)
    for feature in (-flatness, zcrms, teager):
        votes += feature > (np.cumsum(feature) / counts if silent_frames else feature.mean())
    votes[:silent_frames] = 0
    return votes >= 2


@kernel
def _time_features(frames: Floats) -> tuple[Floats, Floats]:
    count, size = frames.shape
    zcrms, teager = np.empty(count), np.empty(count)
    for t in range(count):
        y = frames[t]
        energy = neighbours = crossings = np.float32(0)
        for n in range(size):
            energy += y[n] * y[n]
        for n in range(size - 2):
            neighbours += y[n] * y[n + 2]
        for n in range(size - 1):
            crossings += np.float32((y[n] < 0) != (y[n + 1] < 0))
        zcrms[t] = np.sqrt(energy / size) * size / max(crossings, 1)  # (14)
        teager[t] = np.sqrt(np.maximum(energy - neighbours, 0))  # (15)
    return zcrms, teager


@kernel
def gated_noise(power: Floats, speaking: Flags, start: Floats, keep: float) -> Floats:
    """(17) to (19): update in silence, and in speech whose SNR is below the mean so far."""
    out = np.empty_like(power)
    noise, summed = start.copy(), 0.0
    for t in range(len(power)):
        snr = np.log(power[t].sum() / noise.sum())
        summed += snr
        rate = np.float32(1 - keep if not speaking[t] or snr <= summed / (t + 1) else 0)
        for k in range(len(noise)):
            noise[k] += rate * (power[t, k] - noise[k])
            out[t, k] = noise[k]
    return out


def noise_lags_in_pauses(
    band: Floats, order: int, block: int, window: int, keep: float, threshold: float
) -> Floats:
    """Deng and Mathews' (26) and (27): (blocks, order + 1) lags of the noise-only samples.

    The minimum and the lags look `window` blocks each way. A window of 0 is the paper's: a
    minimum that never resets, and one set of lags from all the noise-only samples.
    """
    band = np.resize(band, -(-len(band) // block) * block)
    energy = _smoothed_energy(band, keep).reshape(-1, block)
    if window:
        lowest = _around(energy.min(axis=1), window).min(axis=-1)[:, None]
    else:
        lowest = np.minimum.accumulate(energy.ravel()).reshape(energy.shape)
    quiet = (energy <= threshold * lowest).ravel()
    noise = band * quiet
    products = [noise * np.roll(noise, lag) for lag in range(order + 1)]
    sums = np.array([values.reshape(-1, block).sum(axis=1) for values in (quiet, *products)])
    sums = _around(sums, 2 * window).sum(axis=-1) if window else sums.sum(axis=1, keepdims=True)
    return np.broadcast_to(sums[1:] / np.maximum(sums[0], 1), (order + 1, len(energy))).T


def _around(values: Floats, reach: int) -> Floats:
    """A view with one more axis, of the values within `reach` along the last."""
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], "symmetric")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * reach + 1, axis=-1)


@kernel
def _smoothed_energy(band: Floats, keep: float) -> Floats:
    out = np.empty_like(band)
    energy = np.mean(band[:16] ** 2)
    for n in range(len(band)):
        energy += (1 - keep) * (band[n] * band[n] - energy)
        out[n] = energy
    return out
