"""A Wiener filter over all microphones and neighbouring frames, fitted to a guess at the speech.

It needs no geometry, and has no one direction: it passes whatever the guess holds. Being linear
and slow to change, it cannot follow the guess's errors, so it removes noise without them.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kse_cli.arrays import Complexes, Floats
from kse_cli.dsp.spectral.stft import Stft, power
from kse_cli.dsp.talkers.envelopes import smoothed
from kse_cli.dsp.talkers.guide import Denoiser, Guide

_FRAME_MS = 64
_FEW = 8  # microphones, up to which the frames before and after are used too
_BLOCK = 24  # frames from one fit to the next: 0.8 s
_MEMORY = 64  # frames over which the weight of the past and the future falls by e: 2 s
_QUIETEST = 1e-3  # power, over a microphone's mean, under which a frame gains no more weight
_RESTORED = 0.85  # the share, in dB, of the speech's loss that is made good
_LOADING = 1e-5
_BINS = 32  # at a time, which bounds memory


class Beam(NamedTuple):
    stft: Stft
    weights: Complexes  # (bins, blocks, taps)

    @classmethod
    def of(cls, microphones: Floats, rate: int, denoise: Denoiser) -> "Beam":
        """For (channels, samples) at about unit power, the best channel first.

        A first filter's output is easier to clean than any microphone, and guides a second.
        """
        stft, length = Stft.at(rate, _FRAME_MS), microphones.shape[1]
        guide = Guide.of(microphones, rate, denoise)
        spectra = stft.forward(microphones)
        emphasis = _emphasis(spectra)

        def fitted(guide: Guide) -> Beam:
            return cls(stft, _fit(spectra, stft.forward(guide.samples(length)), emphasis))

        return fitted(guide.improved(denoise(fitted(guide)._filtered(spectra, length))))

    def applied(self, audio: Floats) -> Floats:
        """One channel, from (channels, samples) that line up with those it was fitted to."""
        return self._filtered(self.stft.forward(audio), audio.shape[1])

    def steady(self) -> "Beam":
        """Its mean over time, for sound of any length."""
        return self._replace(weights=self.weights.mean(axis=1, keepdims=True))

    def _filtered(self, spectra: Complexes, length: int) -> Floats:
        """The weights go in a line from each block's centre to the next."""
        frames, last = spectra.shape[1], self.weights.shape[1] - 1
        out = np.empty(spectra.shape[1:], np.complex64)
        near = np.clip(np.arange(-(-frames // _BLOCK))[:, None] + [-1, 0, 1], 0, last)
        offsets = (np.arange(_BLOCK) + 0.5) / _BLOCK - 0.5
        shares = np.maximum(1 - np.abs(offsets - [[-1], [0], [1]]), 0).astype(np.float32)
        for bins, taps in _taps(spectra):
            blended = ((self.weights[bins][:, near] @ taps) * shares).sum(axis=2)
            out[:, bins] = blended.reshape(len(blended), -1)[:, :frames].T
        return self.stft.inverse(out, length)


def _emphasis(spectra: Complexes) -> Floats:
    """A weight for each frame that evens out the level, so a quiet talker counts like a loud."""
    powers = np.array([power(channel).mean(axis=1) for channel in spectra])
    relative = (powers / powers.mean(axis=1, keepdims=True)).mean(axis=0)
    return np.asarray(1 / (smoothed(relative, 4) + _QUIETEST))


def _in_blocks(values: Complexes | Floats) -> Complexes:
    """From (rows, frames, bins) to (bins, blocks, rows, frames), with zeros to fill the last."""
    rows, frames, bins = values.shape
    padded = np.pad(values, ((0, 0), (0, -frames % _BLOCK), (0, 0)))
    return np.ascontiguousarray(padded.reshape(rows, -1, _BLOCK, bins).transpose(3, 1, 0, 2))


def _taps(spectra: Complexes) -> Iterator[tuple[slice, Complexes]]:
    """What the filter sees, in blocks, for a few bins at a time."""
    for first in range(0, spectra.shape[2], _BINS):
        bins = slice(first, first + _BINS)
        taps = spectra[..., bins]
        if len(spectra) <= _FEW:
            padded = np.pad(taps, ((0, 0), (1, 1), (0, 0)))
            taps = np.concatenate([padded[:, :-2], taps, padded[:, 2:]])
        yield bins, _in_blocks(taps)


def _fit(spectra: Complexes, speech: Complexes, emphasis: Floats) -> Complexes:
    """Weighted least squares in each bin, around each block."""
    weight = _in_blocks(emphasis[None, :, None])
    blocks = np.arange(weight.shape[1])
    nearness = np.exp(-np.abs(blocks[:, None] - blocks) * _BLOCK / _MEMORY).astype(np.float32)
    weights = []
    for bins, taps in _taps(spectra):
        both = np.concatenate([taps, _in_blocks(speech[None, :, bins])], axis=2)
        products = (both.conj() * weight) @ both.swapaxes(2, 3)
        sums = nearness @ products.reshape(*products.shape[:2], -1).view(np.float32)
        weights.append(_solved(sums.view(np.complex64).reshape(products.shape)))
    return np.concatenate(weights)


def _solved(sums: Complexes) -> Complexes:
    """From the covariance of the taps, bordered by the speech."""
    covariance, cross, wanted = sums[..., :-1, :-1], sums[..., :-1, -1], sums[..., -1, -1].real
    # Each tap is loaded by its own power, so that a microphone's gain is of no account.
    diagonal = np.einsum("...aa->...a", covariance)
    diagonal += _LOADING * diagonal + 1e-12
    weights = np.linalg.solve(covariance, cross[..., None])[..., 0]
    # A Wiener filter turns down the speech of a noisy bin, and the method would do so again.
    passed = (weights * cross.conj()).sum(axis=-1).real
    restored = np.clip(wanted / np.maximum(passed, 1e-20), 1, 10) ** _RESTORED
    return np.asarray(weights * restored[..., None], np.complex64)
