"""Noisy and clean spectrograms, mixed afresh for every step."""

import io
from typing import NamedTuple

import numpy as np
import soundfile
from numpy.random import Generator
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from kse_cli.arrays import Complexes, Floats
from kse_cli.dsp.network.features import BINS
from kse_cli.dsp.spectral.stft import Stft, power
from training.data import bass, bursts, noises, rooms, talk
from training.data.corpus import RATE, excerpt, wandering
from training.data.sources import Sources

STFT = Stft.at(RATE)
HERTZ = np.linspace(0, RATE / 2, BINS)
_OCTAVES = np.log2(np.maximum(HERTZ, 25) / 1000)
# Noise hides part of a room's late reverberation, and the rest sounds rough without it, so that
# loses 8 dB. A clean recording keeps its room.
_LATE_BY_SNR = (26, 38), (0.4, 1)
_CONVERSATIONS = 0.16  # the share of examples in which people talk at once
_ROOM_TONE = 0.3  # what stays of a faint noise, so that a clean recording's pauses do not go dead
_CODECS = [("MP3", "MPEG_LAYER_III"), ("OGG", "OPUS"), ("WAV", "GSM610"), ("WAV", "IMA_ADPCM")]


class Example(NamedTuple):
    noisy: Complexes  # (frames, bins)
    clean: Complexes  # zero where there is only noise
    boost: Floats  # (frames,): the gain that brings each talker to unit power
    narrow: bool  # nothing above 4 kHz
    dereverb: bool  # `clean` lacks the late reverberation


class _Voice(NamedTuple):
    """Spectra of one talker or of several together."""

    heard: Complexes
    wanted: Complexes  # with less of the room


def example(rng: Generator, sources: Sources, frames: int) -> Example:
    if rng.random() < _CONVERSATIONS:
        return _conversation(rng, sources, frames)
    return in_turn(rng, sources, frames)


def in_turn(rng: Generator, sources: Sources, frames: int) -> Example:
    """An example in which one person talks at a time."""
    channel, narrow = _channel(rng)
    unusual, indoors, kind = rng.random() < 0.16, rng.random() < 0.3, rng.random()
    nearly_clean = kind < 0.1  # without such examples the network damages clean speech
    burst = bursts.span(rng, frames) if rng.random() < 0.08 else None
    # A gust over a whisper could be the whisperer's own breath, so it comes only in a pause.
    pause = burst if unusual or rng.random() < 0.6 else None
    dry, boost = talk.in_turn(rng, sources, frames, unusual, pause)
    # Talk from afar is noise only while it runs on under one near talker, and is loud enough to
    # disturb. In a quiet room it is more likely someone who takes part.
    alone = not (unusual or indoors or boost.max() > 1)
    chatter = alone and not (nearly_clean or burst) and rng.random() < 0.4
    if chatter:
        snr = rng.uniform(-4, 12)
    elif nearly_clean:
        snr = rng.uniform(22, 60)
    elif burst:
        snr = rng.uniform(10, 50)
    elif not alone:
        snr = rng.uniform(2 if unusual else -2, 27)
    else:
        snr = rng.uniform(-5, 17 if narrow else 20)
    room = rooms.response(rng, sources.corpus) if indoors else None
    dereverb = rng.random() < (0.5 if indoors else 0.08)
    voice = _voice(rng, talk.Talker(dry, room, unusual=unusual), channel, snr, dereverb)
    speech, clean = (x / np.float32(_level(voice.heard * boost[:, None])) for x in voice)

    noise = _noise(rng, sources, frames, channel, room, chatter)
    noisy = noise * np.float32(10 ** (-snr / 20) / _level(noise) / boost.max())
    if kind > 0.985 and not chatter:
        clean = np.zeros_like(clean)
    else:
        quiet = _quietness(noisy * boost.max())
        if not unusual:
            clean = clean * np.maximum(bass.above_rumble(clean * boost[:, None]), quiet)
        clean = clean + noisy * (_ROOM_TONE * quiet)
        noisy += speech
    if burst:
        sound = STFT.forward(bursts.sound(rng, sources.noises, burst, frames, STFT.hop))
        noisy += sound * channel.astype(np.float32)
    if not narrow and rng.random() < 0.02:
        noisy = _coded(rng, noisy)
    return Example(noisy, clean, boost, narrow, dereverb)


def _conversation(rng: Generator, sources: Sources, frames: int) -> Example:
    """People who talk at once, each with their own colour and seat."""
    channel, narrow = _channel(rng)
    room = rooms.response(rng, sources.corpus) if rng.random() < 0.35 else None
    dereverb = rng.random() < (0.2 if room is None else 0.4)
    snr = rng.uniform(9, 32) if rng.random() < 0.8 else rng.uniform(28, 55)
    talkers = talk.at_once(rng, sources, frames, room)
    voices = [_voice(rng, talker, channel, snr, dereverb) for talker in talkers]
    speech, clean = (np.sum(each, axis=0) for each in zip(*voices, strict=True))
    scale = np.float32(1 / _level(speech))
    noise = _noise(rng, sources, frames, channel, room, chatter=False)
    noise *= np.float32(10 ** (-snr / 20) / _level(noise))
    quiet = _quietness(noise)
    pitched = [v.wanted for t, v in zip(talkers, voices, strict=True) if not t.unusual]
    passed = np.max([bass.above_rumble(wanted) for wanted in pitched], axis=0)  # the lowest voice
    clean = clean * scale * np.maximum(passed, quiet) + noise * (_ROOM_TONE * quiet)
    if rng.random() < 0.3:  # a breath or a knock is still noise, while nobody talks
        burst = bursts.sound(rng, sources.noises, bursts.span(rng, frames), frames, STFT.hop)
        gains = _pauses(speech)[:, None] * channel * 10 ** rng.uniform(-1.5, -0.3)
        noise += STFT.forward(burst) * gains.astype(np.float32)
    return Example(speech * scale + noise, clean, np.ones(frames, np.float32), narrow, dereverb)


def _pauses(speech: Complexes) -> Floats:
    """For each frame, 0 near speech, and rising to 1 away from it."""
    loudness = power(speech).mean(axis=1)
    spoken = maximum_filter1d(loudness > 0.01 * loudness.mean(), 15)
    return np.asarray(uniform_filter1d(1.0 - spoken, 5))


def _voice(
    rng: Generator, talker: talk.Talker, channel: Floats, snr: float, dereverb: bool
) -> _Voice:
    """Give a talker their room, a colour, and their level for the time that they talk."""
    dry, room = talker.dry, talker.room
    heard = wanted = STFT.forward(dry if room is None else rooms.heard(dry, room))
    late = 0 if dereverb else float(np.interp(snr, *_LATE_BY_SNR))
    if talker.unusual and not dereverb:  # held notes and breath are hard to tell from their echo
        late = max(late, 0.8)
    if room is not None and late < 1:
        wanted = STFT.forward(rooms.heard(dry, rooms.drier(room, RATE, late)))
    colour = (channel * _voice_colour(rng)).astype(np.float32)
    colour *= 10 ** (talker.level_db / 20) * float(dry.std()) / _level(heard * colour)
    return _Voice(heard * colour, wanted * colour)


def _noise(
    rng: Generator,
    sources: Sources,
    frames: int,
    channel: Floats,
    room: Floats | None,
    chatter: bool,
) -> Complexes:
    noise = np.zeros((frames, BINS), np.complex64)
    for layer in range(rng.choice([1, 1, 2, 2, 3])):
        if chatter and not layer:
            samples = noises.chatter(rng, sources.corpus, sources.voices, (frames - 1) * STFT.hop)
        else:
            samples = excerpt(rng, sources.noises, (frames - 1) * STFT.hop)
        if room is not None and rng.random() < 0.25:
            samples = rooms.heard(samples, room)
        spectrum = STFT.forward(samples) * (channel * _noise_colour(rng)).astype(np.float32)
        if rng.random() < 0.25:
            spectrum *= _modulation(rng, frames)
        level = rng.uniform(-18, 0) if layer else 0
        noise += spectrum * np.float32(10 ** (level / 20) / _level(spectrum))
    return noise


def _quietness(noise: Complexes) -> np.float32:
    """From 0, for a noise that is to go, to 1, for a recording that needs no cleaning.

    Even studios have some rumble, so that may be 20 dB louder than the rest.
    """
    snr = -20 * np.log10(max(_level(noise[:, HERTZ > 300]), 0.1 * _level(noise)))
    return np.float32(np.clip((snr - 30) / 9, 0, 1))


def _coded(rng: Generator, spectrum: Complexes) -> Complexes:
    samples = STFT.inverse(spectrum, (len(spectrum) - 1) * STFT.hop)
    scale, file = 2 * np.abs(samples).max() + 1e-9, io.BytesIO()
    container, codec = _CODECS[rng.integers(len(_CODECS))]
    squeeze = None if container == "WAV" else rng.uniform(0.6, 0.96)
    soundfile.write(file, samples / scale, RATE, codec, None, container, compression_level=squeeze)
    file.seek(0)
    decoded = soundfile.read(file, len(samples) + RATE, dtype="float32")[0]
    # An MP3 too small for a header that states its delay comes back late.
    late = 1105 if container == "MP3" and len(decoded) > len(samples) else 0
    return STFT.forward(decoded[late:][: len(samples)] * scale)


def _level(spectrum: Complexes) -> float:
    return float(np.sqrt(np.vdot(spectrum, spectrum).real / spectrum.size + 1e-12))


def _ripple(rng: Generator, points: int, spread_db: float) -> Floats:
    return np.interp(_OCTAVES, np.linspace(-5.4, 3, points), rng.normal(0, spread_db, points))


def _voice_colour(rng: Generator) -> Floats:
    proximity = rng.uniform(-4, 10) / (1 + (HERTZ / rng.uniform(120, 400)) ** 2)
    return np.asarray(10 ** ((_ripple(rng, 8, 3) + rng.normal(0, 1) * _OCTAVES + proximity) / 20))


def _noise_colour(rng: Generator) -> Floats:
    decibels = _ripple(rng, int(rng.integers(5, 24)), rng.uniform(0, 5))
    decibels += rng.uniform(-6, 1.5) * np.maximum(_OCTAVES, rng.uniform(-5, -1))
    if rng.random() < 0.3:  # the rumble of traffic and ventilation
        decibels += rng.uniform(5, 32) / (1 + (HERTZ / rng.uniform(40, 250)) ** 2)
    return np.asarray(10 ** (decibels / 20))


def _modulation(rng: Generator, frames: int) -> Floats:
    """A level that wanders, differently at low and high frequencies."""
    knots, depth = frames * 2 ** rng.uniform(-7, -2.5), rng.uniform(0.1, 0.8)
    level, tilt = (depth * wandering(rng, frames, knots) for _ in "lt")
    exponent = level[:, None] + tilt[:, None] * _OCTAVES / 5
    return np.asarray(np.exp(exponent.astype(np.float32)))


def _channel(rng: Generator) -> tuple[Floats, bool]:
    """A response shared by speech and noise: telephone, a lower rate, or the whole band."""
    kind = rng.random()
    hertz = np.maximum(HERTZ, 1)
    if kind < 0.18:
        low = 1 / np.sqrt(1 + (rng.uniform(150, 400) / hertz) ** rng.uniform(4, 10))
        high = 1 / np.sqrt(1 + (hertz / rng.uniform(3300, 3800)) ** rng.uniform(20, 60))
        return low * high * (hertz <= 4000) * 10 ** (rng.uniform(0, 3) * _OCTAVES / 20), True
    if kind < 0.23:
        return np.asarray(hertz <= 4000, np.float32), True
    if kind < 0.30:
        return 1 / np.sqrt(1 + (hertz / rng.uniform(4500, 7800)) ** 100), False
    return np.ones(BINS), False
