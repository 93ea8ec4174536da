import os
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kse_cli.audio.resample import resample
from tests.audio.support import ffprobe
from tests.support import RATE, ebur128, kse, read, run_ffmpeg, snr, white, write

UNTOUCHED = "--max-attenuation=0"  # so that these tests do not depend on the model


def test_rate_and_mono(here, noisy):
    write("pair.wav", np.stack([noisy, noisy[::-1]], axis=1))
    command = "enhance", "pair.wav", "out.flac", UNTOUCHED, "--mono"
    assert "cancel" not in kse(*command, "--rate", 44100, "--plot", "look.png").err
    out, rate = soundfile.read("out.flac")
    assert rate == 44100
    assert snr(resample((noisy + noisy[::-1]) / 2, RATE, rate), out) > 60
    assert "1 skipped" in kse(*command, "--rate", 44100).err
    assert "other settings" in kse(*command, status=1).err


@pytest.mark.parametrize(
    ("shares", "message"),
    [
        ([1, -1], "channel 2 is inverted"),
        ([0, 1], ""),
        ([0, 0, 1, 0, 0, 0], ""),
        ([0, 0, 0, 1, 0, 0], "channel 4 is named as the subwoofer's"),
        ([1, 0, -1, -1], "channel 4 is inverted"),
    ],
)
def test_mono_has_the_voice_at_its_level_wherever_it_is(shares, message, here, noisy):
    hiss = 1e-4 * white((len(noisy), len(shares)))
    write("in.flac", noisy[:, None] * shares + hiss)
    err = kse("enhance", "in.flac", "out.wav", UNTOUCHED, "--mono", "--removed", "rest.wav").err
    assert message in err and ("channel" in err) == bool(message)
    assert snr(noisy, read("out.wav")) > 40
    assert np.abs(read("rest.wav")).max() < 1e-4


@pytest.mark.parametrize("scale", [1e-25, 1e20])
def test_mono_turns_an_inverted_channel_round_at_any_level(scale, here, noisy):
    write("in.wav", noisy[:, None] * [scale, -scale], subtype="FLOAT")
    assert "inverted" in kse("enhance", "in.wav", "out.wav", UNTOUCHED, "--mono").err
    assert snr(noisy, read("out.wav") / scale) > 40


def test_surround_goes_to_mono_without_its_subwoofer(here, noisy):
    surround = np.zeros((len(noisy), 6))
    surround[:, 2], surround[:, 3] = noisy, 0.3 * np.sin(np.arange(len(noisy)) / 40)
    write("in.wav", surround, format="WAVEX")
    kse("enhance", "in.wav", "out.wav", UNTOUCHED, "--mono")
    assert snr(noisy, read("out.wav")) > 50


def test_what_was_removed_and_the_output_add_up_to_the_input(here, noisy):
    write("long.wav", long := np.stack([np.tile(noisy, 2), np.tile(noisy[::-1], 2)], axis=1))
    command = "enhance", "long.wav", "out.wav", "--removed", "rest.wav"
    kse(*command[:3])
    assert "1 done" in kse(*command).err
    np.testing.assert_allclose(read("out.wav") + read("rest.wav"), long, atol=2**-15)
    assert "1 skipped" in kse(*command).err
    kse(*command, "--overwrite", "--mono", "--rate", 8000)
    assert snr(resample(long.mean(axis=1), RATE, 8000), read("out.wav") + read("rest.wav")) > 60


@pytest.mark.parametrize("options", [[], [UNTOUCHED]])
def test_noise_alone_is_not_raised(options, here):
    write("in.wav", 0.01 * white(2 * RATE))
    assert "no speech" in kse("enhance", "in.wav", "out.wav", "--loudness", -16, *options).err
    assert read("out.wav").std() <= read("in.wav").std()


def test_restored_peaks_are_not_clipped_again(here, clean):
    write("in.wav", np.clip(2 * clean[RATE : 2 * RATE] / np.abs(clean).max(), -1, 1))
    err = kse("enhance", "in.wav", "out.wav", "--set", "repair=clipping").err
    assert "dB quieter" in err and "output samples clipped" not in err
    peaks = np.abs(read("out.wav"))
    assert peaks.max() == pytest.approx(10 ** (-0.1 / 20), abs=1e-4)
    assert np.count_nonzero(peaks == peaks.max()) == 1


@pytest.mark.parametrize("suffix", ["mp3", "opus", "ogg", "m4a"])
def test_a_bit_rate(suffix, here):
    if suffix == "m4a":
        pytest.importorskip("av")
    for kbps in (32, 56):
        kse("enhance", "noisy.wav", name := f"{kbps}.{suffix}", UNTOUCHED, "--bitrate", kbps)
        seconds = soundfile.info("noisy.wav").duration
        assert os.path.getsize(name) / 125 / seconds == pytest.approx(kbps, rel=0.25)


def test_a_bit_rate_that_cannot_be_had_gets_a_word(here):
    command = "enhance", "noisy.wav", UNTOUCHED, "--bitrate"
    assert "so its output has 160 kbit/s" in kse(*command, 320, "a.mp3").err
    assert "other settings" in kse(*command, 64, "a.mp3", status=1).err
    assert "nothing to set" in kse(*command, 128, "a.flac").err
    assert "--bitrate must be from" in kse(*command, 128000, "b.mp3", status=2).err


@pytest.mark.parametrize(
    ("subtype", "options", "dtype"),
    [("PCM_16", [], "<i2"), ("FLOAT", [], "<f4"), ("PCM_16", ["--raw-type", "f32be"], ">f4")],
)
def test_headerless_output(subtype, options, dtype, here, noisy):
    write("in.wav", noisy, subtype=subtype)
    kse("enhance", "in.wav", "--format", "raw", UNTOUCHED, *options)
    scale = 2**15 if dtype == "<i2" else 1
    np.testing.assert_array_equal(np.fromfile("in.cleaned.raw", dtype) / scale, noisy)
    assert "peaks" not in kse("enhance", "in.wav", "loud.raw", UNTOUCHED, "--loudness", -30).err


def test_an_excerpt_has_its_own_time_code_and_no_markers(here, ffmpeg):
    run_ffmpeg("-i", "noisy.wav", "-write_bext", 1, "-metadata", "time_reference=500", "a.wav")
    with open("a.wav", "ab") as file:
        file.write(b"cue \4\0\0\0\0\0\0\0")
    kse("enhance", "a.wav", "b.wav", UNTOUCHED, "--excerpt", "1:2")
    assert ffprobe("b.wav")["format"]["tags"]["time_reference"] == str(500 + RATE)
    assert b"cue " not in Path("b.wav").read_bytes()


def test_removed_replaces_no_other_file_and_ignores_the_loudness(here):
    kse("enhance", "noisy.wav", "a.wav", "--removed", "clean.wav", status=1)
    assert not os.path.exists("a.wav")
    kse("enhance", "noisy.wav", "a.wav", "--removed", "a-rest.wav")
    kse("enhance", "noisy.wav", "b.wav", "--removed", "b-rest.wav", "--loudness", -30)
    np.testing.assert_array_equal(read("a-rest.wav"), read("b-rest.wav"))


@pytest.mark.parametrize(
    ("output", "rate", "target"),
    [
        ("a.wav", 8000, -10),
        ("a.flac", 44100, -31),
        ("a.mp3", 44100, -14),
        ("a.opus", 44100, -14),
        ("a.m4a", 48000, -13),
    ],
)
def test_loudness_and_true_peak_by_ffmpeg(output, rate, target, here, clean, ffmpeg):
    if output.endswith("m4a"):
        pytest.importorskip("av")
    spiky = clean / 1000
    spiky[::9000] = 3 * np.abs(spiky).max()
    write("in.wav", spiky, subtype="FLOAT")
    err = kse("enhance", "in.wav", output, UNTOUCHED, "--rate", rate, "--loudness", target).err
    loudness, peak = ebur128(output)
    assert loudness == pytest.approx(target, abs=0.5)
    assert peak <= -1
    assert "peaks" not in err


@pytest.mark.parametrize(
    ("audio", "message"),
    [
        (np.zeros(0), "it is silent"),
        (np.zeros(9000), "it is silent"),
        (np.arange(9000) % 3000 == 1000, "ask for a lower --loudness"),
    ],
)
def test_a_loudness_out_of_reach_gets_a_word(audio, message, here):
    write("in.wav", audio / 2 + (audio.any() and 1e-4) * np.sin(np.arange(len(audio))))
    assert message in kse("enhance", "in.wav", "out.wav", UNTOUCHED, "--loudness", -10).err
    assert len(read("out.wav")) == len(audio)


@pytest.mark.parametrize("flags", [[], ["--mono"], ["--rate", 8000]])
def test_what_a_beam_removed_is_of_its_best_microphone(flags, here, clean):
    hiss = white((len(clean), 3)) * [0, 0.03, 0.003]
    write("in.wav", clean[:, None] * [0, 0.5, 1] + hiss, subtype="FLOAT")
    said = kse("enhance", "in.wav", "out.wav", "--beamform", "--removed", "rest.wav", *flags).err
    assert "microphone 3 less the output" in said
    (out, rate), rest = soundfile.read("out.wav"), read("rest.wav")
    assert snr(resample(read("in.wav")[:, 2], RATE, rate), out + rest) > 60
    assert rest.std() < out.std() / 5


def test_removed_says_that_it_holds_changes_of_level(here):
    said = kse("enhance", "noisy.wav", "a.wav", "--level-talkers", "--removed", "b.wav").err
    assert "speech whose level --level-talkers changed" in said


def test_a_headerless_output_is_plotted_like_any_other(here, noisy):
    write("in.wav", np.c_[noisy, noisy][:RATE])
    for kind in ("wav", "raw"):
        kse("enhance", "in.wav", f"a.{kind}", "--mono", "--rate", 8000, "--plot", f"{kind}.png")
    assert Path("raw.png").read_bytes() == Path("wav.png").read_bytes()
