"""The U-Net in PyTorch. `kse_cli.dsp.network.unet` runs the same layers without it."""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor, nn

from kse_cli.arrays import Floats
from kse_cli.dsp.network.unet import CORE, DILATIONS, STRIDES
from training.layers import Conv


class Shape(NamedTuple):
    bands: int  # four make a place
    features: int  # of a band
    outputs: int  # of a band
    widths: tuple[int, int, int]  # channels of a place, at each level
    core: int


class UNet(nn.Module):
    """Its weights are shared across frequency, but for a slow core that sees all bands."""

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape, (top, middle, bottom), core = shape, shape.widths, shape.core
        flat, square, point = shape.bands // 16 * bottom, (3, 3), (1, 1)
        # Each layer's inputs, outputs, taps and first size. The head starts silent.
        layers = {
            "stem": (4 * shape.features, top, square, 1),
            "down1": (top, middle, square, 1.4),
            "enc1": (middle, middle, square, 0.5),
            "down2": (middle, bottom, square, 1.4),
            "enc2": (bottom, bottom, square, 0.5),
            "squeeze": (flat, core, point, 1.4),
            **dict.fromkeys(CORE, (core, core, (3, 1), 0.5)),
            "expand": (core, flat, point, 0.5),
            "dec2": (bottom, bottom, square, 0.5),
            "up2": (bottom, 4 * middle, point, 0.5),
            "dec1": (middle, middle, square, 0.5),
            "up1": (middle, 4 * top, point, 0.5),
            "dec0": (top, top, square, 0.5),
            "head": (top, 4 * shape.outputs, point, 0),
        }
        self.position = nn.Parameter(torch.zeros(shape.bands // 4, top))
        self.convs: dict[str, Conv] = {}
        for name, (inputs, outputs, taps, size) in layers.items():
            conv = Conv(inputs, outputs, taps, STRIDES.get(name, 1), DILATIONS.get(name, 1))
            conv.weight.data *= size
            self.convs[name] = conv
            self.add_module(name, conv)

    def forward(self, features: Tensor) -> Tensor:
        """From (examples, frames, bands, features) to (examples, frames, bands, outputs)."""
        layer, (examples, frames, bands, _) = self.convs, features.shape
        position = self.position.expand(examples, frames, -1, -1)
        x0 = layer["stem"](features.view(examples, frames, bands // 4, -1), position, relu=False)
        x1 = layer["down1"](x0)
        x1 = layer["enc1"](x1, x1)
        x2 = layer["down2"](x1)
        x2 = layer["enc2"](x2, x2)
        whole = layer["squeeze"](x2.flatten(2)[:, :, None])
        for name in CORE:
            whole = layer[name](whole, whole)
        x2 = layer["expand"](whole, x2)
        x2 = layer["dec2"](x2, x2)
        x1 = layer["up2"](x2, x1)
        x1 = layer["dec1"](x1, x1)
        x0 = layer["up1"](x1, x0)
        x0 = layer["dec0"](x0, x0)
        out: Tensor = layer["head"](x0)
        return out.view(examples, frames, bands, -1)

    def export(self) -> dict[str, Floats]:
        """In half precision, each weight as (frames, places, inputs, outputs)."""
        arrays: dict[str, Tensor] = {"position": self.position}
        for name, conv in self.convs.items():
            arrays |= {f"{name}.weight": conv.weight.view(conv.shape), f"{name}.bias": conv.bias}
        return {name: array.detach().half().cpu().numpy() for name, array in arrays.items()}

    @torch.no_grad()
    def start_from(self, arrays: Mapping[str, Floats]) -> None:
        """Take over exported weights. Narrower ones keep their function, but for the head."""
        given = {name: torch.from_numpy(array).float() for name, array in arrays.items()}
        self.position[:, : given["position"].shape[1]] = given["position"]
        for name, conv in self.convs.items():
            if name == "head" and given["head.weight"].shape != conv.shape:
                continue
            # Where several bands or places share a layer's channels, each group grows alone.
            places = self.shape.bands // 16
            inputs = {"stem": 4, "squeeze": places}.get(name, 1)
            outputs = {"expand": places, "up2": 4, "up1": 4}.get(name, 1)
            old, new = (
                weight.unflatten(3, (outputs, -1)).unflatten(2, (inputs, -1))
                for weight in (given[f"{name}.weight"], conv.weight.view(conv.shape))
            )
            new[..., : old.shape[5]] = 0
            new[..., : old.shape[3], :, : old.shape[5]] = old
            conv.bias.view(outputs, -1)[:, : old.shape[5]] = given[f"{name}.bias"].view(outputs, -1)
