"""`--repair`. With no attenuation allowed, the output is the mended input."""

import numpy as np
import pytest
import soundfile
import soxr

from kse_cli import enhance
from kse_cli.engine import segments
from tests.support import RATE, decibels, kse, read, snr, white, write


@pytest.fixture(scope="module")
def speech(clean):
    return clean / np.abs(clean).max() / 2 + 3e-4 * white(len(clean))


def mended(samples, rate=RATE, repair=True):
    return enhance(samples, rate, repair=repair, max_attenuation=0)


def with_clicks(samples, rate):
    out, size = samples.copy(), rate // 2000
    for number, start in enumerate(range(rate // 5, len(out) - rate // 5, rate // 7)):
        out[start : start + size] += 0.2 * white(size, number)
    return out


def with_gaps(samples, size):
    return samples * (np.arange(len(samples)) % 5000 < 5000 - size)


def tone(length, hertz, harmonics):
    seconds = np.arange(length) / RATE
    turns = hertz * (seconds + 5e-4 * np.sin(0.8 * seconds))  # it wanders, as the mains do
    return sum(0.02 / k * np.sin(2 * np.pi * k * turns + k) for k in range(1, harmonics + 1))


@pytest.mark.parametrize(("low", "high"), [(-0.15, 0.15), (-0.1, 0.2), (-1, 0.12)])
@pytest.mark.parametrize("scale", [1, 1e-3])
def test_clipped_peaks_come_back(speech, low, high, scale):
    clipped = np.clip(speech, low, high)
    out = mended(clipped * np.float32(scale)) / scale
    assert snr(speech, out) > snr(speech, clipped) + 6
    assert out[clipped == np.float32(high)].min() > 0.99 * high


def test_clipping_is_found_after_a_lossy_codec(here, speech):
    write("clipped.ogg", np.clip(speech, -0.12, 0.12), compression_level=0.2)
    coded = read("clipped.ogg")
    assert snr(speech, mended(coded)) > snr(speech, coded) + 3


def test_restored_peaks_are_not_clipped_again_on_writing(here, speech):
    write("loud.wav", np.clip(5 * speech, -1, 1))
    assert "--repair" in kse("enhance", "loud.wav", "plain.wav").err
    said = kse("enhance", "loud.wav", "out.wav", "--repair", "--max-attenuation", 0).err
    assert "clipped samples" in said
    out = read("out.wav")
    assert np.count_nonzero(np.abs(out) > 0.999) < 3
    assert snr(speech, out * (speech @ out) / (out @ out)) > 22
    assert "--repair" not in kse("enhance", "clean.wav", "whole.wav").err


@pytest.mark.parametrize("rate", [8000, RATE, 48000])
def test_a_line_up_tone_is_not_clipping(rate, here):
    line_up = 0.1 * np.sin(2 * np.pi * 1000 * np.arange(3 * rate) / rate + 0.3)
    line_up += 3e-5 * white(len(line_up))
    assert snr(line_up, mended(line_up, rate, "clipping")) > 80
    write("tone.wav", line_up, rate)
    assert "clipped" not in kse("enhance", "tone.wav", "out.wav").err


@pytest.mark.parametrize("flags", [[], ["--live"]])
def test_a_clipped_word_gets_the_notice(flags, here, speech):
    word = speech[np.abs(speech).argmax() - 2000 :][:4000]
    write("word.wav", np.clip(word, -0.2, 0.2))
    assert "it is clipped" in kse("enhance", "word.wav", "out.wav", *flags).err


def test_real_speech_is_not_called_clipped_live_or_word_by_word(here, data):
    speech = np.concatenate([read(path) for path in sorted(data.glob("voicebank/noisy/*"))[:6]])
    write("talk.wav", speech)
    for start in range(0, len(speech), 3000):
        write(f"words/{start}.wav", speech[start : start + 3000])
    assert "clipped" not in kse("enhance", "talk.wav", "out.wav", "--live").err
    assert "clipped" not in kse("enhance", "words", "out", "--jobs", 1).err


@pytest.mark.parametrize("rate", [RATE, 48000])
def test_clicks_go(speech, rate):
    speech = soxr.resample(speech, RATE, rate)
    speech += 3e-4 * white(len(speech), 1)
    damaged = with_clicks(speech, rate)
    assert decibels(damaged - speech, mended(damaged, rate) - speech) > 13


@pytest.mark.parametrize(("size", "gain"), [(80, 6), (320, 2)], ids=["5 ms", "20 ms"])
def test_dropouts_are_filled(speech, size, gain):
    holed = with_gaps(speech, size)
    assert snr(speech, mended(holed)) > snr(speech, holed) + gain


def test_a_long_gap_fades_and_digital_silence_stays(here, speech):
    start = np.abs(speech).argmax()
    holed = np.pad(speech, 4000)
    holed[4000 + start :][:3000] = 0
    write("holed.wav", holed, subtype="FLOAT")
    said = kse("enhance", "holed.wav", "out.wav", "--repair", "--max-attenuation", 0).err
    assert "too long to fill" in said
    out = read("out.wav")
    assert not out[holed == 0].any()
    assert np.abs(out[4000 + start - 4 :][:4]).max() < 0.01


@pytest.mark.parametrize(("hertz", "harmonics"), [(50, 12), (60, 12), (730, 3)])
def test_hum_goes_from_under_speech(speech, hertz, harmonics):
    hum = tone(len(speech), hertz, harmonics)
    assert decibels(hum, mended(speech + hum) - speech) > 18


def test_a_held_note_stays(speech):
    note = np.pad(tone(2 * RATE, 220, 6), (RATE, len(speech) - 3 * RATE))
    assert snr(speech + note, mended(speech + note)) > 50


@pytest.mark.parametrize("rate", [8000, RATE, 44100])
def test_undamaged_speech_is_left_alone(speech, rate):
    speech = soxr.resample(speech, RATE, rate)
    assert snr(speech, mended(speech, rate)) > 50


def test_the_key_chooses_and_the_message_says_what_was_mended(here, speech):
    write("bad.wav", with_clicks(speech + tone(len(speech), 50, 8), RATE))
    both = kse("enhance", "bad.wav", "both.wav", "--repair").err
    assert "clicks" in both
    assert "hum at 50 Hz" in both
    one = kse("enhance", "bad.wav", "one.wav", "--set", "repair=hum").err
    assert "clicks" not in one
    assert "hum at 50 Hz" in one


def test_any_method_and_any_number_of_jobs(here, speech, monkeypatch):
    monkeypatch.setattr(segments, "SECONDS", 2)
    damaged = np.stack([with_gaps(np.clip(speech, -0.15, 0.15), 80), speech], axis=1)
    write("bad.wav", damaged)
    for jobs in 1, 2:
        kse("enhance", "bad.wav", f"{jobs}.wav", "--repair", "-m", "mmse-stsa", "--jobs", jobs)
    np.testing.assert_array_equal(read("1.wav"), read("2.wav"))
    assert soundfile.info("1.wav").frames == len(speech)
    assert snr(speech, read("1.wav")[:, 0]) > snr(speech, damaged[:, 0]) + 3


@pytest.mark.parametrize("frames", [1, 600, 3000])
@pytest.mark.parametrize("sound", [np.zeros, np.ones, lambda n: np.sign(white(n))])
def test_odd_input_keeps_its_length_and_stays_finite(sound, frames):
    out = mended(sound(frames))
    assert len(out) == frames
    assert np.isfinite(out).all()
