"""Signal-to-noise ratios of the waveform, in dB."""

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.metrics.frames import EPS, per_frame
from kse_cli.metrics.names import Undefined


def _decibels(signal: Floats, error: Floats) -> float:
    if error @ error <= 1e-28 * (signal @ signal):
        raise Undefined("infinite: the estimate equals the reference")
    return float(10 * np.log10((signal @ signal) / (error @ error)))


def snr(reference: Floats, estimate: Floats, rate: int) -> float:
    return _decibels(reference, estimate - reference)


def si_sdr(reference: Floats, estimate: Floats, rate: int) -> float:
    """Scale-invariant SDR (Le Roux et al., 2019), with the means removed."""
    reference, estimate = reference - reference.mean(), estimate - estimate.mean()
    if not (overlap := reference @ estimate):
        raise Undefined("the estimate has nothing of the reference")
    target = reference * (overlap / (reference @ reference))
    return _decibels(target, estimate - target)


def segsnr(reference: Floats, estimate: Floats, rate: int) -> float:
    """The mean over frames, each limited to -10 to 35 dB."""
    floor = EPS * np.mean(reference**2)

    def measure(clean: Floats, other: Floats) -> Floats:
        ratio = (clean**2).sum(axis=1) / (((clean - other) ** 2).sum(axis=1) + floor)
        return np.asarray(10 * np.log10(np.clip(ratio, 10**-1, 10**3.5)))

    return float(per_frame(measure, reference, estimate, rate).mean())
