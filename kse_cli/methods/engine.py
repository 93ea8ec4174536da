"""All that surrounds a method: length, channels, level, silence, rate and the attenuation limit."""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from kse_cli.arrays import Flags, Floats
from kse_cli.audio.resample import resample
from kse_cli.errors import UsageError
from kse_cli.methods.base import Clip, Estimate, Method
from kse_cli.methods.segments import Segments

Mapper = Callable[[Callable[[Floats], Floats], Iterable[Floats]], Iterable[Floats]]

_LOWEST_RATE, _HIGHEST_RATE = 8000, 16000  # at which methods run
_SHORTEST_SECONDS = 0.032  # a recording under one frame has no statistics, and passes as it is
_SILENCE_SECONDS = 0.02  # of equal samples, to count as digital silence


@dataclass(frozen=True)
class Enhancer:
    """A method, with the engine's settings that it carries. Audio is float32 (frames, channels)."""

    method: Method

    def check_reference(self, given: bool) -> None:
        if self.method.needs_clean and not given:
            raise UsageError(
                f"these {self.method.name} settings are an oracle's: they take the speech model "
                "from a clean reference; give one with --clean"
            )

    def whole(
        self, audio: Floats, rate: int, noise: Floats | None = None, clean: Floats | None = None
    ) -> Floats:
        self.check_reference(clean is not None)
        if clean is not None and clean.shape != audio.shape:
            raise UsageError(f"clean must have the input's shape {audio.shape}, not {clean.shape}")
        if noise is not None:
            check_noise(noise, rate)
        block = audio if clean is None else np.hstack([audio, clean])
        return np.concatenate([audio[:0], *self.stream([block], rate, audio.shape[1], noise)])

    def stream(
        self,
        blocks: Iterable[Floats],
        rate: int,
        channels: int,
        noise: Floats | None,
        mapper: Mapper = map,
    ) -> Iterator[Floats]:
        """Enhance blocks of any size. Columns beyond `channels` are a clean reference."""
        segments = Segments(rate, channels)
        one = functools.partial(self._segment, rate, channels, noise)
        return segments.join(mapper(one, segments.cut(blocks)))

    def _segment(self, rate: int, channels: int, noise: Floats | None, block: Floats) -> Floats:
        noisy = block[:, :channels]
        out = np.empty(noisy.shape, np.float32)
        for channel in range(channels):
            sample = None if noise is None else noise[:, channel % noise.shape[1]]
            clean = block[:, channels + channel] if block.shape[1] > channels else None
            out[:, channel] = self.channel(noisy[:, channel], rate, sample, clean).samples
        linked = self.method.engine_link_channels and channels > 1
        if linked and len(out) >= rate * _SHORTEST_SECONDS:
            from kse_cli.dsp.spectral.transfer import with_common_gain

            out = with_common_gain(noisy, out, rate)
        if (limit := self.method.engine_max_attenuation) is not None:
            kept = 10 ** (-limit / 20)
            out *= 1 - kept
            out += kept * noisy
        return out

    def channel(
        self, samples: Floats, rate: int, noise: Floats | None, clean: Floats | None
    ) -> Estimate:
        """Enhance one channel of one segment."""
        if self.method.oracle_noise and clean is not None:
            noise = samples - clean
        # Digital silence is cut out: it says nothing of the noise, and would stall a tracker.
        live = _not_silent(samples, rate)
        sound = samples[live]
        if len(sound) < rate * _SHORTEST_SECONDS:
            return Estimate(samples if isinstance(live, slice) else samples * live)
        unit, scale = _normalised(sound)
        estimate = self._at_any_rate(
            unit,
            rate,
            None if noise is None else _centred(noise, scale),
            _centred(clean[live], scale) if clean is not None and self.method.needs_clean else None,
        )
        if not np.isfinite(estimate.samples @ estimate.samples):
            raise ArithmeticError(
                f"{self.method.name} diverged; try a lower order or another method"
            )
        if isinstance(live, slice):
            return Estimate(estimate.samples * scale, estimate.gain)
        out = np.zeros(len(samples), np.float32)
        out[live] = estimate.samples * scale
        if estimate.gain is None:
            return Estimate(out)
        step = np.maximum(np.cumsum(live) - 1, 0)[::64] * len(estimate.gain) // len(sound)
        return Estimate(out, estimate.gain[step] * live[::64])

    def _at_any_rate(
        self, samples: Floats, rate: int, noise: Floats | None, clean: Floats | None
    ) -> Estimate:
        inner = min(max(rate, _LOWEST_RATE), _HIGHEST_RATE)
        low = resample(samples, rate, inner)
        hints = (None if hint is None else resample(hint, rate, inner) for hint in (noise, clean))
        estimate = self.method.enhance(Clip(low, inner, *hints))
        speech = np.asarray(estimate.samples, np.float32)
        out = resample(speech, inner, rate, len(samples))
        if rate > inner:
            from kse_cli.dsp.spectral.transfer import enhance_high_band

            high = samples - resample(low, inner, rate, len(samples))
            out += enhance_high_band(high, rate, low, speech, inner)
        return Estimate(out, estimate.gain)


def check_noise(noise: Floats, rate: int) -> None:
    """Refuse a noise sample from which nothing can be learnt."""
    if len(noise) < rate * _SHORTEST_SECONDS:
        raise UsageError(
            f"the noise sample is under {_SHORTEST_SECONDS * 1000:g} ms; give a longer one"
        )
    if (noise == noise[0]).all():
        raise UsageError("the noise sample is digital silence; give a stretch with the noise in it")


def _not_silent(samples: Floats, rate: int) -> Flags | slice:
    repeats = np.concatenate([[False], samples[1:] == samples[:-1], [False]])
    runs = np.flatnonzero(repeats[1:] != repeats[:-1]).reshape(-1, 2)
    runs = runs[runs[:, 1] - runs[:, 0] >= rate * _SILENCE_SECONDS]
    if not len(runs):
        return slice(None)
    live = np.ones(len(samples), bool)
    for first, last in runs:
        live[first : last + 1] = False
    return live


def _centred(samples: Floats, scale: np.float32) -> Floats:
    centred = samples / scale
    centred -= centred.mean()
    return centred


def _normalised(samples: Floats) -> tuple[Floats, np.float32]:
    """At unit power with no DC, and the scale. By way of the peak, as squares can underflow."""
    peak = np.float32(max(float(samples.max()), -float(samples.min()), 1e-37))
    unit = _centred(samples, peak)
    level = np.float32(max(float(unit @ unit) / len(unit), 1e-14) ** 0.5)
    unit /= level
    return unit, peak * level
