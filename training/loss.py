"""What training minimises: spectral error, audible disturbance, lost modulation and cut speech."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, pad, relu

from training.data.examples import HERTZ, STFT


def _tensor(values: object) -> Tensor:
    return torch.tensor(np.asarray(values), dtype=torch.float32)


def _curve(points: dict[float, float], hertz: object = HERTZ) -> Tensor:
    """Power ratios from {Hz: dB}."""
    return 10 ** (_tensor(np.interp(np.asarray(hertz), list(points), list(points.values()))) / 10)


def _bark(hertz: object) -> Tensor:
    return 7 * torch.asinh(_tensor(hertz) / 650)


_SINE = _tensor(STFT.window)
_HANN = torch.hann_window(STFT.size) / torch.hann_window(STFT.size).norm()

_EDGES = np.unique(np.round(650 * np.sinh(np.linspace(0.05, 3.205, 54)) / HERTZ[1])).astype(int)
_BARK_WIDTH = _bark((_EDGES - 0.5) * HERTZ[1]).diff()
_BINS = np.arange(len(HERTZ))[:, None]
_TO_BARK = _tensor((_EDGES[:-1] <= _BINS) & (_BINS < _EDGES[1:])) / _BARK_WIDTH  # noqa: SIM300
_THRESHOLD = _curve(
    {31: 64, 62: 48, 125: 31, 250: 12, 400: 1, 600: -4, 1000: -6, 3000: -4, 8000: -3},
    (_EDGES[:-1] + _EDGES[1:] - 1) / 2 * HERTZ[1],
)
_HEADPHONES = _curve({0: -30, 50: -3, 100: 6, 200: 9})
_HANDSET = _curve({50: -52, 100: -32, 200: -12, 300: -6, 600: 0, 3250: 0, 3500: -8, 4000: -80})
_LISTENING_LEVEL = 4.2e5  # density that the speech band's unit power has, at 79 dB SPL
_SPEECH_BAND = _tensor((HERTZ >= 350) & (HERTZ <= 3250)) / len(HERTZ)

_ENVELOPE_FRAMES = 24
_THIRDS = 150 * 2 ** (np.arange(15) / 3)
_TO_THIRDS = _tensor(np.abs(np.log2(np.maximum(HERTZ, 1)[:, None] / _THIRDS)) <= 1 / 6)


def loss(estimate: Tensor, clean: Tensor, noisy: Tensor, narrow: Tensor) -> dict[str, Tensor]:
    """The weighted terms, on the spectra of the sound that would be heard.

    The spectra come as (examples, frames, bins, 2), with the real and imaginary parts.
    """
    (a, b), (c, d) = (_reanalyse(x).movedim(-1, 0).contiguous() for x in (estimate, clean))
    heard, wanted, cross = a * a + b * b + 1e-7, c * c + d * d + 1e-7, a * c + b * d
    spoken = wanted.mean((1, 2)) > 1e-3
    heard_bark, wanted_bark = _bark_densities(heard, wanted, narrow)
    error = (heard + wanted - 2 * cross).mean((1, 2))
    return {
        "spectrum": 25 * _compressed_error(heard, wanted, cross),
        "snr": 0.25 * torch.log10(1 + error / 2e-3).mean(),
        "disturbance": (_disturbance(heard_bark, wanted_bark) * spoken).mean(),
        "modulation": 6 * (_modulation_error(heard, wanted) * spoken).mean(),
        "cut": 4 * _cut_speech(estimate, clean, noisy),
    }


def treble_loss(gain: Tensor, noisy: Tensor, wanted: Tensor, cross: Tensor) -> dict[str, Tensor]:
    """From the power of each noisy and clean bin, and the real part of their product."""
    heard, after = gain * gain * noisy + 1e-7, gain * cross
    error, before = ((x + wanted - 2 * y).mean((1, 2)) for x, y in ((heard, after), (noisy, cross)))
    lost = relu(_power(wanted + 1e-7, 0.15) - _power(heard, 0.15))
    return {
        "lost": 100 * lost.square().mean(),  # speech that is cut is worse than noise that stays
        "spectrum": 100 * _compressed_error(heard, wanted + 1e-7, after),
        "snr": torch.log10(1e-3 + (error + 1e-7) / (before + 1e-6)).mean() + 3,
    }


def _reanalyse(spectrum: Tensor) -> Tensor:
    if spectrum.shape[1] < _ENVELOPE_FRAMES + 2:  # the outermost frames are lost below
        spectrum = pad(spectrum, (0, 0, 0, 0, 1, 1))
    frames = torch.fft.irfft(torch.view_as_complex(spectrum)) * (_SINE.to(spectrum) * STFT.hop)
    halves = frames[:, :-1, STFT.hop :] + frames[:, 1:, : STFT.hop]
    frames = torch.cat([halves[:, :-1], halves[:, 1:]], -1)
    return torch.view_as_real(torch.fft.rfft(frames * _HANN.to(frames)))


def _power(x: Tensor, exponent: float) -> Tensor:
    """Several times as fast as `**`."""
    return torch.exp(exponent * x.log())


def _compressed_error(heard: Tensor, wanted: Tensor, cross: Tensor) -> Tensor:
    """Squared error of spectra whose magnitudes are raised to 0.3; 30 % of it counts phase."""
    ours, theirs = _power(heard, 0.15), _power(wanted, 0.15)
    agreement = 0.7 + 0.3 * cross * torch.rsqrt(heard * wanted)
    return (ours * (ours - 2 * theirs * agreement) + theirs * theirs).mean()


def _cut_speech(estimate: Tensor, clean: Tensor, noisy: Tensor) -> Tensor:
    """Bels lost, beyond 1.5 dB, in frames where speech is loud and stands clear of the noise.

    The other terms weigh a lost word like a noise that stays. This one settles doubt for the voice.
    """
    heard, wanted, noise = (x.square().mean((2, 3)) for x in (estimate, clean, noisy - clean))
    clear = (wanted / (wanted + 2 * noise + 0.1)) ** 2
    lost = relu(torch.log10((wanted + 1e-3) / (heard + 0.01 * wanted + 1e-3)) - 0.15)
    return (clear * lost).sum() / (clear.sum() + 1)


def _bark_densities(heard: Tensor, wanted: Tensor, narrow: Tensor) -> tuple[Tensor, Tensor]:
    level = _LISTENING_LEVEL / (wanted.mean(1) @ _SPEECH_BAND.to(wanted) + 1e-4)
    response = (
        torch.where(narrow[:, None], _HANDSET.to(level), _HEADPHONES.to(level)) * level[:, None]
    )
    weights = response[:, :, None] * _TO_BARK.to(level)
    return heard @ weights, wanted @ weights


def _disturbance(heard: Tensor, wanted: Tensor) -> Tensor:
    """Differences in loudness, with added sound weighted more: a smooth sketch of ITU-T P.862."""
    threshold, width = _THRESHOLD.to(heard), _BARK_WIDTH.to(heard)

    def loudness(density: Tensor) -> Tensor:
        excess = relu(_power(0.5 + 0.5 * density / threshold, 0.23) - 1)
        return 0.187 * (2 * threshold) ** 0.23 * excess

    # A listener adapts to a slow change of level.
    ratio = (wanted.sum(-1) + 5e3) / (heard.sum(-1) + 5e3)
    ratio = 0.8 * ratio + 0.2 * pad(ratio, (1, -1), value=1.0)
    heard = heard * ratio.clamp(3e-4, 5)[..., None]
    ours, theirs = loudness(heard), loudness(wanted)
    audible = relu((ours - theirs).abs() - 0.25 * torch.minimum(ours, theirs)) * width
    added = _power((heard + 50) / (wanted + 50), 1.2)
    added = added.clamp(max=12) * (added / 2 - 1).clamp(0, 1)
    weight = ((wanted.sum(-1) + 1e5) / 1e7) ** -0.04
    either_way = (audible.square().sum(-1) * width.sum() + 1e-4).sqrt() * weight
    added_only = (audible * added).sum(-1) * weight
    return 0.1 * _worst_moments(either_way) + 0.0309 * _worst_moments(added_only)


def _worst_moments(per_frame: Tensor) -> Tensor:
    limited = 60 * torch.tanh(per_frame / 60)
    syllables = (avg_pool1d(limited[:, None] ** 6, 20, 10)[:, 0] + 1e-6) ** (1 / 3)
    return syllables.mean(-1).sqrt()


def _modulation_error(heard: Tensor, wanted: Tensor) -> Tensor:
    """One less the correlation of third-octave envelopes over 384 ms, the idea of STOI."""
    envelopes = ((x @ _TO_THIRDS.to(x)).sqrt() for x in (heard, wanted))
    ours, theirs = (x.unfold(1, _ENVELOPE_FRAMES, 6) for x in envelopes)
    energy = wanted.sum(-1)
    active = (energy > 1e-4 * energy.amax(1, keepdim=True)).float()
    active = active.unfold(1, _ENVELOPE_FRAMES, 6)[:, :, None]
    count = active.sum(-1, keepdim=True)

    def norm(x: Tensor) -> Tensor:
        return (x.square().sum(-1, keepdim=True) + 1e-9).sqrt()

    def shape(x: Tensor) -> Tensor:
        x = (x - x.sum(-1, keepdim=True) / (count + 1e-6)) * active
        return x / norm(x)

    ours, theirs = ours * active, theirs * active
    ours = torch.minimum(ours * (norm(theirs) / norm(ours)), 6.6 * theirs)
    error = (1 - (shape(ours) * shape(theirs)).sum(-1)).mean(-1)
    weight = relu(count[:, :, 0, 0] - 8)
    return (error * weight).sum(1) / (weight.sum(1) + 1e-6)
