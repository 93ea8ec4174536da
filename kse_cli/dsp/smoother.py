"""Estimators of each STFT bin from its signal-to-noise ratio."""

import numpy as np
from scipy.special import i0e, i1e

from kse_cli.arrays import Complexes, Floats
from kse_cli.dsp.jit import kernel


@kernel
def smooth(noisy: Complexes, drive: Floats, transition: Complexes) -> tuple[Complexes, Floats]:
    """A Rauch-Tung-Striebel smoother along each bin; also its Kalman gains.

    The model is s(t) = transition(t) s(t-1) + w(t), with w of `drive` times the noise's
    variance. With no transition it is the Wiener gain drive / (1 + drive).
    """
    frames, bins = noisy.shape
    mean = np.empty_like(noisy)
    variance = np.empty_like(drive)  # in units of the noise's, which makes it the gain too
    for t in range(frames):
        for k in range(bins):
            a = transition[t, k] if t else np.complex64(0)
            predicted = a * mean[t - 1, k] if t else a
            spread = drive[t, k] + ((a * np.conj(a)).real * variance[t - 1, k] if t else 0)
            variance[t, k] = spread / (spread + 1)
            mean[t, k] = predicted + variance[t, k] * (noisy[t, k] - predicted)
    for t in range(frames - 2, -1, -1):
        for k in range(bins):
            a = transition[t + 1, k]
            spread = drive[t + 1, k] + (a * np.conj(a)).real * variance[t, k]
            mean[t, k] += np.conj(a) * (variance[t, k] / spread) * (mean[t + 1, k] - a * mean[t, k])
    return mean, variance


def amplitude_gain(posterior: Floats, keep: float, least_snr: float) -> Floats:
    """Ephraim and Malah's MMSE amplitude gain, with their decision-directed a priori SNR."""
    # The squared amplitude is w (v + excess(v)) noise powers. The excess is smooth and bounded,
    # so a table over v / (1 + v) takes the Bessel functions out of the loop.
    share = np.linspace(0, 1, 1025)[:-1]
    v = share / (1 - share)
    excess = np.pi / 4 * ((1 + v) * i0e(v / 2) + v * i1e(v / 2)) ** 2 - v
    return _amplitude_gain(posterior, keep, least_snr, np.append(excess, 0.5).astype(np.float32))


@kernel
def _amplitude_gain(posterior: Floats, keep: float, least_snr: float, excess: Floats) -> Floats:
    out = np.empty_like(posterior)
    previous = np.ones(posterior.shape[1], np.float32)
    for t in range(len(posterior)):
        for k in range(len(previous)):
            snr = max(keep * previous[k] + (1 - keep) * max(posterior[t, k] - 1, 0), least_snr)
            wiener = snr / (1 + snr)
            v = wiener * posterior[t, k]
            previous[k] = wiener * (v + excess[int(v / (1 + v) * (len(excess) - 1) + 0.5)])
            out[t, k] = np.sqrt(previous[k] / posterior[t, k])
    return out
