"""The short-time Fourier transform, with sine windows and exact reconstruction."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kse_cli.arrays import Complexes, Floats
from kse_cli.dsp.edges import mirrored
from kse_cli.dsp.simd.jit import kernel

POWER_FLOOR = 1e-12  # signals arrive at unit power, so this is relative: -120 dB


@dataclass(frozen=True)
class Stft:
    """Frames of `hop * overlap` samples; frame t is centred on sample t * hop."""

    hop: int
    overlap: int = 2

    @classmethod
    def at(cls, rate: int, frame_ms: float = 32.0, overlap: int = 2) -> "Stft":
        """The transform whose frames last `frame_ms`, or a little more for a faster FFT."""
        hop = max(1, round(rate * frame_ms / 1000 / overlap))
        while 30**20 % hop:  # until its only factors are 2, 3 and 5
            hop += 1
        return cls(hop, overlap)

    @property
    def size(self) -> int:
        return self.hop * self.overlap

    @property
    def window(self) -> Floats:
        """Of unit energy, so white noise of variance v has power v in every bin."""
        sine = np.sin(np.pi * (np.arange(self.size) + 0.5) / self.size)
        return np.asarray(sine * np.sqrt(2 / self.size), np.float32)

    def forward(self, samples: Floats) -> Complexes:
        """(frames, bins). The ends are mirrored, so edge frames have ordinary power."""
        before = self.size // 2
        padded = mirrored(samples, before, self.size - before + -len(samples) % self.hop)
        frames = sliding_window_view(padded, self.size)[:: self.hop]
        return transform(frames * (self.window * self.size**0.5))

    def inverse(self, spectrum: Complexes, length: int) -> Floats:
        frames = np.fft.irfft(spectrum, self.size, norm="ortho").astype(np.float32, copy=False)
        window = self.window * self.size**0.5
        return _overlap_add(frames, window, self.hop)[self.size // 2 :][:length]


def transform(frames: Floats) -> Complexes:
    """The orthonormal DFT. With its default norm NumPy computes in float64, at half the speed."""
    return np.fft.rfft(frames, norm="ortho")


@kernel
def _overlap_add(frames: Floats, window: Floats, hop: int) -> Floats:
    """The sum of windowed frames laid `hop` apart, over the squared window laid the same way."""
    count, size = frames.shape
    weight = window * window
    summed = np.zeros((count - 1) * hop + size, np.float32)
    weights = np.zeros((count - 1) * hop + size, np.float32)
    for t in range(count):
        frame, into, into_weights = frames[t], summed[t * hop :], weights[t * hop :]
        for n in range(size):
            into[n] += frame[n] * window[n]
            into_weights[n] += weight[n]
    for n in range(len(summed)):
        summed[n] /= weights[n]
    return summed


@kernel
def power(spectrum: Complexes) -> Floats:
    """Squared magnitude, never zero."""
    out = np.empty(spectrum.shape, np.float32)
    for t in range(spectrum.shape[0]):
        for k in range(spectrum.shape[1]):
            z = spectrum[t, k]
            out[t, k] = z.real * z.real + z.imag * z.imag + np.float32(POWER_FLOOR)
    return out
