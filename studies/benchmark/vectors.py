"""Read the generated x86 code of the hot loops. Run it with an empty Numba cache."""

import importlib
import json
import re
from typing import Any

import numpy as np

import kse_cli

_ARITHMETIC = re.compile(
    r"^\s+v?(?:(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([ps])[sd]|(p)(?:dpwssd|maddwd))\s", re.M
)
HOT_LOOPS = {
    "stft-kf": "network.convolution._convolve",
    "subband-kf": "kalman.adaptive.follow",
    "tapered-itkf": "kalman.step.filter_frame",
    "sad-itkf": "kalman.iterative.refiltered",
    "dual-kf": "kalman.dual.estimate",
    "subband-rbpf": "kalman.particles._track",
}


def vector_share(kernel: Any) -> float:
    """Of a compiled kernel's multiplications, additions and divisions, those on whole vectors."""
    kinds = [
        "".join(found) for found in _ARITHMETIC.findall("".join(kernel.inspect_asm().values()))
    ]
    return kinds.count("p") / len(kinds)


if __name__ == "__main__":
    shares = {}
    for method, name in HOT_LOOPS.items():
        kse_cli.enhance(np.random.default_rng(0).standard_normal(8000), 8000, method=method)
        module, _, function = name.rpartition(".")
        shares[method] = vector_share(
            getattr(importlib.import_module(f"kse_cli.dsp.{module}"), function)
        )
    print(json.dumps(shares))
