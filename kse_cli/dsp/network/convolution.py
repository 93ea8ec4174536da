"""A convolution layer over (frames, frequencies, channels), multiplied in 16-bit integers."""

from dataclasses import dataclass

import numpy as np

from kse_cli.arrays import Floats, Ints
from kse_cli.dsp.simd.jit import kernel
from kse_cli.dsp.simd.lanes import (
    LANES,
    add_pair_products,
    blank,
    broadcast,
    from_integers,
    get,
    least,
    load,
    minimum,
    splat,
    store,
)

TILE = 8  # outputs computed together: neighbouring frequencies, or frames if there is only one


@dataclass
class Activations:
    """Frames of values, and their peak, which a layer finds as it writes them."""

    values: Floats
    peak: float


class Convolution:
    def __init__(self, weight: Floats, bias: Floats) -> None:
        """`weight` is (frames, frequencies, inputs, outputs)."""
        self._taps, self._inputs = weight.shape[:2], weight.shape[2]
        self._bias = bias.astype(np.float32)
        matrix = weight.reshape(-1, len(bias)).astype(np.float32)
        # As fine as it can be while no weight overflows 16 bits, and no sum 32.
        size = np.abs(matrix)
        step = np.maximum(size.sum(axis=0) / 65000, size.max(axis=0) / 32000) + 1e-20
        self._step = step.astype(np.float32)
        # For each 16 outputs, a row for each pair of inputs.
        pairs = np.rint(matrix / step).astype(np.int16).reshape(-1, 2, len(bias) // LANES, LANES)
        self._weights = blank(len(bias) // LANES, len(pairs))
        self._weights.view(np.int16)[:] = pairs.transpose(2, 0, 3, 1).reshape(
            len(self._weights), -1
        )

    def add(
        self,
        x: Activations,
        out: Activations | None = None,
        stride: int = 1,
        dilation: int = 1,
        relu: bool = True,
    ) -> Activations:
        """Add conv(relu(x)) to `out`, which may be `x` itself, or return it afresh.

        A frame's values are grouped into frequencies by the layer's own count of channels. An
        `out` of twice the frames has twice the frequencies too, and a quarter of the channels.
        """
        values, outputs = x.values.reshape(len(x.values), -1, self._inputs), len(self._bias)
        if out is None:
            shape = len(values) // stride, values.shape[1] // stride, outputs
            out = Activations(np.zeros(shape, np.float32), 0)
        unfold = len(out.values) > len(values)
        into = out.values.reshape(len(out.values), -1, outputs // 4 if unfold else outputs)
        step, reach = max(x.peak, 1e-3) / 32767, (self._taps[0] // 2 * dilation, self._taps[1] // 2)
        pairs = _quantise(values, *reach, 1 / step, 0 if relu else -32767).view(np.float32)
        layer = self._weights, self._step * np.float32(step), self._bias, self._taps
        out.peak = _convolve(pairs, *layer, stride, dilation, unfold, into)
        return out


@kernel
def _quantise(x: Floats, extra_frames: int, extra_places: int, scale: float, lowest: int) -> Ints:
    frames, places, channels = x.shape
    out = np.empty((frames + 2 * extra_frames, (places + 2 * extra_places) * channels), np.int16)
    out[:extra_frames] = out[frames + extra_frames :] = 0
    margin, width = extra_places * channels, places * channels
    low, high, rows = np.float32(lowest), np.float32(32767), x.reshape(frames, width)
    for t in range(frames):
        row, padded = rows[t], out[t + extra_frames]
        padded[:margin] = padded[margin + width :] = 0
        into = padded[margin:]
        for i in range(width):
            into[i] = np.int32(np.rint(min(max(row[i] * np.float32(scale), low), high)))
    return out.reshape(len(out), -1, channels)


@kernel
def _convolve(
    x: Floats,
    weights: Floats,
    scale: Floats,
    bias: Floats,
    taps: tuple[int, int],
    stride: int,
    dilation: int,
    unfold: bool,
    out: Floats,
) -> float:
    """Add to `out`, whose positions must fill whole tiles, and return its peak.

    `x` and `weights` hold pairs of integers.
    """
    negated_peak = splat(0)
    pitch, run = x.shape[1] * x.shape[2], taps[1] * x.shape[2]
    frames, places = (out.shape[0] // 2, out.shape[1] // 2) if unfold else out.shape[:2]
    step = stride * x.shape[2] if places > 1 else pitch
    channels = len(bias) // 2 if unfold else len(bias)
    for first in range(0, frames * places, TILE):
        frame, place = divmod(first, places)
        for group in range(len(weights)):
            s0 = s1 = s2 = s3 = s4 = s5 = s6 = s7 = splat(0)
            for tap in range(taps[0]):
                start = (frame * stride + tap * dilation) * pitch + place * step
                row = (group * taps[0] + tap) * run - start
                for k in range(start, start + run):  # written out, so the sums stay in registers
                    weight = get(weights, row + k)
                    s0 = add_pair_products(s0, weight, broadcast(x, k))
                    s1 = add_pair_products(s1, weight, broadcast(x, k + step))
                    s2 = add_pair_products(s2, weight, broadcast(x, k + 2 * step))
                    s3 = add_pair_products(s3, weight, broadcast(x, k + 3 * step))
                    s4 = add_pair_products(s4, weight, broadcast(x, k + 4 * step))
                    s5 = add_pair_products(s5, weight, broadcast(x, k + 5 * step))
                    s6 = add_pair_products(s6, weight, broadcast(x, k + 6 * step))
                    s7 = add_pair_products(s7, weight, broadcast(x, k + 7 * step))
            at = first * channels + group * LANES
            if unfold:  # the upper half of the channels belongs to the next frame
                at += frame * places * channels
                at += (places - 1) * channels if group * LANES >= channels else 0
            unit, offset = get(scale, group), get(bias, group)
            for sums in (s0, s1, s2, s3, s4, s5, s6, s7):
                value = load(out, at) + (from_integers(sums) * unit + offset)
                store(out, at, value)
                negated_peak = minimum(0 - value, negated_peak)
                at += channels
    return -float(least(negated_peak))
