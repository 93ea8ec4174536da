"""A first estimate of every talker's speech, from microphones that were cleaned one by one."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from kse_cli.arrays import Complexes, Floats
from kse_cli.dsp.spectral.stft import Stft, power
from kse_cli.dsp.talkers.envelopes import VOICE, smoothed, stretches

Denoiser = Callable[[Floats], Floats]  # of one channel

_SAMPLED_SECONDS = 10
_NEARER = 4.0  # the power by which a microphone must beat those before it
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
            share = _share(_local_power(other), power(stft.forward(samples)), loudness)
            if share is not None:
                speech = np.sqrt(1 - share) * speech + np.sqrt(share) * other
                loudness = _local_power(speech)
        sound = _local_power(stft.forward(microphones[0]))
        return cls(stft, speech, np.minimum(loudness / sound, 1) ** 1.5)

    def samples(self, length: int) -> Floats:
        return self.stft.inverse(self.speech, length)

    def improved(self, estimate: Floats) -> "Guide":
        """With a second estimate in its place, as far as it was uncertain."""
        second = self.stft.forward(estimate)
        return self._replace(speech=second + self.certainty * (self.speech - second))


def _local_power(spectrum: Complexes) -> Floats:
    return smoothed(smoothed(power(spectrum), 1), 2, axis=1)


def _share(speech: Floats, sound: Floats, so_far: Floats) -> Floats | None:
    """How much of each bin a microphone takes, if any, from the powers."""
    nearer = np.where(speech[:, VOICE] > _NEARER * so_far[:, VOICE], speech[:, VOICE], 0)
    own, all_speech, all_sound = (
        smoothed(x.sum(axis=1), _SYLLABLE) for x in (nearer, speech[:, VOICE], sound[:, VOICE])
    )
    is_open = (own > _OF_SPEECH * all_speech) & (own > _OF_SOUND * all_sound)
    if not is_open.any():
        return None
    opening = np.minimum(2 * smoothed(is_open.astype(np.float32), _SYLLABLE), 1)
    return np.asarray(opening[:, None] * (speech / (speech + so_far)))
