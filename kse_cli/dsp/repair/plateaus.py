"""Where clipping has left a crowd of samples at one level, with few beyond it.

Every file gets a glance from here, so this is NumPy alone and compiles nothing.
"""

from typing import NamedTuple

import numpy as np

from kse_cli.arrays import Floats

_BLURS = np.array([0, 0.001, 0.003, 0.01, 0.02, 0.035, 0.06, 0.09])  # half widths, of the level
# Samples at the level, to those in as wide a band under it. Round crests, as of a tone or after
# a limiter, give at most 1 + sqrt(2).
_CROWDING = 3
_FEWEST = 4  # more than that, or it may be chance
_GLANCE = 8192  # samples
_CLEAR_SHARE = 0.002


class Plateau(NamedTuple):
    level: float
    blur: float  # how far a codec or dither has scattered the samples from it


def is_clearly_clipped(samples: Floats) -> bool:
    """From some thousands of the samples."""
    ordered = np.sort(samples[:: len(samples) // _GLANCE | 1])
    fewest = max(round(_CLEAR_SHARE * len(ordered)), 4 * _FEWEST)
    if len(ordered) <= fewest:
        return False
    return any(
        side[-fewest] > 0.85 * side[-1] and highest(side, fewest, fewest)
        for side in (ordered, -ordered[::-1])
    )


def highest(ordered: Floats, fewest_blurred: float, fewest: int = _FEWEST) -> Plateau | None:
    """Try each blur at levels from the top down."""
    count = len(ordered)
    if count < 4 * _FEWEST:
        return None
    ranks = (2 * (0.2 * count) ** np.linspace(0, 1, 50)).astype(int)
    levels = ordered[-ranks, None]
    heights = levels - ordered[count // 2]
    blurs = (heights * _BLURS).astype(ordered.dtype)
    last = np.searchsorted(ordered, levels + blurs, "right")
    first = np.searchsorted(ordered, levels - blurs)
    # Where values are coarse, as in 8 bits, the band under the level is at least the next one.
    following = ordered[np.maximum(first - 1, 0)]
    under = first - np.searchsorted(ordered, np.minimum(levels - 3 * blurs, following))
    crowd = last - first
    plausible = (
        (crowd >= _CROWDING * under + np.where(_BLURS, fewest_blurred, fewest))
        & (count - last < crowd / 4)
        & (levels - following < heights / 4)
    )
    if not plausible.any():
        return None
    row, column = np.unravel_index(np.argmax((crowd - 2 * under) * plausible), crowd.shape)
    return Plateau(float(levels[row, 0]), float(blurs[row, column]))
