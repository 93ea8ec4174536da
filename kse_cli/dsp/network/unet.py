"""The trained networks, run without PyTorch. `training/model.py` defines the same layers."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.network.convolution import TILE, Activations, Convolution

STRIDES = {"down1": 2, "down2": 2}
DILATIONS = {"core1": 2, "core2": 4, "core3": 8, "dec2": 2, "dec1": 2}
CORE = "core0", "core1", "core2", "core3"


class UNet:
    """Its widths, and the counts of bands and features, follow from the weights."""

    def __init__(self, arrays: Mapping[str, Floats]) -> None:
        self._position = arrays["position"].astype(np.float32)
        names = [key.removesuffix(".bias") for key in arrays if key.endswith(".bias")]
        self._layers = {
            name: Convolution(
                arrays[f"{name}.weight"],
                arrays[f"{name}.bias"],
                STRIDES.get(name, 1),
                DILATIONS.get(name, 1),
            ).add
            for name in names
        }

    def __call__(self, features: Floats) -> Floats:
        """From (frames, bands, features) to (frames, bands, outputs)."""
        layer, (frames, bands, _) = self._layers, features.shape
        if extra := -frames % (4 * TILE):  # the core runs at a quarter of the frame rate
            features = np.concatenate([features, features[-2 - np.arange(extra) % (frames - 1)]])
        x0 = Activations(np.tile(self._position, (len(features), 1, 1)), 0)
        layer["stem"](Activations.signed(features), x0, relu=False)
        x1 = layer["down1"](x0)
        layer["enc1"](x1, x1)
        x2 = layer["down2"](x1)
        layer["enc2"](x2, x2)
        whole = layer["squeeze"](x2)
        for name in CORE:
            layer[name](whole, whole)
        layer["expand"](whole, x2)
        layer["dec2"](x2, x2)
        layer["up2"](x2, x1)
        layer["dec1"](x1, x1)
        layer["up1"](x1, x0)
        layer["dec0"](x0, x0)
        return layer["head"](x0).values.reshape(len(features), bands, -1)[:frames]


Networks = Callable[[str], UNet]  # by name: gain, treble or refiner


@functools.cache
def shipped(name: str) -> UNet:
    with np.load(Path(__file__).with_name(f"{name}.npz")) as arrays:
        return UNet(arrays)
