"""The benchmark's times and memory, as ratios within one run."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pesq
import soundfile

from studies.benchmark import peers
from studies.benchmark.quality import BEST, DEFAULT, OURS, publish
from studies.benchmark.timing import FFMPEG, RATE, Bench, in_turns, measure
from studies.common import KSE, markdown

TARGETS = {
    "stft-kf": 1,
    "subband-kf": 3,
    "tapered-itkf": 1,
    "sad-itkf": 1,
    "dual-kf": 0.5,
    "subband-rbpf": 0.15,
}
_AS_AVX2 = "env", "NUMBA_CPU_NAME=haswell", "NUMBA_CPU_FEATURES=+avx2,+fma"


def vectors() -> str:
    flags = Path("/proc/cpuinfo").read_text()
    return "AVX-512" if "avx512f" in flags else "AVX2" if "avx2" in flags else os.uname().machine


def formats(bench: Bench) -> None:
    """On the files that people have. An AVX-512 machine also runs code compiled for AVX2."""
    mono, stereo = bench.full_band(600, 1), bench.full_band(600, 2)
    cases: dict[str, tuple[Path, dict[str, object]]] = {
        "16 kHz mono, 20 min": (bench.file(1200), {DEFAULT: 1}),
        "48 kHz mono, 10 min": (mono, {DEFAULT: 1.25, BEST: 0.3, "DeepFilterNet3": ""}),
        "48 kHz stereo, 10 min": (stereo, {DEFAULT: 2, "subband-kf": 2}),
        "48 kHz stereo MP3, 4 min": (bench.full_band(240, 2, "mp3"), {DEFAULT: 1}),
    }
    builds = {vectors(): ()} | ({"AVX2": _AS_AVX2} if vectors() == "AVX-512" else {})
    lines = []
    for title, (source, targets) in cases.items():
        commands = {FFMPEG: bench.peer(FFMPEG, source)}
        for name in targets:
            for build, prefix in builds.items():
                ours = name in OURS and bench.enhance(source, *OURS[name])
                commands[name + build] = [*prefix, *(ours or bench.peer(name, source))]
        costs = in_turns(commands, rounds=5)  # the median leaves out a round that compiles
        for name, target in targets.items():
            ratios = (costs[FFMPEG].seconds / costs[name + build].seconds for build in builds)
            lines.append([title, name, *(f"{ratio:.2f}" for ratio in ratios), target])
    header = ["File", "Denoiser", *(f"× ffmpeg, {build}" for build in builds), "Target"]
    publish("formats", markdown(header, lines))


def throughput(bench: Bench) -> None:
    long, short, cold = bench.file(1800), bench.folder(600, 3), bench.work / "cold"
    lines, first_runs = [], {}
    for name, options in OURS.items():
        shutil.rmtree(cold, ignore_errors=True)
        command = bench.enhance(bench.file(3), *options)
        first_runs[name] = measure(command, environment={"NUMBA_CACHE_DIR": str(cold)}).seconds
        measure(command)
    ours = {name: bench.enhance(long, *options) for name, options in OURS.items()}
    costs = in_turns({FFMPEG: bench.peer(FFMPEG, long), **ours}, rounds=3)
    costs |= in_turns(
        {name: bench.peer(name, long) for name in peers.SETTINGS if name != FFMPEG}, 1
    )
    for name in (*OURS, *peers.SETTINGS):
        seconds, megabytes = costs[name]
        line = [
            name,
            f"{1800 / seconds:.0f}",
            f"{costs[FFMPEG].seconds / seconds:.2f}",
            TARGETS.get(name, ""),
            f"{megabytes:.0f}",
            "",
            "",
        ]
        if name in OURS:
            many = measure(bench.enhance(short, *OURS[name])).seconds
            line[-2:] = f"{many / seconds:.2f}", f"{first_runs[name]:.0f} s"
        lines.append(line)
    header = [
        "Denoiser",
        "× real time",
        "× ffmpeg",
        "Target",
        "Peak MB",
        "Time as 600 files",
        "First run",
    ]
    publish("speed", markdown(header, lines))


def scale(bench: Bench) -> None:
    long = in_turns(
        {"12": bench.enhance(bench.file(720)), "120": bench.enhance(bench.file(7200))}, 1
    )
    shared = measure(bench.enhance(bench.file(7200)), cores=2)
    video = measure(bench.enhance(bench.video(7200)))
    stereo = measure(bench.enhance(bench.full_band(720, 2)))
    few, many = (measure(bench.enhance(bench.folder(n, 1), name=f"out{n}")) for n in (2000, 20000))
    publish(
        "scale",
        markdown(
            ["Measure", "Result", "Target"],
            [
                ["2 hours, peak memory", f"{long['120'].megabytes:.0f} MB", "≤ 400 MB"],
                ["48 kHz stereo, peak memory", f"{stereo.megabytes:.0f} MB", "≤ 400 MB"],
                [
                    "2 hours of video against WAV, memory",
                    f"{video.megabytes - long['120'].megabytes:+.0f} MB",
                    "≤ +150 MB",
                ],
                [
                    "2 hours against 12 minutes, memory",
                    f"{long['120'].megabytes / long['12'].megabytes:.2f} ×",
                    "≤ 1.15 ×",
                ],
                [
                    "2 hours against 12 minutes, time",
                    f"{long['120'].seconds / long['12'].seconds:.1f} ×",
                    "≤ 11 ×",
                ],
                [
                    "One 2-hour file, speed on two cores against one",
                    f"{long['120'].seconds / shared.seconds:.2f} ×",
                    "near 2 ×",
                ],
                [
                    "20,000 files of 1 s against 2,000, time",
                    f"{many.seconds / few.seconds:.1f} ×",
                    "about 10 ×",
                ],
                [
                    "20,000 files of 1 s against 2,000, memory",
                    f"{many.megabytes / few.megabytes:.2f} ×",
                    "flat",
                ],
                [
                    "Two workers' throughput against two separate processes",
                    f"{_workers_share(bench):.0%}",
                    "≥ 90%",
                ],
            ],
        ),
    )


def _workers_share(bench: Bench) -> float:
    """On 4,000 files of 3 s."""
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
    return costs["apart"].seconds / costs["together"].seconds


def overheads(bench: Bench) -> None:
    start = in_turns(
        {
            "help": [*KSE, "--help"],
            "numpy": [sys.executable, "-c", "import numpy"],
            "short": bench.enhance(bench.file(3)),
            "noisereduce": [bench.peers_python, "-c", "import noisereduce"],
        },
        rounds=5,
    )
    shutil.rmtree(cold := bench.work / "cold", ignore_errors=True)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cold)}
    shares = json.loads(
        subprocess.check_output(
            [sys.executable, "-m", "studies.benchmark.vectors"], env=environment
        )
    )
    publish(
        "overheads",
        markdown(
            ["Measure", "Result", "Target"],
            [
                [
                    "`kse --help` against importing NumPy",
                    f"{start['help'].seconds / start['numpy'].seconds:.2f} ×",
                    "≤ 1.5 ×",
                ],
                [
                    "Enhancing 3 s against importing noisereduce",
                    f"{start['short'].seconds / start['noisereduce'].seconds:.2f} ×",
                    "< 1 ×",
                ],
                ["Share of a sweep's time that is PESQ", f"{_pesq_share(bench):.0%}", "most"],
                *(
                    [
                        f"Vector share of the arithmetic in the hot kernel of {name}",
                        f"{share:.0%}",
                        "most",
                    ]
                    for name, share in shares.items()
                ),
            ],
        ),
    )


def _pesq_share(bench: Bench) -> float:
    """A whole sweep of VoiceBank with one setting, against the bare PESQ calls in it."""
    clean, noisy = bench.data / "voicebank/clean", bench.data / "voicebank/noisy"
    pairs = [(soundfile.read(clean / p.name)[0], soundfile.read(p)[0]) for p in noisy.iterdir()]
    began = time.perf_counter()
    for pair in pairs:
        pesq.pesq(RATE, *pair)
    bare = time.perf_counter() - began
    shutil.rmtree(folder := bench.work / "sweep", ignore_errors=True)
    return (
        2
        * bare
        / measure(
            [*KSE, "sweep", "--clean", clean, "--noisy", noisy, "-m", DEFAULT, "-o", folder]
        ).seconds
    )
