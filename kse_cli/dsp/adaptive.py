"""Wu and Chen's filter for one band, which learns its speech model sample by sample."""

from typing import NamedTuple

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.jit import inline, kernel
from kse_cli.dsp.kalman import Layout, advance_gain, advance_state, whitened
from kse_cli.dsp.lanes import LANES, Lanes, blank, get, maximum, put, splat
from kse_cli.dsp.lpc import VARIANCE_FLOOR, adopt_if_stable, levinson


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
    beta, alpha, lag = learning.beta, learning.alpha, int(learning.difference)
    history = max(at.p, at.q)
    out = blank(1, len(noisy) // LANES)[0]
    f, lags, proposal = blank(1, at.rows)[0], blank(1, at.p + 1)[0], blank(1, 2 * at.p + 1)[0]
    gains = np.empty((len(noise), LANES), np.float32)
    power = get(noise_power, 0)
    put(f, 0, get(noise, 0))
    for t in range(len(noise)):
        model, summed = noise[t], splat(0)
        floor = get(model, 0) * learning.floor
        for row in range(history + t * block, history + (t + 1) * block):
            y = get(noisy, row)
            if learning.ideal:
                _follow_clean(f, at.p, lags, clean, row, beta)
            elif at.p:  # (31), over a running power: one sample's would be unstable at order 1
                power = power * beta + (y * y + VARIANCE_FLOOR) * (1 - beta)
                step = _prediction_error(f, at.p, noisy, row) * (learning.step / at.p) / power
                for i in range(1, at.p + 1):
                    put(proposal, i, get(f, i) + step * get(noisy, row - i))
                adopt_if_stable(f, at.p, proposal)

            drive, xi = get(f, 0), y
            if learning.difference:
                for i in range(at.p):
                    xi -= get(f, 1 + i) * get(f, at.x + i)
            variance = advance_gain(f, model, at)
            innovation = advance_state(f, model, at, whitened(noisy, row, model, at.q))
            put(out, row, get(f, at.x + lag))
            summed += get(f, at.K)

            if learning.difference:  # (48)
                epsilon = drive / variance * innovation
                sample = epsilon * epsilon * alpha + (xi * xi - get(noise_power, t)) * (1 - alpha)
            else:  # (36) and (42): the term in P that they subtract is Ph[0] less the drive
                sample = get(f, at.K) * innovation * innovation - (get(f, at.Ph) - drive)
            if not learning.ideal:
                put(f, 0, maximum(drive * beta + sample * (1 - beta), floor))
        put(gains, t, summed / block)
    return out, gains
