"""Tunes on built instruments. Unlike a voice, each keeps one timbre and steps from note to note."""

import numpy as np
from numpy.random import Generator

from kse_cli.arrays import Floats
from training.data.corpus import RATE, unit, wandering

_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])
_HIGHEST = 7600  # Hz


def tune(rng: Generator, length: int) -> Floats:
    """One instrument, or a few in one key."""
    key = 2 ** rng.uniform(6.3, 7.3)
    parts = [_part(rng, length, key) for _ in range(rng.choice([1, 1, 1, 2, 3]))]
    return np.asarray(sum(unit(part) * rng.uniform(0.3, 1) for part in parts), np.float32)


def _part(rng: Generator, length: int, key: float) -> Floats:
    kind = rng.choice(["plucked", "blown", "bowed"], p=[0.4, 0.3, 0.3])
    lowest = {"plucked": 0, "blown": 12, "bowed": 7}[kind] + int(rng.integers(10))
    tilt = rng.uniform(1.2, 3) if kind == "blown" else rng.uniform(0.5, 1.5)
    timbre = rng.lognormal(0, 0.5, 24) / np.arange(1, 25) ** tilt
    body = rng.uniform(0, 0.8) * wandering(rng, _HIGHEST, 50)  # resonances, as a log gain a hertz
    vibrato = 0 if kind == "plucked" else rng.choice([0, 0.003, 0.008])
    beat, degree = 2 ** rng.uniform(-2.7, -0.5), 3
    out, at = np.zeros(length + 3 * RATE, np.float32), 0
    while at < length:
        seconds = beat * rng.choice([1, 1, 2, 2, 4])
        degree = int(np.clip(degree + rng.integers(-3, 4), 0, 10))
        for step in [0, 2, 4] if kind == "plucked" and rng.random() < 0.3 else [0]:
            octave, note = divmod(lowest + degree + step, len(_SCALE))
            pitch = key * 2 ** (octave + _SCALE[note] / 12)
            partials = pitch * np.arange(1, min(len(timbre) + 1, _HIGHEST / pitch))
            weights = timbre[: len(partials)] * np.exp(body[partials.astype(int)])
            if kind == "plucked":
                sound = _plucked(rng, partials, weights)
            else:
                sound = _held(rng, partials, weights, seconds, vibrato)
            out[at : at + len(sound)] += rng.lognormal(0, 0.3) * sound
        at += int(RATE * seconds * (1 if rng.random() < 0.9 else 2))
    return out[:length]


def _plucked(rng: Generator, partials: Floats, weights: Floats) -> Floats:
    """The higher a partial, the sooner it dies."""
    time = np.arange(2 * RATE, dtype=np.float32) / RATE
    hertz = partials[:, None].astype(np.float32)
    decay = np.exp(-time * (2 ** rng.uniform(-1, 2.5) + hertz / rng.uniform(300, 2500)))
    sound = weights @ (np.sin(2 * np.pi * hertz * time) * decay)
    return np.asarray(sound * np.minimum(time / 0.003, 1) * np.minimum(time[::-1] / 0.3, 1))


def _held(
    rng: Generator, partials: Floats, weights: Floats, seconds: float, vibrato: float
) -> Floats:
    time = np.arange(int(RATE * (seconds + 0.06)), dtype=np.float32) / RATE
    turn = 2 * np.pi * rng.uniform(5, 6.5)
    bent = time + np.float32(vibrato / turn) * np.sin(turn * time)
    sound = weights @ np.sin(2 * np.pi * partials[:, None].astype(np.float32) * bent)
    sound += 0.01 * sound.std() * rng.standard_normal(len(time))  # the breath or the bow
    envelope = np.minimum(time / rng.uniform(0.02, 0.1), 1) * np.minimum(time[::-1] / 0.06, 1)
    return np.asarray(sound * envelope * np.exp(0.15 * wandering(rng, len(time), 3 * seconds)))
