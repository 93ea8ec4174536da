"""Measure kse beside its peers, and write the tables of docs/benchmarks.md."""

import os
import platform
import re
import shutil
import subprocess
from pathlib import Path

import click

from studies import common, quality
from studies.common import markdown
from studies.peers import SETTINGS
from studies.speed import Bench

_PARTS = ("quality", "throughput", "scale", "overheads")


def _machine() -> str:
    cpu = Path("/proc/cpuinfo").read_text()
    model = re.search(r"model name\s*: (.*)", cpu)
    vectors = "AVX-512" if "avx512f" in cpu else "AVX2" if "avx2" in cpu else platform.machine()
    ffmpeg = subprocess.check_output(["ffmpeg", "-version"], text=True).split()[2].partition("-")[0]
    return (
        f"Measured on {len(os.sched_getaffinity(0))} cores of "
        f"{model[1] if model else 'a processor'} ({vectors}), "
        f"with Python {platform.python_version()} and ffmpeg {ffmpeg}."
    )


def _summarise() -> None:
    """The README's headline, and the table for choosing a method, from the page's own tables."""
    *corpora, speed = (common.published("docs/benchmarks.md", t) for t in (*quality.PESQ, "speed"))

    def headline(name: str) -> list[str]:
        scores = (" / ".join(table[name][:2]) for table in corpora)
        return ["**kse**" if name == quality.DEFAULT else name, *scores, speed.get(name, [""])[0]]

    def gains(name: str) -> list[str]:
        cells = []
        for table in corpora:
            pesq, stoi = (float(table[name][i]) - float(table["unprocessed"][i]) for i in (0, 1))
            cells.append(f"{pesq:+.2f} / {stoi:+.3f}")
        return [f"`{name}`", *cells, speed[name][0]]

    columns = ["VoiceBank-DEMAND", "NOIZEUS", "× real time, one core"]
    lines = map(headline, ("unprocessed", quality.DEFAULT, *SETTINGS))
    common.publish("README.md", "headline", markdown(["PESQ / STOI", *columns], lines))
    choice = markdown(["Gain in PESQ / STOI", *columns], map(gains, quality.OURS))
    common.publish("docs/methods.md", "choice", choice)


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
    _summarise()


if __name__ == "__main__":
    benchmark(prog_name="scripts/benchmark")
