"""The network in PyTorch. `kse_cli.dsp.network.unet` runs the same layers without it."""

import torch
from torch import Tensor, nn
from torch.nn.functional import conv2d, relu

from kse_cli.dsp.network.features import BANDS


class Conv(nn.Module):
    """A convolution over (examples, time, frequency, channels), its weight a matrix for Muon."""

    def __init__(
        self,
        inputs: int,
        outputs: int,
        taps: tuple[int, int] = (3, 3),
        stride: int = 1,
        dilation: int = 1,
        scale: float = 1.0,
    ) -> None:
        super().__init__()
        self.shape = (outputs, *taps, inputs)
        self.stride, self.dilation = stride, dilation
        fan_in = taps[0] * taps[1] * inputs
        self.weight = nn.Parameter(torch.randn(outputs, fan_in) * scale / fan_in**0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, x: Tensor) -> Tensor:
        weight = self.weight.to(x.dtype).view(self.shape).permute(0, 3, 1, 2)
        padding = (self.shape[1] // 2 * self.dilation, self.shape[2] // 2)
        bias, dilation = self.bias.to(x.dtype), (self.dilation, 1)
        y = conv2d(x.permute(0, 3, 1, 2), weight, bias, self.stride, padding, dilation)
        return y.permute(0, 2, 3, 1)


class Network(nn.Module):
    """A U-Net whose weights are shared across frequency, but for a slow full-band core."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = Conv(16, 32)
        self.position = nn.Parameter(torch.zeros(BANDS // 4, 32))
        self.down1, self.enc1 = Conv(32, 48, stride=2, scale=1.4), Conv(48, 48, scale=0.5)
        self.down2, self.enc2 = Conv(48, 64, stride=2, scale=1.4), Conv(64, 64, scale=0.5)
        self.squeeze = Conv(512, 160, (1, 1), scale=1.4)
        self.core = nn.ModuleList(Conv(160, 160, (3, 1), 1, 2**n, 0.5) for n in range(4))
        self.expand = Conv(160, 512, (1, 1), scale=0.5)
        self.dec2, self.up2 = Conv(64, 64, dilation=2, scale=0.5), Conv(64, 192, (1, 1), scale=0.5)
        self.dec1, self.up1 = Conv(48, 48, dilation=2, scale=0.5), Conv(48, 128, (1, 1), scale=0.5)
        self.dec0 = Conv(32, 32, scale=0.5)
        self.head = Conv(32, 16, (1, 1), scale=0.1)

    def forward(self, features: Tensor) -> Tensor:
        """(examples, frames, BANDS, 4): the log a priori SNR, then the transition's two parts."""
        examples, frames = features.shape[:2]
        x0 = self.stem(features.view(examples, frames, -1, 16)) + self.position.to(features.dtype)
        x1 = self.down1(relu(x0))
        x1 = x1 + self.enc1(relu(x1))
        x2 = self.down2(relu(x1))
        x2 = x2 + self.enc2(relu(x2))
        whole = self.squeeze(relu(x2).reshape(examples, -1, 1, 512))
        for layer in self.core:
            whole = whole + layer(relu(whole))
        x2 = x2 + self.expand(relu(whole)).reshape(x2.shape)
        x2 = x2 + self.dec2(relu(x2))
        x1 = x1 + _unfold(self.up2(relu(x2)))
        x1 = x1 + self.dec1(relu(x1))
        x0 = x0 + _unfold(self.up1(relu(x1)))
        x0 = x0 + self.dec0(relu(x0))
        out: Tensor = self.head(relu(x0))
        return out.reshape(examples, frames, BANDS, 4).float()

    def export(self) -> dict[str, Tensor]:
        """Half-precision arrays, each weight as (time, frequency, inputs, outputs)."""
        arrays: dict[str, Tensor] = {"position": self.position}
        for name, layer in self.named_modules():
            if isinstance(layer, Conv):
                arrays[f"{name}.weight"] = layer.weight.view(layer.shape).permute(1, 2, 3, 0)
                arrays[f"{name}.bias"] = layer.bias
        return {name: array.detach().half().contiguous() for name, array in arrays.items()}


def _unfold(x: Tensor) -> Tensor:
    """Trade four times the channels for twice the frames and twice the frequencies."""
    examples, frames, places, _ = x.shape
    x = x.reshape(examples, frames, places, 2, -1).transpose(2, 3)
    return x.reshape(examples, 2 * frames, 2 * places, -1)
