"""Sounds that come suddenly and are often louder than the speech: wind, handling and static."""

import numpy as np
from numpy.random import Generator
from scipy.signal import butter, lfilter

from kse_cli.arrays import Floats
from training.data.corpus import excerpt, unit, wandering

_FRAMES_A_SECOND = 62.5


def span(rng: Generator, frames: int) -> range:
    """The frames that a burst and the quiet around it take: up to 3.5 s, and 60 % of them."""
    count = int(rng.uniform(10, min(220, 0.6 * frames)))
    start = int(rng.integers(frames - count - 1))
    return range(start, start + count)


def sound(rng: Generator, noises: list[Floats], within: range, frames: int, hop: int) -> Floats:
    """Silence but for one burst, from 8 dB under speech of unit power to 20 dB over it."""
    rate = round(hop * _FRAMES_A_SECOND)
    lead, trail = (int(rng.uniform(0, min(20, len(within) / 4)) * hop) for _ in range(2))
    length = len(within) * hop - lead - trail
    gusty = 0.5 if rate <= 16000 else 0.1  # wind has no treble to learn from
    kinds = [wind, _breath, _handling, static, None]
    make = rng.choice(np.array(kinds), p=[gusty, 0.07, 0.1, 0.7 - gusty, 0.13])
    samples = unit(make(rng, length, rate) if make else excerpt(rng, noises, length))
    attack, release = 10 ** rng.uniform(-4, -0.5, 2) * rate
    time = np.arange(length, dtype=np.float32)
    samples = unit(samples * np.minimum(np.minimum(time / attack, time[::-1] / release), 1))
    if rng.random() < 0.3:  # it overloads the recorder
        limit = rng.uniform(0.8, 3)
        samples = np.clip(samples, -limit, limit)
    samples *= np.float32(10 ** (rng.uniform(-8, 20) / 20))
    before = within.start * hop + lead
    return np.pad(samples, (before, (frames - 1) * hop - before - length))


def wind(rng: Generator, length: int, rate: int) -> Floats:
    """Turbulence at the microphone: low noise, which may grow brighter as a gust grows louder."""
    corner = 2 ** rng.uniform(5.7, 10)
    strength = rng.uniform(0.1, 0.9) * wandering(
        rng, length, length / rate * 2 ** rng.uniform(0, 4)
    )
    samples = _noise_under(rng, corner, length, rate) * np.exp(strength)
    if rng.random() < 0.4:
        brighter = _noise_under(rng, corner * rng.uniform(1.5, 4), length, rate)
        samples += rng.uniform(0.05, 0.4) * brighter * np.exp(2 * strength)
    if rng.random() < 0.4:  # the recorder's low cut
        samples = lfilter(*butter(2, rng.uniform(20, 120), "high", fs=rate), samples)
    return np.asarray(samples)


def _breath(rng: Generator, length: int, rate: int) -> Floats:
    """Puffs of air on the microphone, with no voice."""
    puffs = np.maximum(np.sin(np.linspace(0, np.pi * rng.choice([1, 3, 5]), length)), 0)
    return np.asarray(wind(rng, length, rate) * puffs ** rng.uniform(1, 4))


def _handling(rng: Generator, length: int, rate: int) -> Floats:
    """Thumps through the microphone's body, and the rub of a hand or a cloth."""
    knocks = np.zeros(length)
    knocks[rng.integers(length, size=2 + int(rng.uniform(0, 10) * length / rate))] = 1
    decay = np.exp(-1 / (rate * rng.uniform(0.008, 0.08)))
    thumps = _noise_under(rng, rng.uniform(50, 300), length, rate) * lfilter(
        [1], [1, -decay], knocks
    )
    friction = np.exp(wandering(rng, length, rng.uniform(15, 150) * length / rate))
    rub = _noise_under(rng, 2 ** rng.uniform(8.5, 12.5), length, rate) * friction
    return np.asarray(unit(thumps) + 10 ** rng.uniform(-1.7, 0.3) * unit(rub))


def static(rng: Generator, length: int, rate: int) -> Floats:
    """A radio between stations, a loose plug or corrupt data: broad noise, smooth or crackling."""
    samples = rng.standard_normal(length, np.float32)
    if rng.random() < 0.55:
        samples = _noise_under(rng, rate * rng.uniform(0.1, 0.47), length, rate)
    depth, per_second = rng.uniform(0, 0.7), 2 ** rng.uniform(0, 8)
    return np.asarray(samples * np.exp(depth * wandering(rng, length, per_second * length / rate)))


def _noise_under(rng: Generator, hertz: float, length: int, rate: int) -> Floats:
    low_pass = butter(rng.choice([1, 2, 2, 3]), hertz, fs=rate)
    return unit(lfilter(*low_pass, rng.standard_normal(length)))
