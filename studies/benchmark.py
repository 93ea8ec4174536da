"""Measure kse beside its peers, and write the tables of docs/benchmarks.md."""

import os
import platform
import re
import shutil
import subprocess
from pathlib import Path

import click

from studies import common, quality
from studies.speed import Bench

_PARTS = ("quality", "throughput", "scale", "overheads")


def _machine() -> str:
    cpu = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", cpu)
    vectors = "AVX-512" if "avx512f" in cpu else "AVX2" if "avx2" in cpu else platform.machine()
    ffmpeg = subprocess.check_output(["ffmpeg", "-version"], text=True).split()[2].partition("-")[0]
    return (
        f"Measured on {len(os.sched_getaffinity(0))} cores of "
        f"{model[1] if model else 'a processor'} ({vectors}), with Python {platform.python_version()} and ffmpeg {ffmpeg}."
    )


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("work", default=common.ROOT / "runs/benchmark", type=click.Path(path_type=Path))
@click.option("--peers", required=True, type=click.Path(exists=True, path_type=Path), hidden=True)
@click.option("--only", multiple=True, type=click.Choice(_PARTS), help="Run this part alone.")
def benchmark(data: Path, work: Path, peers: Path, only: tuple[str, ...]) -> None:
    """Measure kse and its peers on the corpora in DATA, and rewrite docs/benchmarks.md.

    It needs 3 GB in WORK. Scores found there are reused, so delete it after a change to the code.
    """
    common.need_corpora(data)
    if not (hasattr(os, "sched_setaffinity") and shutil.which("ffmpeg") and shutil.which("sox")):
        raise SystemExit(
            "the benchmark needs Linux, ffmpeg and sox; on Debian: apt install ffmpeg sox"
        )
    (work / "speed").mkdir(parents=True, exist_ok=True)
    bench = Bench(data, work / "speed", peers)
    for part in only or _PARTS:
        if part == "quality":
            quality.run(data, work, peers)
        else:
            getattr(bench, part)()
            quality.publish("machine", _machine())


if __name__ == "__main__":
    benchmark(prog_name="scripts/benchmark")
