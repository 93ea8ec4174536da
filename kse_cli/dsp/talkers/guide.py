"""A first estimate of every talker's speech, from microphones that were cleaned one by one."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from kse_cli.arrays import Complexes, Flags, Floats
from kse_cli.dsp.spectral.stft import Stft, power
from kse_cli.dsp.talkers.envelopes import VOICE, around, smoothed, stretches

Denoiser = Callable[[Floats], Floats]  # of one channel

_SAMPLED_SECONDS = 10
_NEARER = 4.0  # the power by which a microphone must beat those before it
_ECHO, _WORD, _CLEAR, _ALIKE = 3, 15, 0.5, 0.35
_X = 1.5
_SYLLABLE = 7  # frames on each side, over which a microphone opens
# The share of its speech, and of all its sound, that must be nearer for it to open.
_OF_SPEECH, _OF_SOUND = 0.5, 0.2


def ranked(blocks: Iterable[Floats], rate: int, denoise: Denoiser) -> tuple[int, ...]:
    """A recording's channels, those with the most and the clearest speech first.

    It listens to stretches 0, 1, 2, 4, 8 and so on, which costs little at any length.
    """
    merits = []
    for number, audio in enumerate(stretches(blocks, _SAMPLED_SECONDS * rate)):
        if len(audio) == 1:
            return (0,)
        if number.bit_count() <= 1:
            heard = audio.var(axis=1, dtype=float)
            kept = np.array([denoise(channel).var(dtype=float) for channel in audio])
            merits.append(kept * kept / np.where(heard > 0, heard, 1))
    return tuple(np.argsort(-np.sum(merits, axis=0), kind="stable").tolist()) if merits else ()


class Guide(NamedTuple):
    stft: Stft
    speech: Complexes  # (frames, bins)
    certainty: Floats  # near 1 where the speech is all that the reference hears, or more

    @classmethod
    def of(cls, microphones: Floats, rate: int, denoise: Denoiser) -> "Guide":
        """From (channels, samples), best first. The first is the reference. Another takes over
        the bins where it has a talker far louder, as that talker's own microphone does.

        No two are ever added in equal parts for long, so delays and polarity do not matter.
        """
        stft = Stft.at(rate)
        speech = stft.forward(denoise(microphones[0]))
        loudness = _local_power(speech)
        for samples in microphones[1:]:
            other = stft.forward(denoise(samples))
            heard = power(stft.forward(samples))
            if mix := _mix(_local_power(other), heard, loudness):
                speech = mix[0] * speech + mix[1] * other
                loudness = _local_power(speech)
        sound = _local_power(stft.forward(microphones[0]))
        return cls(stft, speech, np.minimum(loudness / sound, 1) ** _X)

    def samples(self, length: int) -> Floats:
        return self.stft.inverse(self.speech, length)

    def improved(self, estimate: Floats) -> "Guide":
        """With a second estimate in its place, as far as it was uncertain."""
        second = self.stft.forward(estimate)
        return self._replace(speech=second + self.certainty * (self.speech - second))


def _local_power(spectrum: Complexes) -> Floats:
    return smoothed(smoothed(power(spectrum), 1), 2, axis=1)


def _mix(speech: Floats, sound: Floats, so_far: Floats) -> tuple[Floats, Floats] | None:
    """The gains of the guide so far and of a microphone, if it adds anything. All are powers."""
    own, before = speech[:, VOICE], so_far[:, VOICE]

    def total(values: Floats, reach: int = _SYLLABLE) -> Floats:
        return smoothed(values.sum(axis=1), reach)

    lately = np.max(around(before, _ECHO), axis=0)
    nearer = total(own * (own > _NEARER * lately))
    is_nearer = nearer > _OF_SPEECH * total(own)
    likeness = total(np.sqrt(own * before), _WORD) ** 2 / total(own, _WORD) / total(before, _WORD)
    is_clear = total(own) > _CLEAR * total(sound[:, VOICE])
    is_other = (likeness < _ALIKE) & is_clear
    is_nearer &= nearer > _OF_SOUND * total(sound[:, VOICE])
    if not (is_nearer.any() or is_other.any()):
        return None
    share = _opening(is_nearer) * speech / (speech + so_far)
    return np.sqrt(1 - share), np.maximum(np.sqrt(share), _opening(is_other))


def _opening(is_open: Flags) -> Floats:
    """A gain for each frame, which is already 1 where a run of them starts."""
    return np.minimum(2 * smoothed(is_open.astype(np.float32), _SYLLABLE), 1)[:, None]
