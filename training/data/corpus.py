"""The recordings, decoded and split into a part to learn from and a part to validate on."""

import csv
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import soundfile
import soxr
from numpy.random import Generator

from kse_cli.arrays import Floats

RATE, FULL_RATE = 16000, 48000
_HUMAN = {"esc10-baby-cry": "crying", "esc10-person-sneeze": "crying"}  # filed under noise/
_NEITHER = {"speechcommands-dude-miaowing"}  # a man who imitates a cat
_PIECE_SECONDS = 7
_CLEAN_DB = 33  # a noisy target teaches the network to keep noise


@dataclass(frozen=True)
class Corpus:
    """Clips by kind: read, languages, noise, music, rooms, and each kind of unusual voice."""

    rate: int
    clips: dict[str, list[Floats]] = field(default_factory=lambda: defaultdict(list))


def load(folder: Path, rate: int) -> tuple[Corpus, Corpus]:
    """Training and validation sets. At the full rate, only what was recorded at it."""
    parts = Corpus(rate), Corpus(rate)
    for kind, held_out, samples in _clips(folder, rate):
        if samples.std() > 0:
            parts[held_out].clips[kind].append(samples if kind == "rooms" else unit(samples))
    return parts


def _clips(folder: Path, rate: int) -> Iterator[tuple[str, bool, Floats]]:
    for index, (_, samples) in enumerate(_files(folder / "speech-48k", rate)):
        for piece in _pieces(samples, _PIECE_SECONDS * rate):
            if _dynamic_range(piece, rate) > _CLEAN_DB:
                yield "languages", index % 10 == 2, piece
    for name, samples in _files(folder / "voices", rate):
        if rate == RATE or not name.endswith("k"):
            yield from _with_end_held_out(name.split("-")[0], samples)
    for kind in ("music", "rooms"):
        for index, (_, samples) in enumerate(_files(folder / kind, rate)):
            yield kind, index % 10 == 2, samples
    yield from _credited_noises(folder / "noise-48k", rate)
    if rate == FULL_RATE:
        return
    yield from _credited_noises(folder / "noise-esc50", rate)
    for _, samples in _files(folder / "ambience", rate):
        yield from _with_end_held_out("streets", samples)
    speakers = [samples for _, samples in _files(folder / "speech", rate)]
    for index, samples in enumerate(sorted(speakers, key=lambda x: _dynamic_range(x, rate))):
        # Most readers have 15 s and some 6 min. With equal shares, the former are learnt by heart.
        for piece in _pieces(samples, 70 * rate):
            yield "read", index % 20 == 2, piece
    for index, (name, samples) in enumerate(_files(folder / "noise", rate)):
        if name not in _NEITHER:
            for piece in _pieces(samples, 10 * rate):
                yield _HUMAN.get(name, "ambience"), index % 8 == 2, piece


def _with_end_held_out(kind: str, samples: Floats) -> list[tuple[str, bool, Floats]]:
    seen, held = np.split(samples, [len(samples) * 7 // 8])
    return [(kind, False, seen), (kind, True, held)]


def _credited_noises(folder: Path, rate: int) -> Iterator[tuple[str, bool, Floats]]:
    """Split by Freesound id, as one recording can be in both folders."""
    files = dict(_files(folder, rate))
    with open(folder / "credits.csv", encoding="utf-8") as credits:
        for row in csv.DictReader(credits):
            first, last = (round(float(row[key]) * rate) for key in ("start_s", "end_s"))
            found = re.search(r"freesound\.org/\S*?(\d{3,})/?\)", row["source item"])
            source = found[1] if found else row["source item"]
            samples = files[Path(row["file"]).stem][first:last]
            if len(sounding := np.flatnonzero(np.abs(samples) > 1e-3 * np.abs(samples).max())):
                held_out = zlib.crc32(source.encode()) % 12 == 0
                yield "noise", held_out, samples[: sounding[-1] + rate // 4]


def _files(folder: Path, rate: int) -> Iterator[tuple[str, Floats]]:
    paths = sorted([*folder.glob("*.opus"), *folder.glob("*.flac")])
    if len(paths) < 3:
        raise SystemExit(f"{folder}: found {len(paths)} recordings; training needs at least 3")
    for path in paths:
        samples, own_rate = soundfile.read(path, dtype="float32")
        if samples.ndim != 1:
            raise SystemExit(f"{path}: training needs mono audio; convert it")
        yield path.stem, samples if own_rate == rate else soxr.resample(samples, own_rate, rate)


def _pieces(samples: Floats, length: int) -> list[Floats]:
    """Equal parts of at least `length`, or the whole if it is shorter."""
    return np.array_split(samples, max(1, len(samples) // length))


def _dynamic_range(samples: Floats, rate: int) -> float:
    """In dB, from the quietest twentieth of the frames to their mean."""
    size = rate * 32 // 1000
    frames = samples[: len(samples) // size * size].reshape(-1, size).var(axis=1)
    return float(10 * np.log10(frames.mean() / (np.percentile(frames, 5) + 1e-12) + 1e-12))


def unit(samples: Floats) -> Floats:
    return np.asarray(samples / (samples.std() + 1e-9), np.float32)


def excerpt(rng: Generator, clips: list[Floats], length: int, speed: float = 1.0) -> Floats:
    """A random stretch of a random clip, played at `speed`; a short clip repeats."""
    clip, needed = clips[rng.integers(len(clips))], int(length * speed) + 64
    if len(clip) < needed:
        clip = np.resize(np.roll(clip, rng.integers(len(clip))), needed)
    start = rng.integers(len(clip) - needed + 1)
    piece = clip[start : start + needed]
    if speed != 1:
        piece = soxr.resample(piece, RATE * speed, RATE, "MQ")
    return piece[:length]


def wandering(rng: Generator, length: int, knots: float) -> Floats:
    """Straight lines through about `knots` standard normal values."""
    count = int(knots) + 2
    line = np.interp(np.linspace(0, count - 1, length), np.arange(count), rng.normal(size=count))
    return np.asarray(line, np.float32)
