import importlib.util
import json
import struct
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kse_cli.audio import read as reader
from kse_cli.audio.containers import wav
from tests.support import COMMAND, RATE, kse, read, run_ffmpeg, snr, white, write

UNCHANGED = ("--max-attenuation", 0)


def header(path):
    with open(path, "rb") as file:
        return wav.read_header(file)


def decoded(path):
    return reader.read(reader.probe(str(path)), pytest.fail)


def test_files_as_other_programs_write_them(data, here):
    kse("enhance", data / "formats", "out", "-j1", *UNCHANGED)
    for source in (data / "formats").iterdir():
        before, after = soundfile.info(source), soundfile.info(output := here / "out" / source.name)
        for field in ("frames", "samplerate", "channels", "format", "endian"):
            assert getattr(after, field) == getattr(before, field), source
        assert after.subtype == before.subtype.replace("IMA_ADPCM", "PCM_16")
        if "pcmwaveformat-24bit-4byte" not in source.name:  # which libsndfile misreads
            np.testing.assert_allclose(
                read(output),
                np.clip(read(source), -1, 1) if "PCM" in after.subtype else read(source),
                atol=1e-7,
            )
        if source.suffix == ".wav":
            assert set(header(output).chunks) == set(header(source).chunks)


def test_time_code_and_markers_survive(data, here):
    for name, chunk in (
        ("16bit-8khz-bext-mono.wav", b"bext"),
        ("16bit-16kHz-2markers-mono.wav", b"cue "),
    ):
        original = (data / "formats" / name).read_bytes()
        at = original.index(chunk)
        kse("enhance", data / "formats" / name, name)
        assert (
            original[at : at + 8 + struct.unpack_from("<I", original, at + 4)[0]]
            in Path(name).read_bytes()
        )
        assert "stay only in a WAV" in kse("enhance", data / "formats" / name, f"{name}.flac").err


@pytest.mark.parametrize(
    ("suffix", "subtype", "endian"),
    [("wav", subtype, endian) for subtype in wav.ENCODINGS for endian in ("LITTLE", "BIG")]
    + [
        ("flac", "PCM_24", "FILE"),
        ("flac", "PCM_S8", "FILE"),
        ("aiff", "PCM_16", "FILE"),
        ("caf", "FLOAT", "FILE"),
    ],
)
def test_lossless_encodings_come_back_exactly(suffix, subtype, endian, here):
    write(f"a.{suffix}", 0.2 * white((3001, 3)), subtype=subtype, endian=endian)
    kse("enhance", f"a.{suffix}", f"b.{suffix}", *UNCHANGED)
    assert soundfile.info(f"b.{suffix}").subtype == subtype
    np.testing.assert_array_equal(read(f"b.{suffix}"), read(f"a.{suffix}"))


@pytest.mark.parametrize("suffix", ["flac", "aiff", "ogg", "opus", "mp3", "m4a", "w64"])
def test_the_extension_sets_the_format_and_length_and_tags_survive(suffix, here, noisy):
    if suffix == "m4a":
        pytest.importorskip("av")
    with soundfile.SoundFile("tagged.wav", "w", RATE, 1) as file:
        file.title, file.artist = "Take 1", "Zoe"
        file.write(noisy)
    kse("enhance", "tagged.wav", f"there.{suffix}", *UNCHANGED)
    kse("enhance", f"there.{suffix}", "back.wav", *UNCHANGED)
    assert snr(noisy, read("back.wav")) > 10
    expected = {} if suffix == "w64" else {"title": "Take 1", "artist": "Zoe"}
    assert soundfile.SoundFile("back.wav").copy_metadata() == expected


@pytest.mark.parametrize("suffix", ["flac", "mp3"])
def test_uncommon_tags_survive(suffix, here, ffmpeg):
    run_ffmpeg("-i", "noisy.wav", "-metadata", "speaker=Zoé", f"a.{suffix}")
    kse("enhance", f"a.{suffix}", f"b.{suffix}")
    probed = subprocess.check_output(
        ["ffprobe", "-v", "error", "-of", "json", "-show_format", f"b.{suffix}"]
    )
    assert json.loads(probed)["format"]["tags"]["speaker"] == "Zoé"
    assert len(decoded(f"b.{suffix}")) == len(decoded(f"a.{suffix}"))


def test_an_mp3_is_read_to_its_end_whatever_its_header_says(here, ffmpeg):
    run_ffmpeg(
        "-i",
        "noisy.wav",
        "-af",
        "atrim=start=1,apad=whole_dur=20",
        "-q:a",
        2,
        "-write_xing",
        0,
        "a.mp3",
    )
    assert soundfile.info("a.mp3").duration < 15
    kse("enhance", "a.mp3", "b.wav")
    assert soundfile.info("b.wav").duration == pytest.approx(20, abs=0.2)


def test_the_sound_of_a_video(here, ffmpeg, noisy, monkeypatch):
    pytest.importorskip("av")
    run_ffmpeg("-f", "lavfi", "-i", "color=s=32x32:d=1", "-i", "noisy.wav", "talk.mp4")
    run_ffmpeg("-f", "lavfi", "-i", "color=s=32x32:d=1", "mute.mp4")
    kse("enhance", "talk.mp4", "out/", *UNCHANGED)
    assert snr(noisy[:60000], read("out/talk.wav")[:60000]) > 10
    assert "no sound track" in kse("enhance", "mute.mp4", "out/", status=1).err
    monkeypatch.setattr(importlib.util, "find_spec", lambda _: None)
    assert (
        "talk.mp4: reading this format needs PyAV; install"
        in kse("enhance", "talk.mp4", "b.wav", status=1).err
    )


def test_between_two_ffmpeg_commands(here, ffmpeg):
    stream = subprocess.check_output(["ffmpeg", "-v", "error", "-i", "noisy.wav", "-f", "wav", "-"])
    enhanced = subprocess.run(
        [*COMMAND, "enhance", "-", "-"], input=stream, capture_output=True, check=True
    )
    subprocess.run(
        ["ffmpeg", "-v", "error", "-i", "-", "piped.flac"], input=enhanced.stdout, check=True
    )
    kse("enhance", "noisy.wav", "direct.wav")
    np.testing.assert_array_equal(read("piped.flac"), read("direct.wav"))


def test_a_wav_that_outgrows_riff_becomes_rf64(here, noisy, monkeypatch):
    monkeypatch.setattr(wav, "RIFF_LIMIT", 100_000)
    kse("enhance", "noisy.wav", "big.wav", *UNCHANGED)
    assert soundfile.info("big.wav").format == "RF64"
    np.testing.assert_array_equal(read("big.wav"), noisy)


@pytest.mark.parametrize("suffix", ["flac", "aiff", "sph"])
def test_samples_clip_with_a_word_and_never_wrap(suffix, here, noisy):
    write("loud.wav", 5 * noisy, subtype="FLOAT")
    assert (
        "samples clipped" in kse("enhance", "loud.wav", f"out.{suffix}", *UNCHANGED).err
        or suffix == "aiff"
    )
    expected = 5 * noisy if suffix == "aiff" else np.clip(5 * noisy, -1, 1)
    np.testing.assert_allclose(read(f"out.{suffix}"), expected, atol=1e-4)


@pytest.mark.parametrize("suffix", ["wav", "flac", "aiff", "ogg", "opus", "mp3"])
def test_a_truncated_file_is_named_and_its_start_is_saved(suffix, here, noisy):
    kse("enhance", "noisy.wav", whole := Path(f"whole.{suffix}"), *UNCHANGED)
    Path(f"cut.{suffix}").write_bytes(whole.read_bytes()[: whole.stat().st_size * 2 // 3])
    assert f"cut.{suffix}: it is truncated" in kse("enhance", f"cut.{suffix}", "out.wav").err
    assert len(noisy) / 3 < len(read("out.wav")) < len(noisy) * 0.75


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF, 0x7FFFF000])
def test_a_wav_whose_size_was_never_filled_in(size, here, noisy):
    content = bytearray(Path("noisy.wav").read_bytes())
    struct.pack_into("<I", content, content.index(b"data") + 4, size)
    Path("unfinished.wav").write_bytes(content)
    np.testing.assert_array_equal(decoded("unfinished.wav")[:, 0], noisy)


def test_nan_is_named_and_repaired(here, noisy):
    write("a.wav", np.where(np.arange(len(noisy)) == 9000, np.nan, noisy), subtype="FLOAT")
    assert "a.wav: it has 1 NaN" in kse("enhance", "a.wav", "b.wav").err
    assert np.isfinite(read("b.wav")).all()
    assert "a.wav: it has 1 NaN" in kse("evaluate", "clean.wav", "a.wav", status=1).err


def test_a_file_of_no_samples(here):
    write("none.wav", np.zeros((0, 2)))
    kse("enhance", "none.wav", "out.wav", "--plot", "look.png")
    assert read("out.wav").shape == (0, 2)


def test_a_format_that_cannot_hold_the_audio(here):
    write("a.wav", 0.1 * white((9000, 3)))
    assert "b.mp3: this format cannot hold" in kse("enhance", "a.wav", "b.mp3", status=1).err
    assert not Path("b.mp3").exists()


@pytest.mark.parametrize("suffix", ["wav", "flac"])
def test_a_damaged_header_never_gives_a_traceback(suffix, here, noisy):
    write(whole := Path(f"whole.{suffix}"), noisy[:2000])
    Path("in").mkdir()
    for position in range(48):
        for value in (0, 255):
            content = bytearray(whole.read_bytes())
            content[position] = value
            Path(f"in/{position}-{value}.{suffix}").write_bytes(content)
    assert " failed" in kse("enhance", "in", "out", "-j1", "--format", "wav", status=1).err


def test_lossless_m4a_becomes_lossy_with_a_word(here, ffmpeg):
    pytest.importorskip("av")
    run_ffmpeg("-i", "noisy.wav", "-c:a", "alac", "-metadata", "track=7", "a.m4a")
    assert "it is lossless" in kse("enhance", "a.m4a", "b.m4a").err
    assert reader.probe("b.m4a").tags == {"tracknumber": "7"}
