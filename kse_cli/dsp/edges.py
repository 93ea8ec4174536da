"""What lies beyond the ends of a signal."""

import numpy as np

from kse_cli.arrays import Floats


def mirrored(samples: Floats, before: int, after: int) -> Floats:
    """`np.pad` by reflection. Its general machinery would be a tenth of a short file's time."""
    if max(before, after) >= len(samples):
        return np.pad(samples, (before, after), "reflect")
    return np.concatenate([samples[before:0:-1], samples, samples[-2::-1][:after]])
