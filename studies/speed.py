"""The benchmark's times and memory: whole processes, side by side. Needs Linux, to pin a core."""

import functools
import json
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pesq
import soundfile

from studies import peers
from studies.common import KSE, markdown
from studies.quality import DEFAULT, OURS, publish

RATE = 16000
FFMPEG = "ffmpeg afftdn"
TARGETS = {
    "stft-kf": 1,
    "subband-kf": 3,
    "tapered-itkf": 1,
    "sad-itkf": 1,
    "dual-kf": 0.5,
    "subband-rbpf": 0.15,
}
# A child's peak memory starts from its parent's, so the parent must be a small one.
_METER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.spawnvp(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(time.perf_counter() - began, usage.ru_maxrss * 1024 / 1e6)
sys.exit(status and 1)
"""
Command = Sequence[object]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def measure(command: Command, cores: int = 1, environment: Mapping[str, str] = {}) -> Cost:
    chosen = sorted(os.sched_getaffinity(0))[:cores]
    result = subprocess.run(
        [sys.executable, "-S", "-c", _METER, *map(str, command)],
        preexec_fn=lambda: os.sched_setaffinity(0, chosen),
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
    )
    if result.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{result.stderr}")
    return Cost(*map(float, result.stdout.split()[-2:]))


def in_turns(commands: Mapping[str, Command], rounds: int, cores: int = 1) -> dict[str, Cost]:
    """Medians over rounds of all the commands, so that a slow spell hits them all."""
    costs = [
        {name: measure(command, cores) for name, command in commands.items()} for _ in range(rounds)
    ]
    return {
        name: Cost(*map(statistics.median, zip(*(c[name] for c in costs), strict=True)))
        for name in commands
    }


@dataclass(frozen=True)
class Bench:
    data: Path
    work: Path
    peers_python: Path

    @functools.cached_property
    def _speech(self) -> np.ndarray:
        paths = sorted((self.data / "voicebank/noisy").glob("*.wav"))
        return np.concatenate([soundfile.read(path, dtype="int16")[0] for path in paths])

    def file(self, seconds: int) -> Path:
        if not (path := self.work / f"{seconds}s.wav").exists():
            soundfile.write(path, np.resize(self._speech, seconds * RATE), RATE)
        return path

    def folder(self, count: int, seconds: int) -> Path:
        if not (path := self.work / f"{count}x{seconds}s").exists():
            path.mkdir()
            for n in range(count):
                first = n * seconds * RATE % (len(self._speech) - seconds * RATE)
                soundfile.write(
                    path / f"{n}.wav", self._speech[first : first + seconds * RATE], RATE
                )
        return path

    def enhance(self, source: Path, *options: object, name: str = "out") -> Command:
        output = self.work / (name if source.is_dir() else f"{name}.wav")
        return [*KSE, "enhance", source, output, "--overwrite", *options]

    def peer(self, name: str, source: Path) -> Command:
        arguments = name, peers.SETTINGS[name][0], source, self.work / "out.wav"
        return peers.command(*arguments) or [self.peers_python, peers.__file__, *arguments]

    def throughput(self) -> None:
        long, short, cold = self.file(1800), self.folder(600, 3), self.work / "cold"
        lines, first_runs = [], {}
        for name, options in OURS.items():
            shutil.rmtree(cold, ignore_errors=True)
            command = self.enhance(self.file(3), *options)
            first_runs[name] = measure(command, environment={"NUMBA_CACHE_DIR": str(cold)}).seconds
            measure(command)
        ours = {name: self.enhance(long, *options) for name, options in OURS.items()}
        costs = in_turns({FFMPEG: self.peer(FFMPEG, long), **ours}, rounds=3)
        costs |= in_turns(
            {name: self.peer(name, long) for name in peers.SETTINGS if name != FFMPEG}, 1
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
                many = measure(self.enhance(short, *OURS[name])).seconds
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

    def scale(self) -> None:
        long = in_turns(
            {"12": self.enhance(self.file(720)), "120": self.enhance(self.file(7200))}, 1
        )
        shared = measure(self.enhance(self.file(7200)), cores=2)
        few, many = (
            measure(self.enhance(self.folder(n, 1), name=f"out{n}")) for n in (2000, 20000)
        )
        publish(
            "scale",
            markdown(
                ["Measure", "Result", "Target"],
                [
                    ["2 hours, peak memory", f"{long['120'].megabytes:.0f} MB", "≤ 400 MB"],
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
                        f"{self._workers_share():.0%}",
                        "≥ 90%",
                    ],
                ],
            ),
        )

    def _workers_share(self) -> float:
        """On 4,000 files of 3 s."""
        halves = [
            " ".join(map(shlex.quote, map(str, self.enhance(self.folder(2000, 3), "-j1", name=n))))
            for n in "ab"
        ]
        costs = in_turns(
            {
                "apart": ["sh", "-c", f"{halves[0]} & {halves[1]} && wait $!"],
                "together": self.enhance(self.folder(4000, 3), "-j2", name="c"),
            },
            rounds=3,
            cores=2,
        )
        return costs["apart"].seconds / costs["together"].seconds

    def overheads(self) -> None:
        start = in_turns(
            {
                "help": [*KSE, "--help"],
                "numpy": [sys.executable, "-c", "import numpy"],
                "short": self.enhance(self.file(3)),
                "noisereduce": [self.peers_python, "-c", "import noisereduce"],
            },
            rounds=5,
        )
        shutil.rmtree(cold := self.work / "cold", ignore_errors=True)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cold)}
        shares = json.loads(
            subprocess.check_output([sys.executable, "-m", "studies.vectors"], env=environment)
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
                    ["Share of a sweep's time that is PESQ", f"{self._pesq_share():.0%}", "most"],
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

    def _pesq_share(self) -> float:
        """A whole sweep of VoiceBank with one setting, against the bare PESQ calls in it."""
        clean, noisy = self.data / "voicebank/clean", self.data / "voicebank/noisy"
        pairs = [(soundfile.read(clean / p.name)[0], soundfile.read(p)[0]) for p in noisy.iterdir()]
        began = time.perf_counter()
        for pair in pairs:
            pesq.pesq(RATE, *pair)
        bare = time.perf_counter() - began
        shutil.rmtree(folder := self.work / "sweep", ignore_errors=True)
        return (
            2
            * bare
            / measure(
                [*KSE, "sweep", "--clean", clean, "--noisy", noisy, "-m", DEFAULT, "-o", folder]
            ).seconds
        )
