"""All that surrounds a method: length, channels, level, silence and the attenuation limit."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.engine import rates
from kse_cli.engine.segments import Segments
from kse_cli.errors import UsageError
from kse_cli.methods.base import Clip, Estimate, Method

Mapper = Callable[[Callable[[Floats], Floats], Iterable[Floats]], Iterable[Floats]]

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
        from kse_cli.dsp import levels  # late, here and below, as it loads Numba

        noisy = levels.planar(np.ascontiguousarray(block))
        noisy, clean = noisy[:channels], noisy[channels:] if len(noisy) > channels else None
        if noise is not None:
            noise = noise.T[np.arange(channels) % noise.shape[1]]
        out = self._channels(noisy, rate, noise, clean)
        if (limit := self.method.engine_max_attenuation) is not None:
            kept = 10 ** (-limit / 20)
            out *= 1 - kept
            out += kept * noisy
        return levels.interleaved(out)

    def _channels(
        self, noisy: Floats, rate: int, noise: Floats | None, clean: Floats | None
    ) -> Floats:
        """From here on, audio is (channels, frames)."""
        if len(noisy) == 1 or noisy.shape[1] < rate * _SHORTEST_SECONDS:
            return self._together(noisy, rate, noise, clean).samples
        from kse_cli.dsp.spectral.links import Links

        links = Links.of(noisy, rate) if self.method.engine_link_channels else None
        if links and links.complete:
            return self._together(noisy, rate, noise, clean).samples
        out = np.empty_like(noisy)
        for index, samples in enumerate(noisy):
            hints = (None if hint is None else hint[index] for hint in (noise, clean))
            out[index] = self.channel(samples, rate, *hints).samples
        return links.applied(noisy, out) if links else out

    def channel(
        self, samples: Floats, rate: int, noise: Floats | None, clean: Floats | None
    ) -> Estimate:
        """Enhance one channel of one segment."""
        hints = (None if hint is None else hint[None] for hint in (noise, clean))
        estimate = self._together(np.ascontiguousarray(samples)[None], rate, *hints)
        return Estimate(estimate.samples[0], estimate.gain)

    def _together(
        self, noisy: Floats, rate: int, noise: Floats | None, clean: Floats | None
    ) -> Estimate:
        from kse_cli.dsp import levels

        if self.method.oracle_noise and clean is not None:
            noise = noisy - clean
        clean = clean if self.method.needs_clean else None
        # Digital silence is cut out: it says nothing of the noise, and would stall a tracker.
        live = levels.not_silent(noisy, math.ceil(rate * _SILENCE_SECONDS))
        if live.all():
            return self._at_unit_power(noisy, rate, noise, clean)
        clean = None if clean is None else clean.compress(live, axis=1)
        sound, gain = self._at_unit_power(noisy.compress(live, axis=1), rate, noise, clean)
        out = np.zeros_like(noisy)
        out[:, live] = sound
        if gain is not None:
            step = np.maximum(np.cumsum(live) - 1, 0)[::64] * len(gain) // sound.shape[1]
            gain = gain[step] * live[::64]
        return Estimate(out, gain)

    def _at_unit_power(
        self, noisy: Floats, rate: int, noise: Floats | None, clean: Floats | None
    ) -> Estimate:
        from kse_cli.dsp import levels

        if noisy.shape[1] < rate * _SHORTEST_SECONDS:
            return Estimate(noisy.copy())
        level = levels.level(noisy)
        unit = levels.centred(noisy, level)
        hints = (None if x is None else levels.centred(x, level) for x in (noise, clean))
        out, gain = rates.enhance(self.method, Clip(unit, rate, *hints))
        if not levels.scaled(out, level, unit):  # `out` may be an array that the method keeps
            raise ArithmeticError(
                f"{self.method.name} diverged; try a lower order or another method"
            )
        return Estimate(unit, gain)


def check_noise(noise: Floats, rate: int) -> None:
    """Refuse a noise sample from which nothing can be learnt."""
    if len(noise) < rate * _SHORTEST_SECONDS:
        raise UsageError(
            f"the noise sample is under {_SHORTEST_SECONDS * 1000:g} ms; give a longer one"
        )
    if (noise == noise[0]).all():
        raise UsageError("the noise sample is digital silence; give a stretch with the noise in it")
