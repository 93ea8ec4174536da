"""The short-time Fourier transform, with sine windows and exact reconstruction."""

import functools
from dataclasses import dataclass

import numpy as np

from kse_cli.arrays import Complexes, Floats
from kse_cli.dsp.simd.jit import inline, kernel
from kse_cli.dsp.simd.lanes import LANES, blank, get, put
from kse_cli.dsp.simd.transpose import from_lanes, to_lanes
from kse_cli.dsp.spectral import fft

POWER_FLOOR = 1e-12  # signals arrive at unit power, so this is relative: -120 dB


@dataclass(frozen=True)
class Stft:
    """Frames of `hop * overlap` samples; frame t is centred on sample t * hop."""

    hop: int
    overlap: float = 2

    @classmethod
    def at(cls, rate: int, frame_ms: float = 32.0, overlap: float = 2) -> "Stft":
        """The transform whose frames last `frame_ms`, or a little more for a faster FFT."""
        hop = max(8, round(rate * frame_ms / 1000 / overlap))
        while 30**20 % hop or hop * overlap % 2:  # the FFT's sizes: even, and of 2, 3 and 5
            hop += 1
        return cls(hop, overlap)

    @property
    def size(self) -> int:
        return round(self.hop * self.overlap)

    @property
    def window(self) -> Floats:
        """Of unit energy, so white noise of variance v has power v in every bin."""
        return _sine(self.size) * np.float32(self.size**-0.5)

    def forward(self, samples: Floats) -> Complexes:
        """From (..., samples) to (..., frames, bins). The ends are mirrored, to keep the power."""
        *outer, length = samples.shape
        count = -(-length // self.hop) + 1
        out = np.empty((*outer, count, self.size // 2 + 1), np.complex64)
        for index in np.ndindex(*outer):
            signal = np.ascontiguousarray(samples[index], np.float32)
            _analyse(fft.plan(self.size), signal, self.hop, _sine(self.size), out[index].view("f4"))
        return out

    def inverse(self, spectra: Complexes, length: int, gain: Floats | None = None) -> Floats:
        """Of `spectra` under a (frames, bins) gain. The frames must overlap by half."""
        out = np.empty((*spectra.shape[:-2], length), np.float32)
        gain = np.empty((0, 0), np.float32) if gain is None else np.ascontiguousarray(gain)
        for index in np.ndindex(spectra.shape[:-2]):
            parts = np.ascontiguousarray(spectra[index], np.complex64).view("f4")
            _synthesise(fft.plan(self.size), parts, gain, _sine(self.size), out[index])
        return out

    def mean_spectrum(self, samples: Floats) -> Floats:
        """(1, bins): the power of (..., samples), over all frames and channels."""
        spectra = self.forward(samples)
        return np.asarray(power(spectra.reshape(-1, spectra.shape[-1])).mean(axis=0, keepdims=True))


@functools.cache
def _sine(size: int) -> Floats:
    return np.asarray(np.sin(np.pi * (np.arange(size) + 0.5) / size) * 2**0.5, np.float32)


@kernel
def _analyse(plan: fft.Plan, samples: Floats, hop: int, window: Floats, parts: Floats) -> None:
    held, lanes = np.empty((LANES, len(window)), np.float32), blank(2, parts.shape[1])
    for first in range(0, len(parts), LANES):
        frames = held[: len(parts) - first]
        _cut(samples, first * hop - len(window) // 2, hop, window, frames)
        to_lanes(frames, lanes[0])
        fft.forward(plan, lanes[0], lanes[1])
        from_lanes(lanes[1], parts[first : first + LANES])


@kernel
def _synthesise(plan: fft.Plan, parts: Floats, gain: Floats, window: Floats, out: Floats) -> None:
    held, lanes = np.empty((LANES, len(window)), np.float32), blank(2, parts.shape[1])
    for first in range(0, len(parts), LANES):
        to_lanes(parts[first : first + LANES], lanes[0])
        if len(gain):
            to_lanes(gain[first : first + LANES], lanes[1])
            for row in range(parts.shape[1]):
                put(lanes, row, get(lanes, row) * get(lanes, parts.shape[1] + row // 2))
        fft.inverse(plan, lanes[0], lanes[1], lanes[0])
        frames = held[: len(parts) - first]
        from_lanes(lanes[0], frames)
        _overlap_add(frames, (first - 1) * (len(window) // 2), window, out)


@inline
def _cut(samples: Floats, start: int, hop: int, window: Floats, frames: Floats) -> None:
    last = len(samples) - 1
    for t in range(len(frames)):
        frame, first = frames[t], start + t * hop
        if first >= 0 and first + len(window) <= len(samples):
            part = samples[first:]
            for n in range(len(window)):
                frame[n] = part[n] * window[n]
        else:
            for n in range(len(window)):
                frame[n] = samples[last - abs((first + n) % max(2 * last, 1) - last)] * window[n]


@inline
def _overlap_add(frames: Floats, start: int, window: Floats, out: Floats) -> None:
    """A frame's first half completes what the one before began. Two squared windows add up to 2."""
    hop, half = len(window) // 2, np.float32(0.5)
    for t in range(len(frames)):
        first = start + t * hop
        if first >= 0:
            into, frame = out[first:], frames[t]
            for n in range(min(len(into), hop)):
                into[n] += frame[n] * window[n] * half
        into, frame, falling = out[first + hop :], frames[t, hop:], window[hop:]
        for n in range(min(len(into), hop)):
            into[n] = frame[n] * falling[n] * half


def power(spectrum: Complexes) -> Floats:
    """Squared magnitude, never zero."""
    return mean_power(spectrum[None])


@kernel
def mean_power(spectra: Complexes) -> Floats:
    """Over the channels of (channels, frames, bins), and never zero."""
    channels, frames, bins = spectra.shape
    out, share = np.empty((frames, bins), np.float32), np.float32(1 / channels)
    for t in range(frames):
        row = out[t]
        row[:] = POWER_FLOOR
        for channel in range(channels):
            for k in range(bins):
                z = spectra[channel, t, k]
                row[k] += share * (z.real * z.real + z.imag * z.imag)
    return out


def strongest(spectra: Complexes) -> int:
    """The channel with the most power under 2 kHz."""
    return int(np.linalg.norm(spectra[..., :64], axis=(1, 2)).argmax()) if len(spectra) > 1 else 0
