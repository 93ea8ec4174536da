"""Noise as the autoregressive methods need it: a model for each moment and band."""

from dataclasses import dataclass

import numpy as np

from kse_cli.arrays import Floats, Ints
from kse_cli.dsp.kalman.lpc import models_from
from kse_cli.dsp.spectral.stft import Stft, power
from kse_cli.dsp.spectral.tracking import track_noise

# In noise alone the tracker reads 1.3 times too low; speech that leaks in makes up most of that.
_TRACKER_BIAS = 1.1


def noise_power(noisy_power: Floats, stft: Stft, known: Floats | None) -> Floats:
    """From a sample of the noise if there is one, else tracked in the noisy spectrogram."""
    if known is not None:
        return stft.mean_spectrum(known)
    tracked = track_noise(noisy_power, keep=0.9 if stft.overlap > 1 else 0.85)
    tracked *= _TRACKER_BIAS
    return tracked


@dataclass(frozen=True)
class NoiseSpectrum:
    power: Floats  # (frames, bins); one frame if the noise is known
    stft: Stft

    @classmethod
    def of(cls, noisy: Floats, rate: int, known: Floats | None) -> "NoiseSpectrum":
        if known is not None:
            stft = Stft.at(rate)
            return cls(stft.mean_spectrum(known), stft)
        # For a few coefficients the tracker needs no overlap, and that halves the work.
        stft = Stft.at(rate, overlap=1)
        return cls(noise_power(power(stft.forward(noisy)), stft, None), stft)

    def autocorrelation(self, order: int) -> Floats:
        """(frames, order + 1), of the whole band."""
        frequency = np.linspace(0, np.pi, self.power.shape[1])
        weights = np.cos(np.outer(frequency, np.arange(order + 1)), dtype=np.float32)
        weights[[0, -1]] /= 2
        return np.asarray(self.power @ (weights / (len(frequency) - 1)))

    def frames_at(self, positions: Ints) -> Ints:
        """The frame nearest to each sample position."""
        return np.clip((positions + self.stft.hop // 2) // self.stft.hop, 0, len(self.power) - 1)

    def models_at(self, positions: Ints, order: int) -> Floats:
        """Whole-band models at (frames, lanes) positions, as the kernels take them."""
        return in_lanes(models_from(self.autocorrelation(order)), self.frames_at(positions))


def in_lanes(values: Floats, index: Ints) -> Floats:
    """Pick (count, n) values by a (frames, lanes) index, into (frames, n, lanes)."""
    return np.ascontiguousarray(values.take(index, axis=0).transpose(0, 2, 1))
