"""Frame by frame: fit a model, filter, and fit again to the result. Signals come as `Strips`."""

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.kalman.lpc import fit
from kse_cli.dsp.kalman.step import Layout, filter_frame
from kse_cli.dsp.simd.jit import kernel
from kse_cli.dsp.simd.lanes import LANES, blank, copy, get, if_less, put, splat
from kse_cli.dsp.simd.strips import add_frame


@kernel
def tapered(
    noisy: Floats,
    guide: Floats,
    noise: Floats,
    at: Layout,
    taper: Floats,
    synthesis: Floats,
    hop: int,
    iterations: int,
    lag: int,
) -> tuple[Floats, Floats]:
    """So and Paliwal's filter: the strips of its state `lag` back, and K[0] of each frame.

    The first model is fitted to `guide` under `taper`, later ones to the last result. Each
    iteration carries its own state from frame to frame. Frame 0 only warms up.
    """
    size = len(taper)
    out, frame = blank(1, len(noisy) // LANES)[0], blank(1, size)[0]
    f, carried = blank(1, at.rows)[0], blank(iterations, at.rows)
    gains = np.empty((len(noise), LANES), np.float32)
    for t in range(len(noise)):
        first = at.q + t * hop
        for n in range(size):
            put(frame, n, get(guide, first + n) * taper[n])
        for iteration in range(iterations):
            copy(carried[iteration], f, at.K)
            fit(frame, size, at.p, f)
            filter_frame(f, noise[t], at, noisy, first, lag, frame, size, hop, carried[iteration])
        put(gains, t, get(f, at.K))
        if t:
            add_frame(out, first, frame, synthesis)
    return out, gains


@kernel
def refiltered(
    noisy: Floats,
    speaking: Floats,
    noise: Floats,
    at: Layout,
    window: Floats,
    synthesis: Floats,
    hop: int,
    iterations: int,
    smoothing: Floats,
    lag: int,
) -> tuple[Floats, Floats]:
    """Roy and Paliwal's Algorithm 2: strips of the result, and each frame's product of K[0].

    Every iteration starts from a zero state and filters the output of the one before. Between
    them a frame with speech gets a new speech model, and a silent one a new noise model.
    """
    size, reach = len(window), len(smoothing) // 2
    margin = max(at.q, reach)  # zeros around the frame
    out = blank(1, len(noisy) // LANES)[0]
    frame, result = blank(1, size + 2 * margin + lag)[0], blank(1, size + lag)[0]
    f, unused = blank(1, at.rows)[0], blank(1, at.rows)[0]
    noise_now, refitted = blank(1, at.q + 1)[0], blank(1, max(at.p, at.q) + 1)[0]
    inside = frame[margin * LANES :]
    gains = np.empty((len(noise), LANES), np.float32)
    for t in range(len(noise)):
        for n in range(size):
            put(inside, n, get(noisy, t * hop + n) * window[n])
        for n in range(size):
            smoothed = splat(0)
            for i in range(len(smoothing)):
                smoothed += get(frame, margin + n + i - reach) * smoothing[i]
            put(result, n, smoothed)
        fit(result, size, at.p, f)
        copy(noise[t], noise_now, at.q + 1)
        gain = splat(1)
        for iteration in range(iterations):
            if iteration:
                speech = get(speaking, t)
                fit(inside, size, at.p, refitted)
                for i in range(at.p + 1):
                    put(f, i, if_less(0.5, speech, get(refitted, i), get(f, i)))
                fit(inside, size, at.q, refitted)
                for i in range(at.q + 1):
                    put(noise_now, i, if_less(0.5, speech, get(noise_now, i), get(refitted, i)))
            for row in range(at.x, at.K):
                put(f, row, 0)
            filter_frame(f, noise_now, at, frame, margin, lag, result, size + lag, hop, unused)
            copy(result[lag * LANES :], inside, size)
            gain *= get(f, at.K)
        put(gains, t, gain)
        add_frame(out, t * hop, inside, synthesis)
    return out, gains
