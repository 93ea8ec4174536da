"""From the network's output to an estimate of the speech, differentiably."""

import numpy as np
import torch
from torch import Tensor

from kse_cli.dsp.network.features import BANDS, BINS, to_bins

_TO_BINS = torch.from_numpy(to_bins(np.eye(BANDS, dtype=np.float32)))
_BIN_CENTRE_TURN = 1 - 2 * (torch.arange(BINS) % 2)  # phase advance of each bin over one hop


def estimate(output: Tensor, noisy: Tensor, order: int) -> Tensor:
    """Order 0 is a Wiener gain; order 1 also uses the transition that the network predicts."""
    log_snr = output[..., 0].contiguous() @ _TO_BINS
    if order == 0:
        return torch.view_as_complex(torch.view_as_real(noisy) * torch.sigmoid(log_snr)[..., None])
    parts = (output[..., part].contiguous() @ _TO_BINS for part in (1, 2))
    transition = torch.complex(*parts) * _BIN_CENTRE_TURN
    transition = transition * torch.rsqrt(1 + transition.real**2 + transition.imag**2)
    return smooth(noisy, log_snr.clamp(-15, 15).exp(), transition)


def smooth(noisy: Tensor, drive: Tensor, transition: Tensor) -> Tensor:
    """The twin of `kalman.smoother`, for (examples, frames, bins) and unit noise variance."""
    mean, variance = torch.zeros_like(noisy[:, 0]), torch.zeros_like(drive[:, 0])
    squared = transition.real**2 + transition.imag**2
    steps = []
    for y, q, a, a2 in zip(
        *(x.unbind(1) for x in (noisy, drive, transition, squared)), strict=True
    ):
        predicted, predicted_variance = a * mean, a2 * variance + q
        back_gain = a.conj() * (variance / predicted_variance)
        variance = predicted_variance / (predicted_variance + 1)
        mean = predicted + variance * (y - predicted)
        steps.append((mean, predicted, back_gain))
    smoothed, correction = [], torch.zeros_like(mean)
    for filtered, predicted, back_gain in reversed(steps):
        smoothed.append(filtered + correction)
        correction = back_gain * (smoothed[-1] - predicted)
    return torch.stack(smoothed[::-1], 1)
