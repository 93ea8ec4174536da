"""Winograd's F(4, 3): four outputs of a three-tap filter from 6 products in place of 12.

Inputs and taps are evaluated as polynomials at 0, ±2/3, ±3/2 and infinity, and multiplied there
(Lavin and Gray, 2016). These points magnify rounding errors less than the usual ±1 and ±2.
"""

import numpy as np

from kse_cli.dsp.simd.jit import inline
from kse_cli.dsp.simd.lanes import Lanes

OUTPUTS, POINTS = 4, 6
GROWTH = 5.5  # `at_points` is at most this many times its largest input
_A, _B = 2 / 3, 3 / 2
_AA, _BB = _A * _A, _B * _B
_FINITE = np.array([0, _A, -_A, _B, -_B])
_SPREAD = (_FINITE[:, None] - _FINITE + np.eye(5)).prod(axis=1, keepdims=True)
TAPS_AT_POINTS = np.vstack([_FINITE[:, None] ** np.arange(3) / _SPREAD, [0, 0, 1]]).astype("f4")


@inline
def at_points(
    x0: Lanes, x1: Lanes, x2: Lanes, x3: Lanes, x4: Lanes, x5: Lanes
) -> tuple[Lanes, ...]:
    even_a, odd_a = x4 - _BB * x2, _A * (x3 - _BB * x1)
    even_b, odd_b = x4 - _AA * x2, _B * (x3 - _AA * x1)
    zero, infinity = x0 - (_AA + _BB) * x2 + x4, x1 - (_AA + _BB) * x3 + x5
    return zero, even_a + odd_a, even_a - odd_a, even_b + odd_b, even_b - odd_b, infinity


@inline
def from_points(
    p0: Lanes, p1: Lanes, p2: Lanes, p3: Lanes, p4: Lanes, p5: Lanes
) -> tuple[Lanes, ...]:
    even_a, odd_a, even_b, odd_b = p1 + p2, _A * (p1 - p2), p3 + p4, _B * (p3 - p4)
    return (
        p0 + even_a + even_b,
        odd_a + odd_b,
        _AA * even_a + _BB * even_b,
        _AA * odd_a + _BB * odd_b + p5,
    )
