"""Clips cut as tightly as a keyword corpus or a voice detector cuts them: with no pause to learn
the noise from."""

import numpy as np
from numpy.random import Generator

from kse_cli.arrays import Complexes
from kse_cli.dsp.spectral.stft import Stft, power

_FEWEST_FRAMES = 4
_NOISE_ALONE = 0.14  # the share of clips


def cut(
    rng: Generator, stft: Stft, noisy: Complexes, clean: Complexes, frames: int
) -> tuple[Complexes, Complexes]:
    """Up to `frames` frames of an example, mostly from where it is spoken, at unit power."""
    count = int(rng.integers(frames // 2 if frames > 24 else _FEWEST_FRAMES, frames + 1))
    spoken = np.convolve(power(clean).sum(axis=1).astype(float), np.ones(count + 2), "valid")
    rest = np.convolve(power(noisy - clean).sum(axis=1).astype(float), np.ones(count + 2), "valid")
    pauses = np.flatnonzero(spoken < 0.01 * rest)
    alone = rng.random() < _NOISE_ALONE
    if alone:
        start = rng.choice(pauses) if len(pauses) else rng.integers(len(spoken))
    else:
        odds = (spoken + 1e-9) ** rng.choice([0.5, 1, 2])
        start = rng.choice(len(spoken), p=odds / odds.sum())
    length = (count - 1) * stft.hop - int(rng.integers(stft.hop))

    def piece(spectrum: Complexes) -> Complexes:
        """Through its samples, so that its ends are those of a file."""
        samples = stft.inverse(spectrum[start : start + count + 2], (count + 1) * stft.hop)
        return stft.forward(samples[stft.hop : stft.hop + length])

    speech, noise = piece(clean), piece(noisy - clean)
    if alone:  # 10 dB down, so that in doubt it costs more to lose a word than to keep a noise
        return noise * np.float32(0.3 / (noise.std() + 1e-9)), np.zeros_like(speech)
    heard = speech + noise * np.float32(10 ** rng.uniform(-0.7, 0))
    scale = np.float32(1 / (heard.std() + 1e-9))
    return np.asarray(heard * scale), speech * scale
