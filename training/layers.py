"""A convolution that on the CPU trains in 16-bit integers, in about half of PyTorch's time.

The forward pass and the inputs' gradient use the product's kernel. The weights' gradient is here.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import conv_transpose2d

from kse_cli.arrays import Floats
from kse_cli.dsp.network import winograd
from kse_cli.dsp.network.convolution import Activations, Convolution
from kse_cli.dsp.simd.integers import add_pair_products, from_integers, paired
from kse_cli.dsp.simd.jit import kernel
from kse_cli.dsp.simd.lanes import LANES, broadcast, load, maximum, splat, store

_AT_POINTS = np.array(winograd.at_points.py_func(*np.eye(6)), np.float32)  # type: ignore[attr-defined]
_FROM_POINTS = np.array(winograd.from_points.py_func(*np.eye(6)), np.float32)  # type: ignore[attr-defined]
# Sums of this many pairs overflow only if the products average a third of their peak.
_RUN, _INPUT_PEAK, _GRADIENT_PEAK = 96, 2**12, 2**13


class Conv(nn.Module):
    """Over (examples, frames, places, channels), after a ReLU. Its weight is a matrix for Muon."""

    def __init__(
        self, inputs: int, outputs: int, taps: tuple[int, int], stride: int, dilation: int
    ) -> None:
        super().__init__()
        self.shape, self.stride, self.dilation = (*taps, inputs, outputs), stride, dilation
        fan_in = taps[0] * taps[1] * inputs
        self.weight = nn.Parameter(torch.randn(fan_in, outputs) / fan_in**0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, x: Tensor, onto: Tensor | None = None, relu: bool = True) -> Tensor:
        """As `Convolution.add`, but `onto` is left as it is. The examples must come in pairs."""
        if x.device.type != "cpu":
            return self.plain(x, onto, relu)
        out: Tensor = _Integer.apply(x, onto, self.weight.view(self.shape), self.bias, self, relu)
        return out

    def plain(self, x: Tensor, onto: Tensor | None = None, relu: bool = True) -> Tensor:
        """The same in PyTorch's own floats, which run on any device."""
        weight = self.weight.view(self.shape).permute(3, 2, 0, 1)
        x = (x.relu() if relu else x).permute(0, 3, 1, 2)
        y = torch.conv2d(x, weight, self.bias, self.stride, self.padding, (self.dilation, 1))
        y = y.permute(0, 2, 3, 1)
        if onto is None:
            return y.contiguous()
        if onto.shape[1] > y.shape[1]:  # each frame unfolds into two
            y = y.unflatten(3, (2, -1)).transpose(2, 3)
        return onto + y.reshape(onto.shape)

    @property
    def padding(self) -> tuple[int, int]:
        return self.shape[0] // 2 * self.dilation, self.shape[1] // 2


class _Integer(torch.autograd.Function):
    @staticmethod
    def forward(
        ctx: Any,
        x: Tensor,
        onto: Tensor | None,
        weight: Tensor,
        bias: Tensor,
        conv: Conv,
        relu: bool,
    ) -> Tensor:
        inputs = [Activations.signed(example) for example in x.detach().contiguous().numpy()]
        ctx.save_for_backward(x, weight)
        ctx.inputs, ctx.conv, ctx.relu, ctx.onto_self = inputs, conv, relu, onto is x
        layer = Convolution(
            weight.detach().numpy(), bias.detach().numpy(), conv.stride, conv.dilation
        )
        shape = len(x), x.shape[1] // conv.stride, x.shape[2] // conv.stride, len(bias)
        out = torch.empty(shape if onto is None else onto.shape)
        for index, (example, into) in enumerate(zip(inputs, out.numpy(), strict=True)):
            into[:] = 0 if onto is None else onto.detach().numpy()[index]
            layer.add(example, Activations(into, 0), relu)
        return out

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor | None, ...]:
        (x, weight), conv = ctx.saved_tensors, ctx.conv
        of_sum = gradients[0].contiguous()
        frames, places = (size // conv.stride for size in x.shape[1:3])
        halves = of_sum.view(len(x), frames, of_sum.shape[1] // frames, places, -1)  # 2 if unfolded
        of_output = halves.transpose(2, 3).flatten(3)
        outputs = [Activations.signed(example) for example in of_output.numpy()]
        of_weight = torch.from_numpy(_weight_gradient(ctx.inputs, outputs, conv, ctx.relu))
        of_x = None
        if ctx.needs_input_grad[0]:
            of_x = _input_gradient(x, weight, of_output, outputs, conv)
            for index, example in enumerate(ctx.inputs):
                through = of_sum.numpy()[index] if ctx.onto_self else None
                _through_relu(of_x.numpy()[index], example.values, through)
        of_onto = of_sum if ctx.needs_input_grad[1] and not ctx.onto_self else None
        return of_x, of_onto, of_weight, of_output.flatten(0, 2).sum(0), None, None


def _input_gradient(
    x: Tensor, weight: Tensor, of_output: Tensor, outputs: list[Activations], conv: Conv
) -> Tensor:
    if conv.stride > 1:
        found = conv_transpose2d(
            of_output.permute(0, 3, 1, 2), weight.permute(3, 2, 0, 1), None, 2, conv.padding, 1
        )
        return found.permute(0, 2, 3, 1).contiguous()
    mirrored = weight.detach().numpy()[::-1, ::-1].swapaxes(2, 3)
    layer = Convolution(mirrored, np.zeros(x.shape[3], np.float32), 1, conv.dilation)
    found = torch.empty(x.shape)
    for example, into in zip(outputs, found.numpy(), strict=True):
        into[:] = 0
        layer.add(example, Activations(into, 0), relu=False)
    return found


@kernel
def _through_relu(gradient: Floats, x: Floats, skipped: Floats | None) -> None:
    flat, before = gradient.reshape(-1), x.reshape(-1)
    for i in range(len(flat)):
        flat[i] = flat[i] if before[i] > 0 else np.float32(0)
    if skipped is not None:
        added = skipped.reshape(-1)
        for i in range(len(flat)):
            flat[i] += added[i]


def _weight_gradient(
    inputs: list[Activations], outputs: list[Activations], conv: Conv, relu: bool
) -> Floats:
    """Two examples go together, as the two halves of each pair of integers."""
    times, taps = conv.shape[:2]
    by_points = taps == 3 and conv.stride == 1
    of_inputs = _AT_POINTS if by_points else np.eye(taps, dtype=np.float32)
    of_outputs = _FROM_POINTS.T.copy() if by_points else np.ones((1, 1), np.float32)
    hop, growth = (winograd.OUTPUTS, winograd.GROWTH) if by_points else (1, 1)
    found = np.zeros((len(of_inputs), times, *conv.shape[2:]), np.float32)
    for n in range(0, len(inputs), 2):
        (x, y), (g, h) = inputs[n : n + 2], outputs[n : n + 2]
        step = max(x.peak, y.peak, 1e-12) * growth / _INPUT_PEAK
        gradient_step = max(g.peak, h.peak, 1e-20) * growth / _GRADIENT_PEAK
        lowest = 0.0 if relu else -np.inf
        _correlate(
            _pairs(x.values, y.values, of_inputs / step, hop * conv.stride, conv.padding, lowest),
            _pairs(g.values, h.values, of_outputs / gradient_step, hop, (0, 0), -np.inf),
            conv.stride,
            conv.dilation,
            step * gradient_step,
            found,
        )
    if by_points:
        found = np.tensordot(winograd.TAPS_AT_POINTS, found, (0, 0))
    return np.ascontiguousarray(found.swapaxes(0, 1))


@kernel
def _pairs(
    x: Floats, y: Floats, matrix: Floats, hop: int, padding: tuple[int, int], lowest: float
) -> Floats:
    """(rows of `matrix`, windows, frames, channels): `matrix` times each window of places."""
    frames, places, channels = x.shape
    (rows, size), windows, padded = matrix.shape, places // hop, frames + 2 * padding[0]
    out = np.empty((rows, windows, padded, channels), np.float32)
    out[:, :, : padding[0]] = out[:, :, frames + padding[0] :] = 0
    floor = splat(lowest)
    for t in range(frames):
        for window in range(windows):
            first = window * hop - padding[1]
            for row in range(rows):
                to = ((row * windows + window) * padded + t + padding[0]) * channels
                for channel in range(0, channels, LANES):
                    a = b = splat(0)
                    for k in range(max(0, -first), min(size, places - first)):
                        if matrix[row, k]:
                            at = (t * places + first + k) * channels + channel
                            a += matrix[row, k] * maximum(floor, load(x, at))
                            b += matrix[row, k] * maximum(floor, load(y, at))
                    store(out, to + channel, paired(a, b))
    return out


@kernel
def _correlate(x: Floats, g: Floats, stride: int, dilation: int, unit: float, out: Floats) -> None:
    """Add to (rows, taps in time, inputs, outputs) the sums over frames and windows."""
    rows, times, inputs, outputs = out.shape
    _, windows, frames, _ = g.shape
    for row in range(rows):
        for window in range(windows):
            for first in range(0, frames, _RUN):
                x_start = ((row * windows + window) * x.shape[2] + first * stride) * inputs
                g_start = ((row % len(g) * windows + window) * frames + first) * outputs
                for tap in range(times):
                    for output in range(0, outputs, LANES):
                        for i in range(0, inputs, 4):
                            s0 = s1 = s2 = s3 = splat(0)
                            k, at = x_start + tap * dilation * inputs + i, g_start + output
                            for _ in range(min(_RUN, frames - first)):
                                gradient = load(g, at)
                                s0 = add_pair_products(s0, gradient, broadcast(x, k))
                                s1 = add_pair_products(s1, gradient, broadcast(x, k + 1))
                                s2 = add_pair_products(s2, gradient, broadcast(x, k + 2))
                                s3 = add_pair_products(s3, gradient, broadcast(x, k + 3))
                                k, at = k + stride * inputs, at + outputs
                            at = ((row * times + tap) * inputs + i) * outputs + output
                            for sums in (s0, s1, s2, s3):
                                store(out, at, load(out, at) + from_integers(sums) * unit)
                                at += outputs
