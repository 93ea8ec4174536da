"""Change of sample rate, with no delay."""

import numpy as np

from kse_cli.arrays import Floats


def resample(samples: Floats, rate: int, new_rate: int, length: int | None = None) -> Floats:
    """Along the first axis. `length` settles the last sample, which rounding may add or drop."""
    if rate == new_rate:
        return samples
    import soxr

    out: Floats = soxr.resample(np.ascontiguousarray(samples), rate, new_rate)
    if length is not None and len(out) < length:
        out = np.pad(out, [(0, length - len(out))] + [(0, 0)] * (out.ndim - 1))
    return out[:length]
