"""The benchmark on long files and many files, and on what a run spends outside its method."""

import json
import math
import os
import shlex
import shutil
import subprocess
import sys
import time

import pesq
import soundfile

from studies.benchmark.quality import DEFAULT, publish
from studies.benchmark.timing import RATE, Bench, Cost, aimed, in_turns, measure
from studies.common import KSE, markdown


def _row(
    title: str, unit: str, value: float, least: float = -math.inf, most: float = math.inf
) -> tuple[str, str]:
    return title, f"{aimed(title, value, least, most, digits=2 if unit == '×' else 0)} {unit}"


def scale(bench: Bench) -> None:
    short, long = (measure(bench.enhance(bench.file(seconds))) for seconds in (720, 7200))
    shared = measure(bench.enhance(bench.file(7200)), cores=2)
    video = measure(bench.enhance(bench.video(7200))).megabytes - long.megabytes
    stereo = measure(bench.enhance(bench.full_band(600, 2)))
    files = (measure(bench.enhance(bench.folder(n, 1), name=f"out{n}")) for n in (1000, 10000))
    lists = (_list(bench, lines) for lines in (100_000, 1_000_000))
    rows = [
        _row("2 hours, peak memory", "MB", long.megabytes, most=400),
        _row("48 kHz stereo, peak memory", "MB", stereo.megabytes, most=400),
        _row("2 hours of video, memory over WAV's", "MB", video, most=150),
        _row("2 hours, speed on two cores against one", "×", long.seconds / shared.seconds, 1.5),
        *_tenfold("2 hours against 12 minutes", short, long),
        *_tenfold("10,000 files of 1 s against 1,000", *files),
        *_tenfold("A list of 1,000,000 lines against 100,000", *lists),
        _row("Two workers' speed against two separate processes", "%", _workers_share(bench), 90),
    ]
    publish("scale", markdown(["Measure", "Result"], rows))


def _tenfold(title: str, small: Cost, large: Cost) -> list[tuple[str, str]]:
    return [
        _row(f"{title}, time", "×", large.seconds / small.seconds, most=11),
        _row(f"{title}, memory", "×", large.megabytes / small.megabytes, most=1.15),
    ]


def _list(bench: Bench, lines: int) -> Cost:
    """Its files are missing, so each fails at once, and the time is that of the list."""
    path = bench.work / "list.txt"
    path.write_text("".join(f"{n // 1000}/{n}.wav\n" for n in range(lines)))
    command = *KSE, "enhance", "--list", path, "-o", bench.work / f"listed{lines}", "--overwrite"
    return measure(["sh", "-c", '"$@" 2>/dev/null; [ $? = 1 ]', "sh", *command])


def _workers_share(bench: Bench) -> float:
    """In per cent, on 4,000 files of 3 s."""
    halves = [
        " ".join(map(shlex.quote, map(str, bench.enhance(bench.folder(2000, 3), "-j1", name=n))))
        for n in "ab"
    ]
    costs = in_turns(
        {
            "apart": ["sh", "-c", f"{halves[0]} & {halves[1]} && wait $!"],
            "together": bench.enhance(bench.folder(4000, 3), "-j2", name="c"),
        },
        rounds=3,
        cores=2,
    )
    return 100 * costs["apart"].seconds / costs["together"].seconds


def overheads(bench: Bench) -> None:
    commands = {
        "help": [*KSE, "--help"],
        "numpy": [sys.executable, "-c", "import numpy"],
        "short": bench.enhance(bench.file(3)),
        "noisereduce": [bench.peers_python, "-c", "import noisereduce"],
    }
    usage, numpy, short, peer = (cost.seconds for cost in in_turns(commands, rounds=5).values())
    shutil.rmtree(cold := bench.work / "cold", ignore_errors=True)
    empty = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"), str(cold))
    reader = [sys.executable, "-m", "studies.benchmark.vectors"]
    shares = json.loads(subprocess.check_output(reader, env=os.environ | empty))
    rows = [
        _row("`kse --help` against importing NumPy", "×", usage / numpy, most=1.5),
        _row("Enhancing 3 s against importing noisereduce", "×", short / peer, most=1),
        _row("Share of a sweep's time that is PESQ", "%", _pesq_share(bench), 50),
        *(
            _row(f"Vector share of the arithmetic in the hot kernel of {name}", "%", 100 * x, 50)
            for name, x in shares.items()
        ),
    ]
    publish("overheads", markdown(["Measure", "Result"], rows))


def _pesq_share(bench: Bench) -> float:
    """In per cent: the bare PESQ calls in a sweep of VoiceBank with one setting."""
    clean, noisy = bench.data / "voicebank/clean", bench.data / "voicebank/noisy"
    pairs = [(soundfile.read(clean / p.name)[0], soundfile.read(p)[0]) for p in noisy.iterdir()]
    began = time.perf_counter()
    for pair in pairs:
        pesq.pesq(RATE, *pair)
    bare = 2 * (time.perf_counter() - began)  # the sweep scores the input too
    shutil.rmtree(folder := bench.work / "sweep", ignore_errors=True)
    sweep = [*KSE, "sweep", "--clean", clean, "--noisy", noisy, "-m", DEFAULT, "-o", folder]
    return 100 * bare / measure(sweep).seconds
