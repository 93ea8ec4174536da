"""Examples at 48 kHz, for the network that works above 8 kHz."""

import numpy as np
from numpy.random import Generator

from kse_cli.arrays import Complexes, Floats
from kse_cli.dsp.spectral.stft import Stft
from training.data import rooms
from training.data.corpus import FULL_RATE, Corpus, excerpt, unit, wandering

STFT = Stft.at(FULL_RATE)
_HERTZ = np.linspace(0, FULL_RATE / 2, STFT.hop + 1, dtype=np.float32)
_OCTAVES = np.log2(np.maximum(_HERTZ, 100) / 4000)
_VOICES = {"languages": 0.88, "singing": 0.04, "shouting": 0.03, "laughter": 0.03, "crying": 0.02}
_TOPS = 11025, 12000, 16000, 22050, 24000, 24000, 24000, 24000  # half of each common rate


def example(rng: Generator, corpus: Corpus, frames: int) -> tuple[Complexes, Complexes, bool]:
    """The noisy spectrum, the clean one at unit power, and whether that lacks late echoes."""
    length = (frames - 1) * STFT.hop
    clips = corpus.clips[rng.choice(list(_VOICES), p=list(_VOICES.values()))]
    dry = unit(excerpt(rng, clips, length, rng.choice([1, 2 ** rng.uniform(-0.15, 0.35)])))
    room = rooms.response(rng, corpus) if rng.random() < 0.25 else None
    dereverb = rng.random() < (0.05 if room is None else 0.5)
    colour = _colour(rng, rng.normal(1, 2.5))
    if rng.random() < 0.3:  # a dull microphone, or a codec before the noise came in
        colour /= np.sqrt(1 + (_HERTZ / rng.uniform(7000, 16000)).astype(float) ** 60)
    speech = STFT.forward(dry if room is None else rooms.heard(dry, room)) * colour
    clean = speech
    if dereverb and room is not None:
        clean = STFT.forward(rooms.heard(dry, rooms.early(room, FULL_RATE))) * colour
    level = np.float32(speech.std())
    noise = sum(_noise(rng, corpus, length, frames) for _ in range(rng.integers(1, 3)))
    snr = rng.uniform(25, 60) if rng.random() < 0.15 else rng.uniform(0, 25)
    noisy = speech / level + noise * np.float32(10 ** (-snr / 20))
    there = rng.choice(_TOPS) >= _HERTZ
    return noisy * there, clean * there / level, dereverb


def _noise(rng: Generator, corpus: Corpus, length: int, frames: int) -> Complexes:
    kind = rng.choice(["noise", "music", "hiss"], p=[0.5, 0.06, 0.44])
    if kind == "hiss":
        samples = rng.standard_normal(length, np.float32)
    else:
        samples = excerpt(
            rng, corpus.clips[kind], length, rng.choice([1, 2 ** rng.uniform(0, 0.7)])
        )
    spectrum = STFT.forward(samples) * _colour(rng, rng.normal(-1 if kind == "hiss" else 1, 2))
    if rng.random() < 0.2:
        spectrum *= np.exp(0.5 * wandering(rng, frames, rng.uniform(1, 20)))[:, None]
    if rng.random() < 0.05:  # the whine of a screen or a power supply
        spectrum[:, rng.integers(260, 700)] *= rng.uniform(3, 30)
    return np.asarray(spectrum * np.float32(10 ** rng.uniform(-0.5, 0) / (spectrum.std() + 1e-9)))


def _colour(rng: Generator, tilt_db: float) -> Floats:
    ripple = rng.uniform(0, 3) * wandering(rng, len(_HERTZ), 8)
    return np.asarray(10 ** ((ripple + tilt_db * _OCTAVES) / 20), np.float32)
