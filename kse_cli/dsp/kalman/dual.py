"""Labarre's two interacting Kalman filters: one for the signal, one for its AR parameters."""

from typing import NamedTuple

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.kalman.lpc import VARIANCE_FLOOR, adopt_if_stable, fit
from kse_cli.dsp.kalman.step import Layout, advance_gain, advance_state, whitened
from kse_cli.dsp.simd.jit import inline, kernel
from kse_cli.dsp.simd.lanes import LANES, Lanes, blank, copy, get, maximum, put, splat
from kse_cli.dsp.simd.strips import add_frame

# The running means (12) and (13) count their starting value as this many samples. As printed,
# the first sample replaces it, and can make a variance negative.
PRIOR_SAMPLES = 8


class Learning(NamedTuple):
    passes: int
    spread: float  # the parameters' covariance starts as this times I
    walk: float  # Q* of (10) is this times I
    learn_noise: bool  # apply (13)
    fitted_start: bool  # start from the noisy frame's LPC, not from its power alone
    floor: float  # of both running means, as a share of the noise variance given
    lag: int


@inline
def _learn(
    f: Floats, p: int, g: Floats, proposal: Floats, error: Lanes, variance: Lanes, walk: float
) -> None:
    """The parameter filter (11). `g` holds its regressor, a scratch vector, and its covariance."""
    product, covariance = p, 2 * p
    for i in range(p):
        put(g, covariance + i * p + i, get(g, covariance + i * p + i) + walk)
        value = splat(0)
        for j in range(p):
            value += get(g, covariance + i * p + j) * get(g, j)
        put(g, product + i, value)
    uncertainty = splat(0)
    for i in range(p):
        uncertainty += get(g, product + i) * get(g, i)
    # The small excess keeps the covariance positive in float32 when R* is tiny.
    scale = 1 / (maximum(uncertainty, splat(0)) * 1.0001 + variance + VARIANCE_FLOOR)
    for i in range(p):
        gain = get(g, product + i) * scale
        put(proposal, 1 + i, get(f, 1 + i) + gain * error)
        for j in range(i + 1):
            value = get(g, covariance + i * p + j) - gain * get(g, product + j)
            put(g, covariance + i * p + j, value)
            put(g, covariance + j * p + i, value)
    adopt_if_stable(f, p, proposal)


@kernel
def estimate(
    noisy: Floats, noise: Floats, at: Layout, synthesis: Floats, hop: int, learning: Learning
) -> tuple[Floats, Floats, Floats]:
    """Filter strips; return them, and each frame's mean K[0] and last model. Frame 0 warms up.

    Every pass over a frame starts from the same signal state and from the last pass's model.
    """
    p, size = at.p, len(synthesis)
    out, frame = blank(1, len(noisy) // LANES)[0], blank(1, size)[0]
    f, entry, carried = blank(1, at.rows)[0], blank(1, at.rows)[0], blank(1, at.rows)[0]
    g, model = blank(1, p * (p + 2))[0], blank(1, at.q + 1)[0]
    proposal = blank(1, 2 * p + 1)[0]
    gains = np.empty((len(noise), LANES), np.float32)
    models = np.empty((len(noise), p + 1, LANES), np.float32)
    for t in range(len(noise)):
        first = at.q + t * hop
        copy(carried, entry, at.K)
        copy(noise[t], model, at.q + 1)
        floor = get(model, 0) * learning.floor
        for i in range(p):
            put(f, 1 + i, 0)
        fit(noisy[first * LANES :], size, p if learning.fitted_start else 0, f)
        for _ in range(learning.passes):
            for row in range(at.x, at.K):
                put(f, row, get(entry, row))
            for i in range(p * p):
                put(g, 2 * p + i, learning.spread if i % (p + 1) == 0 else 0.0)
            summed = splat(0)
            for n in range(size):
                for i in range(p):
                    put(g, i, get(f, at.x + i))
                variance = advance_gain(f, model, at)
                innovation = advance_state(f, model, at, whitened(noisy, first + n, model, at.q))
                put(frame, n, get(f, at.x + learning.lag))
                gain = get(f, at.K)
                summed += gain
                _learn(f, p, g, proposal, gain * innovation, gain * gain * variance, learning.walk)
                # Written out, the terms of (12) and (13) both differ from the mean by this.
                surprise = (innovation * innovation - variance) / (n + 1 + PRIOR_SAMPLES)
                put(f, 0, maximum(get(f, 0) + gain * gain * surprise, floor))
                if learning.learn_noise:
                    put(model, 0, maximum(get(model, 0) + surprise, floor))
                if n + 1 == hop:
                    copy(f, carried, at.K)
            put(gains, t, summed / size)
        copy(f, models[t], p + 1)
        if t:
            add_frame(out, first, frame, synthesis)
    return out, gains, models
