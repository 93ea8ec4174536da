"""Ephraim and Malah's estimator of each STFT bin's amplitude."""

import numpy as np
from scipy.special import i0e, i1e

from kse_cli.arrays import Floats
from kse_cli.dsp.simd.jit import kernel


def amplitude_gain(posterior: Floats, keep: float, least_snr: float) -> Floats:
    """The MMSE gain, with the decision-directed a priori SNR."""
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
