"""The trained network, run without PyTorch. `training/model.py` defines the same layers."""

import functools
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.network.convolution import TILE, Activations, Convolution
from kse_cli.dsp.network.features import BANDS


class Network:
    def __init__(self, arrays: Mapping[str, Floats]) -> None:
        self._position = arrays["position"].astype(np.float32)
        names = [key.removesuffix(".bias") for key in arrays if key.endswith(".bias")]
        self._layers = {
            name: Convolution(arrays[f"{name}.weight"], arrays[f"{name}.bias"]).add
            for name in names
        }

    def __call__(self, features: Floats) -> Floats:
        """(frames, BANDS, 4) features to as many outputs; the first is the log a priori SNR."""
        layer, frames = self._layers, len(features)
        if extra := -frames % (4 * TILE):  # the core runs at a quarter of the frame rate
            features = np.pad(features, ((0, extra), (0, 0), (0, 0)), "reflect")
        x0 = Activations(np.tile(self._position, (len(features), 1, 1)), 0)
        layer["stem"](
            Activations(features, float(max(features.max(), -features.min()))), x0, relu=False
        )
        x1 = layer["down1"](x0, stride=2)
        layer["enc1"](x1, x1)
        x2 = layer["down2"](x1, stride=2)
        layer["enc2"](x2, x2)
        whole = layer["squeeze"](x2)
        for n in range(4):
            layer[f"core.{n}"](whole, whole, dilation=2**n)
        layer["expand"](whole, x2)
        layer["dec2"](x2, x2, dilation=2)
        layer["up2"](x2, x1)
        layer["dec1"](x1, x1, dilation=2)
        layer["up1"](x1, x0)
        layer["dec0"](x0, x0)
        return layer["head"](x0).values.reshape(-1, BANDS, 4)[:frames]


@functools.cache
def shipped() -> Network:
    with np.load(Path(__file__).with_name("weights.npz")) as arrays:
        return Network(arrays)
