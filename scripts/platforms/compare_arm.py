"""Clean the sample with each method, here and on an emulated ARM, and compare the outputs."""

import argparse
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import NDArray

from kse_cli import methods

SAMPLES = Path(__file__).parents[2] / "samples"
CASES = {name: ["--method", name] for name in methods.names()} | {"best": ["--config", "best"]}
# The processors round differently, and a recursive filter carries that along.
LEAST_AGREEMENT_DB = 60
# In this one, one rounding changes which particles survive. So the outputs must agree as well as
# those of two seeds on this machine do, to within this much.
RANDOM, MARGIN_DB = "subband-rbpf", 2


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CASES)}; the default is all")
    parser.add_argument("--python", required=True, help="the command that starts ARM's Python")
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}; choose from {', '.join(CASES)}")

    print(f"{'':14}{'largest difference':>20}{'output over difference':>24}")
    results = [agrees(case, shlex.split(arguments.python)) for case in arguments.cases or CASES]
    return 0 if all(results) else 1


def agrees(case: str, arm_python: list[str]) -> bool:
    here, there = (enhanced(python, CASES[case]) for python in ([sys.executable], arm_python))
    found, least = agreement(here, there), float(LEAST_AGREEMENT_DB)
    if case == RANDOM:
        reseeded = enhanced([sys.executable], [*CASES[case], "--set", "seed=1"])
        least = agreement(here, reseeded) - MARGIN_DB
    figures = f"{np.abs(there - here).max():16.0f} LSB{found:21.0f} dB"
    print(
        f"{case:14}{figures}  {'ok' if found >= least else 'FAILED'} (needs {least:.0f})",
        flush=True,
    )
    return found >= least


def agreement(one: NDArray[np.float64], other: NDArray[np.float64]) -> float:
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(np.sum(one**2) / np.sum((other - one) ** 2)))


def enhanced(python: list[str], options: list[str]) -> NDArray[np.float64]:
    """In steps of 16 bits."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [str(SAMPLES / "noisy.wav"), f"{folder}/out.wav"]
        command = [*python, "-m", "kse_cli", "enhance", *paths, *options, "--jobs", "1"]
        result = subprocess.run(command, capture_output=True, text=True)
        if result.returncode:
            sys.exit(f"{shlex.join(command)} ended with {result.returncode}:\n{result.stderr}")
        return np.asarray(soundfile.read(paths[1], dtype="int16")[0], np.float64)


if __name__ == "__main__":
    sys.exit(main())
