"""Wu and Chen's filter for one band, which learns its speech model sample by sample."""

from typing import NamedTuple

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.kalman.lpc import VARIANCE_FLOOR, adopt_if_stable, levinson
from kse_cli.dsp.kalman.step import FIRST_ORDER, Layout, advance_gain, advance_state, whitened
from kse_cli.dsp.simd.jit import inline, kernel
from kse_cli.dsp.simd.lanes import LANES, Lanes, blank, get, maximum, put, splat


class Learning(NamedTuple):
    step: float  # mu of (31)
    beta: float
    alpha: float
    floor: float  # least driving variance, as a share of the noise's
    difference: bool  # measurement difference with (48), else (36) or (42)
    ideal: bool  # take the model from `clean`


@inline
def _prediction_error(f: Floats, p: int, signal: Floats, row: int) -> Lanes:
    error = get(signal, row)
    for i in range(1, p + 1):
        error -= get(f, i) * get(signal, row - i)
    return error


@inline
def _follow_clean(f: Floats, p: int, lags: Floats, clean: Floats, row: int, beta: float) -> None:
    """Fit the model to all the clean samples so far, under an exponential window."""
    drive, weight = get(f, 0), 1 - beta
    for lag in range(p + 1):
        put(lags, lag, get(lags, lag) * beta + get(clean, row) * get(clean, row - lag) * weight)
        weight *= beta**0.5
    levinson(lags, p, f)
    error = _prediction_error(f, p, clean, row)
    put(f, 0, drive * beta + (error * error + VARIANCE_FLOOR) * (1 - beta))


@inline
def _step(
    f: Floats,
    noise: Floats,
    at: Layout,
    noisy: Floats,
    row: int,
    noise_power: Lanes,
    learning: Learning,
) -> None:
    """Filter one sample, and update the driving variance."""
    drive, xi, alpha = get(f, 0), get(noisy, row), learning.alpha
    for i in range(at.p):
        xi -= get(f, 1 + i) * get(f, at.x + i)
    variance = advance_gain(f, noise, at)
    innovation = advance_state(f, noise, at, whitened(noisy, row, noise, at.q))
    if learning.difference:  # (48)
        epsilon = drive / variance * innovation
        sample = epsilon * epsilon * alpha + (xi * xi - noise_power) * (1 - alpha)
    else:  # (36) and (42): the term in P that they subtract is Ph[0] less the drive
        sample = get(f, at.K) * innovation * innovation - (get(f, at.Ph) - drive)
    if not learning.ideal:
        drive = drive * learning.beta + sample * (1 - learning.beta)
        put(f, 0, maximum(drive, get(noise, 0) * learning.floor))


@inline
def _adapt(f: Floats, p: int, proposal: Floats, noisy: Floats, row: int, step: Lanes) -> None:
    """NLMS (31), with a step that is already divided by the power."""
    step *= _prediction_error(f, p, noisy, row)
    for i in range(1, p + 1):
        put(proposal, i, get(f, i) + step * get(noisy, row - i))
    adopt_if_stable(f, p, proposal)


@kernel
def follow(
    noisy: Floats,
    clean: Floats,
    noise: Floats,
    noise_power: Floats,
    at: Layout,
    block: int,
    learning: Learning,
) -> tuple[Floats, Floats]:
    """Filter strips with one noise model a block; return them and each block's mean k1.

    Measurement difference is the same filter read one sample later (21), so its result is
    one sample late.
    """
    beta, history, mu = learning.beta, max(at.p, at.q), learning.step / max(at.p, 1)
    out = blank(1, len(noisy) // LANES)[0]
    f, lags, proposal = blank(1, at.rows)[0], blank(1, at.p + 1)[0], blank(1, 2 * at.p + 1)[0]
    gains = np.empty((len(noise), LANES), np.float32)
    power, usual = get(noise_power, 0), at == FIRST_ORDER and not learning.ideal
    put(f, 0, get(noise, 0))
    for t in range(len(noise)):
        model, summed = noise[t], splat(0)
        for row in range(history + t * block, history + (t + 1) * block):
            # A running power: with one sample's, (31) would be unstable at order 1.
            power = power * beta + (get(noisy, row) * get(noisy, row) + VARIANCE_FLOOR) * (1 - beta)
            if usual:
                _adapt(f, FIRST_ORDER.p, proposal, noisy, row, mu / power)
                _step(f, model, FIRST_ORDER, noisy, row, get(noise_power, t), learning)
            else:
                if learning.ideal:
                    _follow_clean(f, at.p, lags, clean, row, beta)
                else:
                    _adapt(f, at.p, proposal, noisy, row, mu / power)
                _step(f, model, at, noisy, row, get(noise_power, t), learning)
            put(out, row, get(f, at.x + int(learning.difference)))
            summed += get(f, at.K)
        put(gains, t, summed / block)
    return out, gains
