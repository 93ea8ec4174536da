"""Noise made from little: an hour of recordings is too few, so most of the variety is built."""

from collections.abc import Callable

import numpy as np
import soxr
from numpy.random import Generator
from scipy.signal import oaconvolve

from kse_cli.arrays import Floats
from training.corpus import RATE, Corpus

_LENGTH = 8 * RATE
_TIME = np.arange(_LENGTH, dtype=np.float32) / RATE


def excerpt(rng: Generator, clips: list[Floats], length: int, speed: float = 1.0) -> Floats:
    """A random stretch of a random clip, played at `speed`; a short clip repeats."""
    clip, needed = clips[rng.integers(len(clips))], int(length * speed) + 64
    if len(clip) < needed:
        clip = np.resize(clip, needed)
    start = rng.integers(len(clip) - needed + 1)
    piece = clip[start : start + needed]
    if speed != 1:
        piece = soxr.resample(piece, RATE * speed, RATE, "MQ")
    return piece[:length]


def _unit(samples: Floats) -> Floats:
    return np.asarray(samples / (samples.std() + 1e-6), np.float32)


def _in_room(rng: Generator, samples: Floats) -> Floats:
    decay = rng.uniform(0.15, 1.2)
    time = _TIME[: int(decay * RATE)]
    response = rng.standard_normal(len(time), np.float32) * 10 ** (-3 * time / decay)
    response /= np.linalg.norm(response)
    response[0] = 10 ** rng.uniform(-1, 0.2)
    return np.asarray(oaconvolve(samples, response)[: len(samples)])


def _recorded(rng: Generator, corpus: Corpus) -> Floats:
    samples = excerpt(rng, corpus.noises, _LENGTH, rng.choice([1, 2 ** rng.uniform(-0.8, 0.7)]))
    if rng.random() < 0.2:
        samples = samples[::-1]
    return _in_room(rng, samples) if rng.random() < 0.3 else samples


def _babble(rng: Generator, corpus: Corpus) -> Floats:
    talkers = int(2 ** rng.uniform(1.6, 4.8))
    crowd = np.zeros(_LENGTH, np.float32)
    for _ in range(talkers):
        crowd += excerpt(rng, corpus.speakers, _LENGTH) * np.float32(10 ** rng.uniform(-0.5, 0))
    return _in_room(rng, crowd) if talkers < 6 or rng.random() < 0.7 else crowd


def _hiss(rng: Generator, _: Corpus) -> Floats:
    """White; the equaliser that every layer passes makes rumble and the other colours of it."""
    return rng.standard_normal(_LENGTH, np.float32)


def _partials(rng: Generator, phase: Floats, ratios: Floats) -> Floats:
    tone = np.zeros(len(phase), np.float32)
    tilt = rng.uniform(0, 1.5)
    for ratio in ratios:
        weight = np.float32(rng.lognormal(0, 0.8) / ratio**tilt)
        tone += weight * np.sin((ratio * phase + rng.uniform(0, 7)).astype(np.float32))
    return tone


def _hum(rng: Generator, _: Corpus) -> Floats:
    """Mains hum, or an engine or whine whose pitch drifts."""
    pitch = rng.choice([50, 60, rng.uniform(20, 150), 2 ** rng.uniform(7, 11.5)])
    drift = rng.choice([0, 0.01, 0.08]) * np.interp(_TIME, np.arange(9), rng.standard_normal(9))
    phase = 2 * np.pi * np.cumsum(pitch * np.exp(drift)) / RATE
    return _partials(rng, phase, np.arange(1.0, min(rng.integers(3, 40), 7000 / pitch)))


def _events(rng: Generator, per_second: float, event: Callable[[Floats], Floats]) -> Floats:
    out = np.zeros(_LENGTH, np.float32)
    for start in rng.integers(_LENGTH - 100, size=2 + int(8 * per_second)):
        sound = event(_TIME[: min(RATE, _LENGTH - start)])
        out[start : start + len(sound)] += rng.lognormal(0, 0.8) * sound
    return _in_room(rng, out) if rng.random() < 0.7 else out


def _clatter(rng: Generator, _: Corpus) -> Floats:
    """Knocks, clicks and the ring of dishes."""

    def strike(time: Floats) -> Floats:
        time = time[: RATE // 3]
        knock = rng.standard_normal(len(time)) * np.exp(-time / 10 ** rng.uniform(-3, -1.3))
        ring = _partials(rng, 2 * np.pi * time * 2 ** rng.uniform(6, 11), rng.uniform(1, 3.8, 4))
        ring *= np.exp(-time / 10 ** rng.uniform(-2.2, -1.1))
        return np.asarray(knock + rng.choice([0, 0.5, 2]) * ring)

    return _events(rng, 2 ** rng.uniform(-1, 3), strike)


def _notes(rng: Generator, _: Corpus) -> Floats:
    """Something like music from the next room."""

    def note(time: Floats) -> Floats:
        pitch = 55 * 2 ** (rng.integers(52) / 12)
        tone = _partials(rng, 2 * np.pi * pitch * time, np.arange(1.0, min(9, 7000 / pitch)))
        shape = np.minimum(time / 0.02, 1) * np.exp(-time / rng.uniform(0.1, 1)) * (1 - time)
        return np.asarray(tone * shape)

    return _events(rng, rng.uniform(2, 6), note)


# Each kind, with its share of the bank.
_KINDS = {_recorded: 38, _babble: 28, _hiss: 20, _clatter: 7, _hum: 4, _notes: 3}


def bank(rng: Generator, corpus: Corpus, size: int) -> list[Floats]:
    """About `size` noises of 8 s at unit power."""
    return [
        _unit(make(rng, corpus))
        for make, percent in _KINDS.items()
        for _ in range(max(1, size * percent // 100))
    ]
