"""The Kalman filter for AR(p) speech in AR(q) noise, 16 filters at a time.

The papers model coloured noise by adding its q last samples to the state and observing the
sum without error. But then each noise sample is the observation less a speech sample, so those
states say nothing new. This filter keeps the speech alone and observes

    y(n) - b'y(n-1..) = s(n) - b's(n-1..) + white noise,

which has the same posterior, a smaller state, and no singular covariance to upset float32.
White noise is q = 0. A filter is one flat array of rows of lanes, laid out by `Layout`.
"""

from typing import NamedTuple

from kse_cli.arrays import Floats
from kse_cli.dsp.simd.jit import inline, kernel
from kse_cli.dsp.simd.lanes import Lanes, copy, get, if_less, maximum, put, splat, total

SETTLED = 1e-3  # the relative change in a sample at which a gain counts as converged

# Added to each variance, relative to it. It outweighs float32 rounding, which under a sharply
# resonant model would otherwise leave P indefinite and make the filter diverge.
_ROUNDING = 5e-7


class Layout(NamedTuple):
    """Orders and first rows. The speech model (see `lpc`) starts at row 0."""

    p: int
    q: int
    d: int  # samples in the state, newest first
    x: int
    P: int
    K: int  # from here on nothing outlives a step but the gain
    Pa: int
    Ph: int
    rows: int


def layout(p: int, q: int, lag: int = 0) -> Layout:
    """A filter whose state reaches at least `lag` samples back."""
    d = max(p, q + 1, lag + 1)
    gain = p + 1 + d + d * d
    return Layout(p, q, d, p + 1, p + 1 + d, gain, gain + d, gain + 2 * d, gain + 3 * d)


# Orders are run-time values, so a sweep over them compiles nothing. Where it pays, a kernel also
# has a copy of its loop with the default orders as constants, which the compiler unrolls.
FIRST_ORDER = layout(1, 1)
TENTH_ORDER = layout(10, 4)


@inline
def advance_gain(f: Floats, noise: Floats, at: Layout) -> Lanes:
    """Step the covariance and the gain; return the innovation's variance.

    The transition only shifts and adds one row, so F P F' costs O(d²).
    """
    d = at.d
    newest = get(f, 0)
    for i in range(d):
        product = splat(0)
        for j in range(at.p):
            product += get(f, at.P + i * d + j) * get(f, 1 + j)
        put(f, at.Pa + i, product)
        if i < at.p:
            newest += product * get(f, 1 + i)

    for i in range(d):
        product = get(f, at.Pa + i - 1) if i else newest
        row = at.P + (i - 1) * d if i else at.Pa
        for j in range(at.q):
            product -= get(f, row + j) * get(noise, 1 + j)
        put(f, at.Ph + i, product)
    variance = get(f, at.Ph)
    for j in range(at.q):
        variance -= get(f, at.Ph + 1 + j) * get(noise, 1 + j)
    # Exactly, this part is at least the excitation's variance; rounding may not know that.
    variance = maximum(get(f, 0), variance) + get(noise, 0)

    scale = 1 / variance
    for i in range(d - 1, -1, -1):
        gain = get(f, at.Ph + i) * scale
        put(f, at.K + i, gain)
        for j in range(i, 0, -1):  # one triangle, mirrored: P stays exactly symmetric
            value = get(f, at.P + (i - 1) * d + j - 1) - gain * get(f, at.Ph + j)
            put(f, at.P + i * d + j, value)
            put(f, at.P + j * d + i, value)
        value = (get(f, at.Pa + i - 1) if i else newest) - gain * get(f, at.Ph)
        put(f, at.P + i * d, value)
        put(f, at.P + i, value)
        before = get(f, at.P + (i - 1) * (d + 1)) if i else newest
        put(f, at.P + i * (d + 1), get(f, at.P + i * (d + 1)) + before * _ROUNDING)
    return variance


@inline
def whitened(noisy: Floats, row: int, noise: Floats, q: int) -> Lanes:
    """The observation, less what the noise model predicts of it."""
    value = get(noisy, row)
    for j in range(1, q + 1):
        value -= get(noise, j) * get(noisy, row - j)
    return value


@inline
def advance_state(f: Floats, noise: Floats, at: Layout, observed: Lanes) -> Lanes:
    """Step the state with the present gain and a `whitened` observation; return the innovation."""
    predicted = splat(0)
    for i in range(at.p - 1, -1, -1):
        predicted += get(f, 1 + i) * get(f, at.x + i)
    for j in range(at.q - 1, -1, -1):
        observed += get(noise, 1 + j) * get(f, at.x + j)
    innovation = observed - predicted
    for i in range(at.d - 1, 0, -1):
        put(f, at.x + i, get(f, at.x + i - 1) + get(f, at.K + i) * innovation)
    put(f, at.x, predicted + get(f, at.K) * innovation)
    return innovation


@kernel
def filter_frame(
    f: Floats,
    noise: Floats,
    at: Layout,
    noisy: Floats,
    first: int,
    lag: int,
    out: Floats,
    size: int,
    hop: int,
    carried: Floats,
) -> None:
    """Filter `size` rows from `first` with fixed models; save the filter to `carried` at `hop`.

    With fixed models the gain converges, and from then on only the state is stepped.
    """
    steady, previous = 0, splat(0)
    for n in range(size):
        if steady < at.d + 1:
            advance_gain(f, noise, at)
            gain = get(f, at.K)
            change = gain - previous
            moving = total(if_less(gain * gain * SETTLED**2, change * change, 1, 0))
            steady, previous = 0 if moving else steady + 1, gain
        if at == TENTH_ORDER:
            advance_state(f, noise, TENTH_ORDER, whitened(noisy, first + n, noise, TENTH_ORDER.q))
        else:
            advance_state(f, noise, at, whitened(noisy, first + n, noise, at.q))
        put(out, n, get(f, at.x + lag))
        if n + 1 == hop:
            copy(f, carried, at.K)
