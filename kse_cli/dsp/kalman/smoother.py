"""The order-1 Kalman smoother on the STFT."""

import numpy as np

from kse_cli.arrays import Complexes, Floats
from kse_cli.dsp.simd.jit import kernel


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
