"""What the networks must keep and remove, on small cases that need no corpus."""

import numpy as np
import pytest
import soxr
from scipy.signal import butter, lfilter

from kse_cli import enhance
from kse_cli.dsp.spectral.stft import Stft
from tests.support import RATE, decibels, white

pytestmark = pytest.mark.parametrize("config", [None, "best"])


def kept_db(sound, out):
    return 20 * np.log10(max(out @ sound / (sound @ sound), 1e-9))


def between_sentences(sound, speech, config, floor=0.1, rate=RATE):
    """What becomes of a sound there, with hiss at `floor` times the speech's level."""
    heard = np.concatenate([speech, sound, speech])
    out = enhance(heard + floor * speech.std() * white(len(heard), 9), rate, config=config)
    return out[len(speech) : -len(speech)]


def envelope(speech):
    """(frames, bins) of amplitude, smoothed until the harmonics are gone."""
    cepstrum = np.fft.irfft(np.log(np.abs(Stft(256).forward(speech)) + 1e-5))
    cepstrum[:, 24:-23] = 0
    return np.exp(np.fft.rfft(cepstrum).real).astype(np.float32)


def voiced(excitation, formants, like):
    out = Stft(256).inverse(Stft(256).forward(excitation) * formants, len(excitation))
    return out * (like.std() / out.std())


@pytest.mark.parametrize("milliseconds", [100, 300, 600])
@pytest.mark.parametrize("rate", [16000, 48000])
def test_a_short_word_stays(milliseconds, rate, config, clean):
    size = RATE * milliseconds // 1000
    start = np.convolve(clean**2, np.ones(size), "valid").argmax()
    word = soxr.resample(clean[start : start + size], RATE, rate)
    for noise in 0, 0.18 * word.std() * white(len(word)):
        assert kept_db(word, enhance(word + noise, rate, config=config)) > -3


def test_a_short_noise_goes(config):
    hiss = lfilter([1], [1, -0.8], white(RATE * 3 // 10))
    assert decibels(hiss, enhance(hiss, RATE, config=config)) > 20


def test_a_whisper_stays(config, clean):
    without_bass = np.minimum(np.linspace(0, 8000, 257, dtype=np.float32) / 900, 1) ** 2
    whisper = 0.5 * voiced(white(len(clean)), envelope(clean) * without_bass, clean)
    assert kept_db(whisper, between_sentences(whisper, clean, config)) > -3


def test_a_laugh_stays(config, clean):
    time = np.arange(RATE * 3 // 2) / RATE
    syllables = np.maximum(np.sin(2 * np.pi * 5 * time), 0) * np.exp(-time / 2)
    pitch = 330 * (1 - 0.15 * time) * (0.85 + 0.2 * syllables)
    pulses = np.diff(np.floor(np.cumsum(pitch) / RATE), prepend=0)
    excitation = 7 * pulses * syllables + 0.3 * white(len(time)) * (0.2 + syllables)
    formants = envelope(clean)
    laugh = voiced(
        excitation.astype(np.float32), formants[formants[:, 20:50].sum(1).argmax()], clean
    )
    assert kept_db(laugh, between_sentences(laugh, clean, config)) > -3


@pytest.mark.parametrize(
    ("corner", "rate", "least"), [(300, 16000, 25), (6000, 16000, 30), (23000, 48000, 30)]
)
def test_a_loud_gust_or_static_in_a_quiet_recording_goes(corner, rate, least, config, clean):
    burst = lfilter(*butter(2, corner, fs=rate), white(rate)) * np.hanning(rate) ** 0.3
    burst = np.pad(4 * clean.std() / burst.std() * burst, rate // 4)
    out = between_sentences(burst, soxr.resample(clean, RATE, rate), config, 0.01, rate)
    assert decibels(burst, out) > least
