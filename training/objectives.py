"""Each network's shape, and how a batch of examples becomes its loss."""

from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from numpy.random import Generator
from numpy.typing import NDArray
from torch import Tensor

from kse_cli.arrays import Complexes, Floats
from kse_cli.dsp.network import gain, refiner
from kse_cli.dsp.network.features import BANDS, BINS, FEATURES, SINGLE_BINS, features, to_bins
from kse_cli.dsp.network.unet import Networks
from kse_cli.dsp.spectral.stft import power
from training.data import full_band
from training.data.corpus import FULL_RATE, RATE
from training.data.cuts import cut
from training.data.examples import STFT, Example, example, in_turn
from training.data.sources import Sources
from training.loss import loss, treble_loss
from training.model import Shape

Terms = dict[str, Tensor]
Row = tuple[NDArray[Any], ...]  # of one example: the network's input, then what its loss needs
_FRAMES_A_STEP = 2304
_CLIP_FRAMES = (144, 192, 192, 288, 384)  # 2.3 to 6.1 s
_CUT_FRAMES = (24, 24, 24, 48, 48, 96)  # at most, of a tightly cut clip
_CUT_SHARE = 0.08  # of the steps
_TO_BINS = torch.from_numpy(to_bins(np.eye(BANDS, dtype=np.float32)))
_EACH_BAND = np.eye(gain.TREBLE_BANDS, dtype=np.float32)
_TO_TREBLE = torch.from_numpy(
    gain.extended(np.zeros((len(_EACH_BAND), 769), np.float32), _EACH_BAND)[:, BINS:]
)


def _examples(rng: Generator, sources: Sources, size: int) -> tuple[list[Example], int]:
    """Those of one step, and the frames that they are padded to."""
    if rng.random() > _CUT_SHARE:
        frames = int(rng.choice(_CLIP_FRAMES))
        count = size * _FRAMES_A_STEP // frames
        return [example(rng, sources, frames) for _ in range(count)], frames
    frames, clips = int(rng.choice(_CUT_FRAMES)), []
    for whole in (in_turn(rng, sources, 144) for _ in range(12 * size)):
        for _ in range(96 // frames):
            noisy, clean = cut(rng, STFT, whole.noisy, whole.clean, frames)
            boost = np.ones(len(noisy), np.float32)
            clips.append(whole._replace(noisy=noisy, clean=clean, boost=boost))
    return clips, frames


def _known_noises(examples: list[Example]) -> list[Floats | None]:
    """One example in twelve comes with its noise's mean spectrum, as `--noise` gives it."""
    return [
        None if index % 12 or dereverb else power(noisy - clean).mean(axis=0, keepdims=True)
        for index, (noisy, clean, _, _, dereverb) in enumerate(examples)
    ]


def _stacked(rows: list[Row], frames: int) -> list[Tensor]:
    """Each column of the rows. The input is mirrored to `frames`, as the product's is, and the
    rest gets silence."""

    def padded(array: NDArray[Any], mirrored: bool) -> NDArray[Any]:
        if not array.ndim or len(array) == frames:
            return array
        beyond = array[-2 - np.arange(frames - len(array)) % (len(array) - 1)]
        return np.concatenate([array, beyond if mirrored else np.zeros_like(beyond)])

    return [
        torch.from_numpy(np.stack([padded(array, index == 0) for array in column]))
        for index, column in enumerate(zip(*rows, strict=True))
    ]


def _scaled(spectrum: Tensor, gains: Tensor) -> Tensor:
    return torch.view_as_real(spectrum) * gains[..., None]


def _gain_batch(_: Networks, rng: Generator, sources: Sources, size: int) -> list[Tensor]:
    examples, frames = _examples(rng, sources, size)
    rows = [
        (features(power(each.noisy), noise), *map(np.asarray, each))
        for each, noise in zip(examples, _known_noises(examples), strict=True)
    ]
    return _stacked(rows, frames)


def _gain_terms(output: Tensor, batch: list[Tensor]) -> Terms:
    noisy, clean, boost, narrow, dereverb = batch
    speech, early = output[..., :2].sigmoid().unbind(-1)
    bands = speech * torch.where(dereverb[:, None, None], early, 1)
    estimate = _scaled(noisy, bands * boost[..., None] @ _TO_BINS.to(output))
    wanted, heard = (_scaled(x, boost[..., None]) for x in (clean, noisy))
    return loss(estimate, wanted, heard, narrow)


def _refiner_batch(others: Networks, rng: Generator, sources: Sources, size: int) -> list[Tensor]:
    def row(each: Example, noise: Floats | None) -> Row:
        # Spectra that were shaped bin by bin belong to no sound, and would give false phases.
        samples = STFT.inverse(each.noisy[None], (len(each.noisy) - 1) * STFT.hop)
        noisy = STFT.forward(samples)
        gains = gain.wiener_gain(others, power(noisy[0]), noise, each.dereverb)
        once = STFT.inverse(noisy, samples.shape[1], gains)
        first = refiner.averaged(others, STFT, samples, once, noise, each.dereverb)
        described, share = refiner.describe(noisy, first, noise, each.dereverb)
        around = refiner.neighbours(noisy[0], first[0], share)
        narrow = np.asarray(each.narrow)
        return described, share, first[0], around, noisy[0], each.clean, each.boost, narrow

    examples, frames = _examples(rng, sources, size)
    return _stacked(list(map(row, examples, _known_noises(examples))), frames)


def _refiner_terms(output: Tensor, batch: list[Tensor]) -> Terms:
    share, first, around, noisy, clean, boost, narrow = batch
    estimate = refined(output, share, first, around) * boost[..., None, None]
    wanted, heard = (_scaled(x, boost[..., None]) for x in (clean, noisy))
    terms = loss(estimate, wanted, heard, narrow)
    return terms | {
        "snr": 2 * terms["snr"],  # the one term that a wrong phase costs dearly
        "modulation": 3 * terms["modulation"],  # intelligibility in loud noise
    }


def refined(output: Tensor, share: Tensor, first: Tensor, around: Tensor) -> Tensor:
    """The twin of `refiner.correct`, as real and imaginary parts."""
    shift = torch.exp(-output[..., 0].clamp(-8, 8) @ _TO_BINS.to(output))
    scale = 1 / (share / 2 + (1 - share / 2) * shift)
    taps = output[:, :, :SINGLE_BINS] * cast(Any, refiner.reach)(share)[..., None]
    # Each tap's part in the result: none for the shift, then its real and imaginary unit.
    low, turned = first[..., :SINGLE_BINS, None], torch.stack([around, 1j * around], -1).flatten(3)
    parts = torch.cat([0 * low, 1j * low, turned], -1)
    change = torch.stack([(taps * part).sum(-1) for part in (parts.real, parts.imag)], -1)
    change = torch.nn.functional.pad(change, (0, 0, 0, BINS - SINGLE_BINS))
    return (torch.view_as_real(first) + change) * scale[..., None]


def _treble_batch(others: Networks, rng: Generator, sources: Sources, size: int) -> list[Tensor]:
    def row(noisy: Complexes, clean: Complexes, dereverb: bool) -> Row:
        heard = power(noisy)
        low = gain.wiener_gain(others, heard[:, :BINS].copy(), None, dereverb)
        noisy, clean = noisy[:, BINS:], clean[:, BINS:]
        cross = (noisy * clean.conj()).real
        return gain.treble_features(heard, None, low), heard[:, BINS:], power(clean), cross

    examples = [full_band.example(rng, sources.corpus, 192) for _ in range(6 * size)]
    if rng.random() > _CUT_SHARE:
        return _stacked([row(*each) for each in examples], 192)
    frames = int(rng.choice(_CUT_FRAMES))
    rows = [
        row(*cut(rng, full_band.STFT, noisy, clean, frames), dereverb)
        for noisy, clean, dereverb in examples * 2
    ]
    return _stacked(rows, frames)


def _treble_terms(output: Tensor, batch: list[Tensor]) -> Terms:
    return treble_loss(output[..., 0].sigmoid() @ _TO_TREBLE.to(output), *batch)


class Objective(NamedTuple):
    shape: Shape
    rate: int
    batch: Callable[[Networks, Generator, Sources, int], list[Tensor]]  # the input comes first
    terms: Callable[[Tensor, list[Tensor]], Terms]  # of the output and the rest of the batch
    steps: int  # with the learning rate, the recipe of the shipped weights
    learning_rate: float


_GAIN = Shape(BANDS, FEATURES, 4, (32, 48, 64), 160)
_TREBLE = Shape(gain.TREBLE_BANDS, FEATURES, 4, (16, 16, 16), 48)
_REFINER = Shape(BANDS, refiner.FEATURES, refiner.OUTPUTS, (48, 64, 96), 192)

# In the order of training: the last two work on what `gain` gives.
OBJECTIVES = {
    "gain": Objective(_GAIN, RATE, _gain_batch, _gain_terms, 7000, 4e-4),
    "treble": Objective(_TREBLE, FULL_RATE, _treble_batch, _treble_terms, 1000, 5e-4),
    "refiner": Objective(_REFINER, RATE, _refiner_batch, _refiner_terms, 3800, 4e-4),
}
