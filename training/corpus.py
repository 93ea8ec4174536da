"""The recordings, decoded once and split into training and validation."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from kse_cli.arrays import Floats

RATE = 16000


@dataclass(frozen=True)
class Corpus:
    speakers: list[Floats]
    noises: list[Floats]


def load(folder: Path, cache: Path) -> tuple[Corpus, Corpus]:
    """Training and validation sets, which share no speaker and no noise recording."""
    speakers, noises = (_decode_all(folder / kind, cache) for kind in ("speech", "noise"))
    # A noisy target teaches the network to keep noise, so the noisiest quarter goes.
    speakers.sort(key=_dynamic_range)
    speakers = speakers[len(speakers) // 4 :]
    (train_speakers, held_speakers), (train_noises, held_noises) = (
        _hold_out(speakers, every=20),
        _hold_out(noises, every=8),
    )
    return Corpus(train_speakers, train_noises), Corpus(held_speakers, held_noises)


def _hold_out(clips: list[Floats], every: int) -> tuple[list[Floats], list[Floats]]:
    return [clip for index, clip in enumerate(clips) if index % every != 2], clips[2::every]


def _decode_all(folder: Path, cache: Path) -> list[Floats]:
    paths = sorted(folder.glob("*.opus"))
    if len(paths) < 3:
        raise SystemExit(f"{folder}: found {len(paths)} .opus files; training needs at least 3")
    cache.mkdir(parents=True, exist_ok=True)
    return [_decode(path, cache / f"{path.stem}.npy") for path in paths]


def _decode(path: Path, cached: Path) -> Floats:
    if not cached.exists():
        samples, rate = soundfile.read(path, dtype="float32")
        if rate != RATE or samples.ndim != 1:
            raise SystemExit(f"{path}: training needs mono audio at {RATE} Hz; convert it")
        partial = cached.with_suffix(".part.npy")
        np.save(partial, samples / samples.std())
        partial.replace(cached)
    return np.asarray(np.load(cached))


def _dynamic_range(samples: Floats) -> float:
    frames = samples[: len(samples) // 512 * 512].reshape(-1, 512).var(axis=1)
    return float(frames.mean() / (np.percentile(frames, 5) + 1e-12))
