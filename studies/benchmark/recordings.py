"""The benchmark on what real recordings hold: rooms, unusual voices, treble, buzz and words."""

import functools
import json
import re
import shutil
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pesq
import soundfile
import soxr
from scipy.signal import ShortTimeFFT, oaconvolve

from kse_cli.arrays import Floats
from kse_cli.metrics.alignment import delay
from kse_cli.metrics.ratios import si_sdr
from kse_cli.metrics.stoi import stoi
from studies.benchmark import peers
from studies.benchmark.quality import publish
from studies.common import KSE, markdown

RATE, FULL_RATE = 16000, 48000
_OURS = {
    "default": [],
    "best": ["--config", "best"],
    "transcribe": ["--config", "transcribe"],
    "default, dereverb": ["--dereverb"],
    "best, dereverb": ["--config", "best", "--dereverb"],
}
_PEERS = {"DeepFilterNet3": "warmed up", "ffmpeg afftdn": "nr=12:nf=-30:tn=1"}
_SYSTEMS = "unprocessed", *_PEERS, *_OURS
COLUMNS = [name for name in _SYSTEMS if "dereverb" not in name]
_LEVEL = 0.03  # RMS of speech


class Case(NamedTuple):
    wanted: Floats
    heard: Floats
    start: int = 0  # of `wanted` in `heard`


Results = list[tuple[Case, Floats]]


def _level(samples: Floats, decibels: float = 0) -> Floats:
    return np.asarray(samples * (_LEVEL * 10 ** (decibels / 20) / samples.std()))


def _ratio(one: Floats, other: Floats) -> float:
    return float(20 * np.log10(np.linalg.norm(one) / np.linalg.norm(other)))


@dataclass(frozen=True)
class Cases:
    """Mixtures of the recordings in DATA/scoring."""

    data: Path

    def _clips(self, folder: str, rate: int = RATE) -> list[Floats]:
        paths = sorted(p for p in (self.data / folder).iterdir() if p.suffix != ".tsv")
        return [soxr.resample(*soundfile.read(path), rate) for path in paths]

    @functools.cached_property
    def noise(self) -> list[Case]:
        clean, noisy = (self._clips(f"scoring/snsd/{kind}") for kind in ("clean", "noisy"))
        return list(map(Case, clean, noisy))

    def _noisy(self, samples: Floats, index: int, decibels: float) -> Floats:
        wanted, heard, _ = self.noise[(index + 1) % len(self.noise)]
        return samples + _level(np.resize(heard - wanted, len(samples)), decibels)

    def _amid_speech(self, clips: list[Floats], decibels: float, noise: float) -> Iterator[Case]:
        for index, clip in enumerate(clips):
            before, after = (
                _level(self.noise[n % len(self.noise)].wanted) for n in (index, ~index)
            )
            wanted = _level(clip, decibels)
            yield Case(wanted, self._noisy(np.r_[before, wanted, after], index, noise), len(before))

    def room(self, noise: float = -20) -> Iterator[Case]:
        rooms = self._clips("scoring/rooms")
        for index, (speech, *_) in enumerate(self.noise):
            taps = rooms[index % len(rooms)]  # each starts 1 ms before its direct sound
            wet, early = (oaconvolve(speech, x)[: len(speech)] for x in (taps, taps[: 51 * 16]))
            yield Case(early * _LEVEL / wet.std(), self._noisy(_level(wet), index, noise))

    def clean_room(self) -> Iterator[Case]:
        return (Case(case.heard, case.heard) for case in self.room(-np.inf))

    def voice(self, kind: str) -> Iterator[Case]:
        return self._amid_speech(
            self._clips(f"scoring/voices/{kind}"), -5 if kind == "whisper" else 3, -20
        )

    def quiet(self) -> Iterator[Case]:
        return self._amid_speech(self._clips("scoring/transcribed")[-20:], -30, -40)

    def treble(self, top: int = FULL_RATE // 2) -> Iterator[Case]:
        rng = np.random.default_rng(1)
        for folder in ("scoring/full-band", "voicebank-48k/clean"):
            for clip in self._clips(folder, 2 * top):
                speech = _level(soxr.resample(clip, 2 * top, FULL_RATE))
                yield Case(speech, speech + _level(rng.normal(size=len(speech)), -15))

    def buzz(self) -> Iterator[Case]:
        """A GSM phone sends in one eighth of each 4.615 ms; here for 0.6 s of every second."""
        for clip in self._clips("voicebank/clean")[::10]:
            time = np.arange(len(clip)) / RATE
            pulses = (time / 4.615e-3 % 1 < 1 / 8) - 1 / 8
            yield Case(_level(clip), _level(clip) + _level(pulses * (time % 1 < 0.6), -10))

    def words(self) -> Iterator[Case]:
        for index, clip in enumerate(self._clips("scoring/transcribed")):
            yield Case(clip, self._noisy(_level(clip), index, 0))


def _mean(metric: Callable[[Floats, Floats], float], results: Results) -> float:
    return float(np.mean([metric(case.wanted, out) for case, out in results]))


def _quality(results: Results) -> str:
    mos = _mean(lambda wanted, out: pesq.pesq(RATE, wanted, out), results)
    return f"{mos:.2f} / {_mean(functools.partial(stoi, rate=RATE), results):.3f}"


def _kept(wanted: Floats, out: Floats) -> float:
    """In dB: the part of the output that is the wanted sound."""
    return float(20 * np.log10(max(float(wanted @ out / (wanted @ wanted)), 1e-5)))


def _above(hertz: int, samples: Floats) -> Floats:
    stft = ShortTimeFFT.from_window("hann", FULL_RATE, 960, 480)
    return np.asarray(stft.stft(samples)[stft.f >= hertz])


@dataclass(frozen=True)
class System:
    name: str
    cases: Cases
    work: Path
    peers_python: Path

    def _enhanced(self, given: Iterator[Case], rate: int = RATE) -> Results:
        cases, (source, output) = list(given), (self.work / name for name in ("in", "out"))
        for folder in (source, output):
            shutil.rmtree(folder, ignore_errors=True)
        source.mkdir(parents=True)
        for index, case in enumerate(cases):
            soundfile.write(source / f"{index}.wav", case.heard, rate, "FLOAT")
        if self.name in _OURS:
            command = [*KSE, "enhance", *_OURS[self.name]]
        elif self.name in _PEERS:
            command = [str(self.peers_python), peers.__file__, self.name, _PEERS[self.name]]
        else:
            command = ["cp", "-r"]
        subprocess.run([*command, source, output], check=True, capture_output=True)
        outputs = [soundfile.read(output / f"{index}.wav")[0] for index in range(len(cases))]
        late = int(
            np.median(
                [delay(c.heard, out, rate)[0] for c, out in zip(cases[:5], outputs, strict=False)]
            )
        )
        return [
            (case, np.pad(out, (0, rate))[late + case.start :][: len(case.wanted)])
            for case, out in zip(cases, outputs, strict=True)
        ]

    def figures(self) -> dict[str, str]:
        """Kept in `work`, so that a run that was stopped can go on."""
        path = self.work / (re.sub(r"\W+", "_", self.name) + ".json")
        if not path.exists():
            figures = dict(self._rooms())
            if self.name in COLUMNS:
                figures |= dict(self._others())
            path.write_text(json.dumps(figures))
        return dict(json.loads(path.read_text()))

    def _rooms(self) -> Iterator[tuple[str, str]]:
        yield "Room, PESQ / STOI", _quality(self._enhanced(self.cases.room()))
        kept = _mean(
            lambda wanted, out: _ratio(out, wanted), self._enhanced(self.cases.clean_room())
        )
        yield "Room without noise, change in dB", f"{kept:+.1f}"

    def _others(self) -> Iterator[tuple[str, str]]:
        results = self._enhanced(iter(self.cases.noise))
        yield "Noise at 0 dB, PESQ / STOI", _quality(results)
        yield "Noise at 0 dB, SI-SDR", f"{_mean(functools.partial(si_sdr, rate=RATE), results):.1f}"
        yield "Phone's buzz, PESQ / STOI", _quality(self._enhanced(self.cases.buzz()))
        yield "Quiet talker, PESQ / STOI", _quality(self._enhanced(self.cases.quiet()))
        for kind in ("whisper", "singing", "shout", "laugh"):
            share = _mean(lambda *pair: _kept(*pair) > -3, self._enhanced(self.cases.voice(kind)))
            yield f"{kind.capitalize()}, % kept", f"{100 * share:.0f}"
        gains = [
            _ratio(*(_above(8000, x - case.wanted) for x in (case.heard, out)))
            for case, out in self._enhanced(self.cases.treble(), FULL_RATE)
        ]
        yield "Treble, SNR gained in dB", f"{np.mean(gains):.1f}"
        drops = [
            _ratio(_above(14000, case.heard), _above(14000, out))
            for case, out in self._enhanced(self.cases.treble(11025), FULL_RATE)
        ]
        yield "Hiss removed in dB", f"{np.mean(drops):.0f}"
        yield "Words wrong, %", f"{self._word_errors():.1f}"

    def _word_errors(self) -> float:
        texts = self.cases.data / "scoring/transcribed/texts.tsv"
        self._enhanced(self.cases.words())
        script = Path(__file__).with_name("recogniser.py")
        return float(subprocess.check_output([self.peers_python, script, self.work / "out", texts]))


def run(data: Path, work: Path, peers_python: Path) -> None:
    cases = Cases(data)
    columns = {
        name: System(name, cases, work / "recordings", peers_python).figures() for name in _SYSTEMS
    }
    rooms = [row for row in columns["unprocessed"] if row.startswith("Room")]
    others = [row for row in columns["unprocessed"] if row not in rooms]
    lines = ([name, *(found[row] for row in rooms)] for name, found in columns.items())
    publish("rooms", markdown(["Denoiser", *rooms], lines))
    lines = ([row, *(columns[name][row] for name in COLUMNS)] for row in others)
    publish("recordings", markdown(["Case", *COLUMNS], lines))
