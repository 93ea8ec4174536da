"""A convolution layer over (frames, frequencies, channels), multiplied in 16-bit integers."""

from dataclasses import dataclass

import numpy as np

from kse_cli.arrays import Floats, Ints
from kse_cli.dsp.network import winograd
from kse_cli.dsp.network.winograd import OUTPUTS, POINTS, at_points, from_points
from kse_cli.dsp.simd.integers import add_pair_products, from_integers, store_rounded
from kse_cli.dsp.simd.jit import inline, kernel
from kse_cli.dsp.simd.lanes import (
    LANES,
    Lanes,
    blank,
    broadcast,
    get,
    least,
    load,
    maximum,
    minimum,
    put,
    splat,
    store,
)

TILE = 6  # frames computed together: their sums and one row of weights fill AVX2's registers
_BLOCK = 8 * TILE  # frames rounded at a time, so that they are still in the cache when used


@dataclass
class Activations:
    """Frames of values, and their peak, which a layer finds as it writes them."""

    values: Floats
    peak: float

    @classmethod
    def signed(cls, values: Floats) -> "Activations":
        """For a layer that takes negative values too."""
        return cls(values, _largest(values.reshape(-1)))


@kernel
def _largest(values: Floats) -> float:
    """In size. The count must be a multiple of 16."""
    negated = splat(0)
    for at in range(0, len(values), LANES):
        negated = minimum(minimum(load(values, at), 0 - load(values, at)), negated)
    return -float(least(negated))


class Convolution:
    def __init__(self, weight: Floats, bias: Floats, stride: int = 1, dilation: int = 1) -> None:
        """`weight` is (frames, frequencies, inputs, outputs), with 1 or 3 taps each way."""
        times, places, self._inputs, outputs = weight.shape
        self._bias, self._geometry = bias.astype(np.float32), (times, places, stride, dilation)
        self._winograd = places == 3 and stride == 1
        weight = weight.astype(np.float32, copy=False)
        if self._winograd:
            weight = np.tensordot(winograd.TAPS_AT_POINTS, weight, (1, 1))
        matrices = weight.reshape(POINTS if self._winograd else 1, -1, outputs)
        # As fine as it can be while no weight overflows 16 bits, and no sum 32.
        size = np.abs(matrices)
        self._step = np.maximum(size.sum(axis=1) / 65000, size.max(axis=1) / 32000) + 1e-30
        # For each 16 outputs, a row for each pair of inputs.
        rounded = np.rint(matrices / self._step[:, None]).astype(np.int16)
        pairs = rounded.reshape(-1, 2, outputs // LANES, LANES).transpose(2, 0, 3, 1)
        self._weights = blank(*pairs.shape[:2])
        self._weights.view(np.int16).reshape(pairs.shape)[:] = pairs

    def add(self, x: Activations, out: Activations | None = None, relu: bool = True) -> Activations:
        """Add conv(relu(x)) to `out`, which may be `x` itself, or return it afresh.

        A frame's values are grouped into frequencies by the layer's own count of channels. An
        `out` of twice the frames has twice the frequencies too, and a quarter of the channels.
        """
        values, outputs = x.values.reshape(len(x.values), -1, self._inputs), len(self._bias)
        if out is None:
            stride = self._geometry[2]
            shape = len(values) // stride, values.shape[1] // stride, outputs
            out = Activations(np.zeros(shape, np.float32), 0)
        unfold = len(out.values) > len(values)
        into = out.values.reshape(len(out.values), -1, outputs // 4 if unfold else outputs)
        step = max(x.peak, 1e-12) / 32700 * (winograd.GROWTH if self._winograd else 1)
        layer = self._weights, self._step * np.float32(step), self._bias, self._geometry
        out.peak = _convolve(values, 1 / step, 0.0 if relu else -np.inf, *layer, into)
        return out


@kernel
def _convolve(
    x: Floats,
    scale: float,
    lowest: float,
    weights: Floats,
    units: Floats,
    bias: Floats,
    geometry: tuple[int, int, int, int],
    out: Floats,
) -> float:
    """Add to `out`, and return its peak."""
    times, taps, stride, dilation = geometry
    frames, reach, by_points = len(x) // stride, times // 2 * dilation, len(units) > 1
    places = x.shape[1] // OUTPUTS * POINTS if by_points else x.shape[1] + taps - 1
    rounded = np.zeros((2, _BLOCK * stride + 2 * reach, places, x.shape[2]), np.int16)
    pairs, products, peak = rounded.view(np.float32), blank(POINTS, TILE), 0.0
    # The next block is read before this one is written, as `out` may be `x`.
    for block in range(-1, (frames + _BLOCK - 1) // _BLOCK):
        first = block * _BLOCK
        _round(x, (first + _BLOCK) * stride - reach, scale, lowest, by_points, rounded[~block & 1])
        if block >= 0:
            layer = pairs[block & 1], weights, units, bias, geometry
            span = first, min(first + _BLOCK, frames)
            if by_points:
                peak = max(peak, _add_by_points(*layer, *span, products, out))
            else:
                peak = max(peak, _add_directly(*layer, *span, len(out) > len(x), out))
    return peak


@inline
def _round(x: Floats, first: int, scale: float, lowest: float, by_points: bool, out: Ints) -> None:
    """Frames from `first` on as integers: at Winograd's points, or between margins of zeros."""
    frames, places, channels = x.shape
    floor, width, pitch = splat(lowest), places * channels, out.shape[1] * channels
    for row in range(len(out)):
        source, target = (first + row) * width, row * pitch
        if not 0 <= first + row < frames:
            for i in range(target, target + pitch, LANES):
                store_rounded(out, i, splat(0))
        elif not by_points:
            target += (pitch - width) // 2
            for i in range(0, width, LANES):
                store_rounded(out, target + i, maximum(floor, load(x, source + i)) * scale)
        else:
            for channel in range(0, channels, LANES):
                at, to = source + channel, target + channel
                x0, x1 = splat(0), maximum(floor, load(x, at)) * scale
                for left in range(places, 0, -OUTPUTS):
                    x2 = maximum(floor, load(x, at + channels)) * scale
                    x3 = maximum(floor, load(x, at + 2 * channels)) * scale
                    x4 = maximum(floor, load(x, at + 3 * channels)) * scale
                    at += OUTPUTS * channels
                    x5 = maximum(floor, load(x, at)) * scale if left > OUTPUTS else splat(0)
                    for value in at_points(x0, x1, x2, x3, x4, x5):
                        store_rounded(out, to, value)
                        to += channels
                    x0, x1 = x4, x5


@inline
def _sums(
    x: Floats, start: int, step: int, times: int, gap: int, run: int, weights: Floats, row: int
) -> tuple[Lanes, ...]:
    """For a tile of frames `step` apart: `times` runs of pairs, `gap` apart, by rows of weights."""
    s0 = s1 = s2 = s3 = s4 = s5 = splat(0)
    for _ in range(times):
        for k in range(start, start + run):  # written out, so the sums stay in registers
            weight = get(weights, row)
            s0 = add_pair_products(s0, weight, broadcast(x, k))
            s1 = add_pair_products(s1, weight, broadcast(x, k + step))
            s2 = add_pair_products(s2, weight, broadcast(x, k + 2 * step))
            s3 = add_pair_products(s3, weight, broadcast(x, k + 3 * step))
            s4 = add_pair_products(s4, weight, broadcast(x, k + 4 * step))
            s5 = add_pair_products(s5, weight, broadcast(x, k + 5 * step))
            row += 1
        start += gap
    f = from_integers
    return f(s0), f(s1), f(s2), f(s3), f(s4), f(s5)


@inline
def _accumulate(out: Floats, at: int, value: Lanes, negated_peak: Lanes) -> Lanes:
    value += load(out, at)
    store(out, at, value)
    return minimum(0 - value, negated_peak)


@inline
def _add_directly(
    x: Floats,
    weights: Floats,
    units: Floats,
    bias: Floats,
    geometry: tuple[int, int, int, int],
    first: int,
    last: int,
    unfold: bool,
    out: Floats,
) -> float:
    times, taps, stride, dilation = geometry
    pitch, run, negated_peak = x.shape[1] * x.shape[2], taps * x.shape[2], splat(0)
    places = out.shape[1] // 2 if unfold else out.shape[1]
    channels = len(bias) // 2 if unfold else len(bias)
    for group in range(len(weights)):
        unit, offset, row = get(units, group), get(bias, group), group * times * run
        # Unfolded, the upper half of the channels belongs to the next frame.
        column = group * LANES + ((places - 1) * channels if group * LANES >= channels else 0)
        for frame in range(first, last, TILE):
            for place in range(places):
                start = ((frame - first) * pitch + place * x.shape[2]) * stride
                at = frame * places * len(bias) + place * channels + column
                tile = _sums(x, start, stride * pitch, times, dilation * pitch, run, weights, row)
                for t, sums in enumerate(tile):
                    if frame + t < last:
                        negated_peak = _accumulate(out, at, sums * unit + offset, negated_peak)
                    at += places * len(bias)
    return -float(least(negated_peak))


@inline
def _add_by_points(
    x: Floats,
    weights: Floats,
    units: Floats,
    bias: Floats,
    geometry: tuple[int, int, int, int],
    first: int,
    last: int,
    products: Floats,
    out: Floats,
) -> float:
    times, _, _, dilation = geometry
    pitch, run, negated_peak = x.shape[1] * x.shape[2], x.shape[2], splat(0)
    _, places, channels = out.shape
    for group in range(len(weights)):
        for frame in range(first, last, TILE):
            start = (frame - first) * pitch
            for place in range(0, places, OUTPUTS):
                for point in range(POINTS):
                    row, slot = (group * POINTS + point) * times * run, point
                    unit = get(units, point * len(weights) + group)
                    for sums in _sums(x, start, pitch, times, dilation * pitch, run, weights, row):
                        put(products, slot, sums * unit)
                        slot += POINTS
                    start += run
                offset, p = get(bias, group), products
                for t in range(min(TILE, last - frame)):
                    i, at = t * POINTS, ((frame + t) * places + place) * channels + group * LANES
                    for value in from_points(
                        get(p, i),
                        get(p, i + 1),
                        get(p, i + 2),
                        get(p, i + 3),
                        get(p, i + 4),
                        get(p, i + 5),
                    ):
                        negated_peak = _accumulate(out, at, value + offset, negated_peak)
                        at += channels
    return -float(least(negated_peak))
