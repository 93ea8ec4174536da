"""Each network's shape, and how a batch of examples becomes its loss."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from kse_cli.arrays import Complexes, Floats
from kse_cli.dsp.network import gain, refiner
from kse_cli.dsp.network.features import BANDS, BINS, FEATURES, SINGLE_BINS, features, to_bins
from kse_cli.dsp.network.unet import Networks
from kse_cli.dsp.spectral.stft import power
from training.data import examples, full_band
from training.data.corpus import FULL_RATE, RATE
from training.data.examples import STFT, Sources
from training.loss import loss, treble_loss
from training.model import Shape, UNet

Terms = dict[str, Tensor]
_FRAMES_A_STEP = 2304
_CLIP_FRAMES = (144, 192, 192, 288, 384)  # 2.3 to 6.1 s
_TO_BINS = torch.from_numpy(to_bins(np.eye(BANDS, dtype=np.float32)))
_EACH_BAND = np.eye(gain.TREBLE_BANDS, dtype=np.float32)
_TO_TREBLE = torch.from_numpy(
    gain.extended(np.zeros((len(_EACH_BAND), BINS), np.float32), _EACH_BAND, 769)[:, BINS:]
)


def _batch(rng: Generator, sources: Sources) -> examples.Batch:
    frames = int(rng.choice(_CLIP_FRAMES))
    return examples.batch(rng, sources, _FRAMES_A_STEP // frames, frames)


def _known_noises(batch: examples.Batch) -> list[Floats | None]:
    """One example of a batch comes with its noise's mean spectrum, as `--noise` gives it."""
    known = power((batch.noisy[0] - batch.clean[0]).numpy()).mean(axis=0, keepdims=True)
    return [None if batch.dereverb[0] else known, *[None] * (len(batch.noisy) - 1)]


def _stacked(rows: list[tuple[np.ndarray, ...]]) -> list[Tensor]:
    return [torch.from_numpy(np.stack(column)) for column in zip(*rows, strict=True)]


def _scaled(spectrum: Tensor, gains: Tensor) -> Tensor:
    return torch.view_as_real(spectrum) * gains[..., None]


def _gain_terms(network: UNet, _: Networks, rng: Generator, sources: Sources) -> Terms:
    batch = _batch(rng, sources)
    described = map(features, map(power, batch.noisy.numpy()), _known_noises(batch))
    output = network(torch.from_numpy(np.stack(list(described))))
    speech, early = output[..., :2].sigmoid().unbind(-1)
    bands = speech * torch.where(batch.dereverb[:, None, None], early, 1)
    boost = batch.boost[..., None]
    estimate = _scaled(batch.noisy, bands * boost @ _TO_BINS)
    return loss(estimate, _scaled(batch.clean, boost), batch.narrow)


def _refiner_terms(network: UNet, others: Networks, rng: Generator, sources: Sources) -> Terms:
    def prepared(mixed: Complexes, noise: Floats | None, dereverb: bool) -> tuple[np.ndarray, ...]:
        # Spectra that were shaped bin by bin belong to no sound, and would give false phases.
        samples = STFT.inverse(mixed[None], (len(mixed) - 1) * STFT.hop)
        noisy = STFT.forward(samples)
        gains = gain.wiener_gain(others, power(noisy[0]), noise, dereverb)
        once = STFT.inverse(noisy, samples.shape[1], gains)
        first = refiner.averaged(others, STFT, samples, once, noise, dereverb)
        described, share = refiner.describe(noisy, first, noise, dereverb)
        return described, share, first[0], refiner.neighbours(noisy[0], first[0], share)

    batch = _batch(rng, sources)
    rows = map(prepared, batch.noisy.numpy(), _known_noises(batch), batch.dereverb.tolist())
    described, share, first, around = _stacked(list(rows))
    boost = batch.boost[..., None]
    estimate = refined(network(described), share, first, around) * boost[..., None]
    terms = loss(estimate, _scaled(batch.clean, boost), batch.narrow)
    return terms | {
        "snr": 2 * terms["snr"],  # the one term that a wrong phase costs dearly
        "modulation": 3 * terms["modulation"],  # intelligibility in loud noise
    }


def refined(output: Tensor, share: Tensor, first: Tensor, around: Tensor) -> Tensor:
    """The twin of `refiner.correct`, as real and imaginary parts."""
    shift = torch.exp(-output[..., 0].clamp(-8, 8) @ _TO_BINS)
    scale = 1 / (share / 2 + (1 - share / 2) * shift)
    taps = output[:, :, :SINGLE_BINS] * torch.from_numpy(refiner.reach(share.numpy()))[..., None]
    # Each tap's part in the result: none for the shift, then its real and imaginary unit.
    low, turned = first[..., :SINGLE_BINS, None], torch.stack([around, 1j * around], -1).flatten(3)
    parts = torch.cat([0 * low, 1j * low, turned], -1)
    change = torch.stack([(taps * part).sum(-1) for part in (parts.real, parts.imag)], -1)
    change = torch.nn.functional.pad(change, (0, 0, 0, BINS - SINGLE_BINS))
    return (torch.view_as_real(first) + change) * scale[..., None]


def _treble_terms(network: UNet, others: Networks, rng: Generator, sources: Sources) -> Terms:
    def prepared() -> tuple[Floats, ...]:
        noisy, clean, dereverb = full_band.example(rng, sources.corpus, 192)
        heard = power(noisy)
        low = gain.wiener_gain(others, heard[:, :BINS].copy(), None, dereverb)
        noisy, clean = noisy[:, BINS:], clean[:, BINS:]
        cross = (noisy * clean.conj()).real
        return gain.treble_features(heard, None, low), heard[:, BINS:], power(clean), cross

    described, heard, wanted, cross = _stacked([prepared() for _ in range(6)])
    return treble_loss(network(described)[..., 0].sigmoid() @ _TO_TREBLE, heard, wanted, cross)


class Objective(NamedTuple):
    shape: Shape
    rate: int
    terms: Callable[[UNet, Networks, Generator, Sources], Terms]


OBJECTIVES = {
    "gain": Objective(Shape(BANDS, FEATURES, 4, (32, 48, 64), 160), RATE, _gain_terms),
    "treble": Objective(
        Shape(gain.TREBLE_BANDS, FEATURES, 4, (16, 16, 16), 48), FULL_RATE, _treble_terms
    ),
    "refiner": Objective(
        Shape(BANDS, refiner.FEATURES, refiner.OUTPUTS, (48, 64, 96), 192), RATE, _refiner_terms
    ),
}
