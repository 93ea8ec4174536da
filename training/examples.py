"""Noisy and clean spectrograms, mixed afresh for every step."""

from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator

from kse_cli.arrays import Complexes, Floats
from kse_cli.dsp.network.features import BINS, features
from kse_cli.dsp.spectral.stft import Stft, power
from training.corpus import RATE
from training.noises import excerpt

STFT = Stft.at(RATE)
HERTZ = np.linspace(0, RATE / 2, BINS)
_OCTAVES = np.log2(np.maximum(HERTZ, 25) / 1000)


class Batch(NamedTuple):
    features: torch.Tensor  # (examples, frames, bands, features)
    noisy: torch.Tensor  # (examples, frames, bins), complex
    clean: torch.Tensor  # the same; at unit power, or zero where there is only noise
    narrow: torch.Tensor  # (examples,): nothing above 4 kHz


def batch(
    rng: Generator, speakers: list[Floats], noises: list[Floats], size: int, frames: int
) -> Batch:
    examples = [_example(rng, speakers, noises, frames) for _ in range(size)]
    return Batch(*(torch.from_numpy(np.stack(column)) for column in zip(*examples, strict=True)))


def _example(
    rng: Generator, speakers: list[Floats], noises: list[Floats], frames: int
) -> tuple[Floats, Complexes, Complexes, np.bool_]:
    length = (frames - 1) * STFT.hop
    channel, narrow = _channel(rng)
    clean = _scaled(STFT.forward(_speech(rng, speakers, length)), channel * _voice_colour(rng))
    noise = np.zeros_like(clean)
    for layer in range(rng.choice([1, 2, 2, 3])):
        spectrum = STFT.forward(excerpt(rng, noises, length))
        if rng.random() < 0.3:
            spectrum *= _modulation(rng, frames)
        level = rng.uniform(-15, 0) if layer else 0
        noise += _scaled(spectrum, channel * _noise_colour(rng), level)
    kind = rng.random()
    # Without nearly clean examples the network damages clean speech.
    snr = rng.uniform(22, 60) if kind < 0.12 else rng.uniform(-3, 18 if narrow else 21)
    if kind > 0.98:
        clean[:] = 0
    noisy = clean + _scaled(noise, np.ones(BINS), -snr)
    return features(power(noisy)), noisy, clean, np.bool_(narrow)


def _speech(rng: Generator, speakers: list[Floats], length: int) -> Floats:
    """Read speech hardly pauses, so most examples get a pause at one end or both."""
    spoken = int(length * min(1, rng.uniform(0.5, 1.2)))
    speed = 2 ** rng.uniform(-0.2, 0.25) if rng.random() < 0.6 else 1
    edge = np.minimum(np.arange(spoken, dtype=np.float32) / 400, 1)
    samples = excerpt(rng, speakers, spoken, speed) * edge * edge[::-1]
    before = rng.integers(length - spoken + 1)
    return np.pad(
        samples * rng.choice([-1, 1]).astype(np.float32), (before, length - spoken - before)
    )


def _scaled(spectrum: Complexes, response: Floats, level_db: float = 0) -> Complexes:
    spectrum *= response.astype(np.float32)
    mean_power = np.vdot(spectrum, spectrum).real / spectrum.size
    spectrum *= np.float32(10 ** (level_db / 20) / np.sqrt(mean_power + 1e-12))
    return spectrum


def _ripple(rng: Generator, points: int, spread_db: float) -> Floats:
    return np.interp(_OCTAVES, np.linspace(-5.4, 3, points), rng.normal(0, spread_db, points))


def _voice_colour(rng: Generator) -> Floats:
    proximity = rng.uniform(-4, 10) / (1 + (HERTZ / rng.uniform(120, 400)) ** 2)
    return np.asarray(10 ** ((_ripple(rng, 8, 3) + rng.normal(0, 1) * _OCTAVES + proximity) / 20))


def _noise_colour(rng: Generator) -> Floats:
    decibels = _ripple(rng, int(rng.integers(5, 24)), rng.uniform(0, 5))
    decibels += rng.uniform(-6, 1.5) * np.maximum(_OCTAVES, rng.uniform(-5, -1))
    if rng.random() < 0.3:  # the rumble of traffic and ventilation
        decibels += rng.uniform(5, 25) / (1 + (HERTZ / rng.uniform(40, 250)) ** 2)
    return np.asarray(10 ** (decibels / 20))


def _modulation(rng: Generator, frames: int) -> Floats:
    """A level that wanders, differently at low and high frequencies."""
    knots = int(2 + frames * 2 ** rng.uniform(-7, -2.5))
    time = np.linspace(0, knots - 1, frames)
    depth = rng.uniform(0.1, 0.8)
    level, tilt = (np.interp(time, np.arange(knots), rng.normal(0, depth, knots)) for _ in "lt")
    exponent = level[:, None] + tilt[:, None] * _OCTAVES / 5
    return np.asarray(np.exp(exponent.astype(np.float32)))


def _channel(rng: Generator) -> tuple[Floats, bool]:
    """A response shared by speech and noise: telephone, a lower rate, or the whole band."""
    kind = rng.random()
    hertz = np.maximum(HERTZ, 1)
    if kind < 0.24:
        low = 1 / np.sqrt(1 + (rng.uniform(150, 400) / hertz) ** rng.uniform(4, 10))
        high = 1 / np.sqrt(1 + (hertz / rng.uniform(3300, 3800)) ** rng.uniform(20, 60))
        return low * high * (hertz <= 4000) * 10 ** (rng.uniform(0, 3) * _OCTAVES / 20), True
    if kind < 0.30:
        return np.asarray(hertz <= 4000, np.float32), True
    if kind < 0.36:
        return 1 / np.sqrt(1 + (hertz / rng.uniform(4500, 7800)) ** 100), False
    return np.ones(BINS), False
