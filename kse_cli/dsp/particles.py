"""Deng and Mathews' Rao-Blackwellized particle filter for one band. The lanes are particles."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from kse_cli.arrays import Floats, Ints
from kse_cli.dsp.jit import inline, kernel
from kse_cli.dsp.kalman import Layout, advance_gain, advance_state
from kse_cli.dsp.lanes import (
    LANES,
    blank,
    copy,
    exp,
    get,
    if_less,
    least,
    load,
    maximum,
    minimum,
    put,
    splat,
    sqrt,
    total,
)
from kse_cli.dsp.lpc import raise_order

_TABLE = 4096


class Draws(NamedTuple):
    """Random numbers, drawn once. Each sample reads its own from `offsets` into the tables."""

    reflection: Floats  # steps of the walk (15)
    variance: Floats  # factors of the walk (16)
    uniform: Floats
    offsets: Ints  # (samples, 3), a column a table


def draw(
    rng: Generator, samples: int, count: int, order: int, reflection: float, variance: float
) -> Draws:
    """Draws for `count` particles whose walks have the variances given."""
    span = _TABLE + (count + LANES) * max(order, 1)
    half = rng.standard_normal(span // 2 + 1, np.float32)
    normal = rng.permutation(np.concatenate([half, -half]))  # of mean zero, so no walk drifts
    return Draws(
        normal * np.float32(reflection**0.5),
        np.exp(rng.permutation(normal) * np.float32(variance**0.5)),
        rng.random(span, np.float32),
        rng.integers(_TABLE, size=(samples, 3), dtype=np.int16),
    )


@inline
def _propose(f: Floats, at: Layout, draws: Draws, n: int, first: int, floor: float) -> None:
    """Sample the prior. The reflection coefficients lie in the rows after the filter's own."""
    for i in range(at.p):
        old = get(f, at.rows + i)
        new = old + load(draws.reflection, draws.offsets[n, 0] + first * at.p + i * LANES)
        new = if_less(new * new, 1, new, old)  # a step out of the stable region is not taken
        put(f, at.rows + i, new)
        raise_order(f, i + 1, new)
    put(f, 0, maximum(get(f, 0) * load(draws.variance, draws.offsets[n, 1] + first), splat(floor)))


@inline
def _choose_parents(weights: Floats, uniform: Floats, offset: int, parents: Ints) -> None:
    """Stratified resampling, without the unpredictable branches of the usual merge."""
    count = len(parents) - 1
    for i in range(count):
        parents[i] = 0
    passed = np.float32(0)
    for i in range(count - 1):
        passed += weights[i] * np.float32(count)
        stratum = min(int(passed), count - 1)
        parents[stratum + (uniform[offset + stratum] < passed - stratum)] = i + 1
    for i in range(1, count):
        parents[i] = max(parents[i], parents[i - 1])


@inline
def _inherit(old: Floats, new: Floats, parents: Ints, at: Layout) -> None:
    for child in range(len(parents) - 1):
        parent = parents[child]
        source, target = old[parent // LANES], new[child // LANES]
        lane, new_lane = parent % LANES, child % LANES
        for first, last in ((0, 1), (at.x, at.K), (at.rows, at.rows + at.p)):
            for row in range(first, last):
                target[np.uint64(row * LANES + new_lane)] = source[np.uint64(row * LANES + lane)]


@kernel
def track(
    noisy: Floats,
    noise: Floats,
    block: int,
    at: Layout,
    count: int,
    draws: Draws,
    floor: float,
    resample_below: float,
) -> tuple[Floats, Floats]:
    """The weighted mean of the particles' speech, and of their K[0], for each sample.

    `noise` has a model for each `block` of samples. No excitation variance falls below `floor`
    times the noise's. Resampling waits until the effective share of particles is below
    `resample_below`.
    """
    groups = -(-count // LANES)
    filters, spare = blank(groups, at.rows + at.p), blank(groups, at.rows + at.p)
    weights, even, misfit = blank(1, groups)[0], blank(1, groups)[0], blank(1, groups)[0]
    even[:count] = 1 / count  # lanes beyond the count weigh nothing
    copy(even, weights, groups)
    model = blank(1, at.q + 1)[0]
    parents = np.empty(count + 1, np.int64)
    out, gains = np.empty_like(noisy), np.empty_like(noisy)
    for group in range(groups):
        put(filters[group], 0, np.mean(noisy[:block] ** 2) + noise[0, 0])
        put(spare[group], 0, noise[0, 0])

    for n in range(len(noisy)):
        now, observed = n // block, noisy[n]
        for j in range(at.q + 1):
            put(model, j, noise[now, j])
            if 0 < j <= n:
                observed -= noise[now, j] * noisy[n - j]

        best = splat(np.inf)
        for group in range(groups):
            f = filters[group]
            _propose(f, at, draws, n, group * LANES, floor * noise[now, 0])
            precision = 1 / advance_gain(f, model, at)
            innovation = advance_state(f, model, at, splat(observed))
            exponent = if_less(0, get(even, group), innovation * innovation * precision, np.inf)
            best = minimum(exponent, best)
            put(misfit, group, exponent)
            put(weights, group, get(weights, group) * sqrt(precision * noise[now, 0]))

        offset = least(best)  # or after a loud onset every likelihood would underflow
        mass = speech = gain = splat(0)
        for group in range(groups):
            likelihood = exp(maximum((offset - get(misfit, group)) * 0.5, splat(-30)))
            weight = get(weights, group) * likelihood + get(even, group) * 1e-18
            put(weights, group, weight)
            mass += weight
            speech += weight * get(filters[group], at.x)
            gain += weight * get(filters[group], at.K)
        scale = 1 / total(mass)
        out[n], gains[n] = total(speech) * scale, total(gain) * scale

        squares = splat(0)
        for group in range(groups):
            weight = get(weights, group) * scale
            put(weights, group, weight)
            squares += weight * weight
        if total(squares) * count * resample_below > 1:
            _choose_parents(weights, draws.uniform, draws.offsets[n, 2], parents)
            _inherit(filters, spare, parents, at)
            for group in range(groups):
                copy(spare[group], filters[group], at.rows + at.p)
            copy(even, weights, groups)
    return out, gains
