"""All of a file's sound is read, whatever its header says, and nothing else is."""

import os
import struct
from pathlib import Path

import numpy as np
import pytest
import soundfile

from tests.audio.support import load, make, played
from tests.support import RATE, snr, white, write

pytestmark = pytest.mark.usefixtures("here")

SOUND = np.round(3000 * white((RATE, 1))) / 2**15
ID3_V1 = b"TAG" + b"Talk".ljust(125, b"\0")


@pytest.mark.parametrize(
    ("name", "subtype"),
    [
        *((f"a.{suffix}", "PCM_16") for suffix in ("wav", "rf64", "aiff", "caf", "w64", "au")),
        ("a.wav", "PCM_24"),
        ("a.wav", "IMA_ADPCM"),
        ("a.nist", "PCM_16"),
    ],
)
def test_a_recorder_that_died_after_it_last_wrote_its_header(name, subtype):
    write(name, SOUND[:4068], subtype=subtype)
    early = Path(name).read_bytes()
    write(name, SOUND, subtype=subtype)
    expected = load(name)[0]
    Path(name).write_bytes(early + Path(name).read_bytes()[len(early) :])
    samples, said = load(name)
    np.testing.assert_array_equal(samples, expected)
    assert "truncated" not in said
    assert "its header says 0.25 s" in said or name in ("a.nist", "a.w64")  # read by their size


def test_a_flac_that_is_longer_than_it_says():
    write("a.flac", SOUND)
    content = bytearray(Path("a.flac").read_bytes())
    content[22:26] = (4000).to_bytes(4)
    Path("a.flac").write_bytes(content)
    samples, said = load("a.flac")
    np.testing.assert_array_equal(samples, SOUND)
    assert "its header says 0.25 s, but it holds 1.00 s" in said


@pytest.mark.parametrize(
    ("suffix", "before", "after"),
    [
        *((suffix, b"", b"") for suffix in ("wav", "flac", "aiff", "caf", "w64")),
        ("flac", b"ID3\3\0\0\0\0\0\x20" + bytes(32), ID3_V1),
    ],
)
def test_joined_files_are_read_through(suffix, before, after):
    write(f"a.{suffix}", SOUND)
    write(f"b.{suffix}", SOUND[::-1].repeat(2, axis=1))
    parts = [before + Path(f"{name}.{suffix}").read_bytes() + after for name in "aba"]
    Path(f"joined.{suffix}").write_bytes(b"".join(parts))
    samples, said = load(f"joined.{suffix}")
    np.testing.assert_array_equal(samples, np.concatenate([SOUND, SOUND[::-1], SOUND]))
    assert "damaged" not in said
    assert "holds 3.00 s" in said or suffix == "w64"


@pytest.mark.parametrize("name", ["a.wav", "a.aiff", "a.au", "a.flac"])
@pytest.mark.parametrize(
    "tail",
    [bytes(5000), ID3_V1, b"ID3\3\0\0\0\0\x10\0" + bytes(2048), b"a few stray bytes"],
    ids=["padding", "ID3v1", "ID3v2", "litter"],
)
def test_what_follows_the_sound_is_not_taken_for_more(name, tail):
    write(name, SOUND)
    Path(name).write_bytes(Path(name).read_bytes() + tail)
    samples, said = load(name)
    np.testing.assert_array_equal(samples, SOUND)
    assert not said


@pytest.mark.parametrize(
    ("name", "chunk", "width"), [("a.caf", b"data", 8), ("a.aiff", b"SSND", 4)]
)
def test_a_file_from_a_pipe_is_not_damaged(name, chunk, width):
    write(name, SOUND)
    head, _, rest = Path(name).read_bytes().partition(chunk)
    unknown = b"\xff" * 8 if name == "a.caf" else bytes(4)
    Path(name).write_bytes(head + chunk + unknown + rest[width:])
    samples, said = load(name)
    np.testing.assert_array_equal(samples, SOUND)
    assert not said


@pytest.mark.parametrize(
    ("magic", "speech", "rate"),
    [(b"#!AMR\n", b"\x3c" + bytes(31), 8000), (b"#!AMR-WB\n", b"\x04" + bytes(17), 16000)],
)
def test_the_pauses_of_amr_are_not_damage(magic, speech, rate):
    pytest.importorskip("av")
    comfort_noise = (b"\x44" if rate == 8000 else b"\x4c") + bytes(5)
    pause = comfort_noise + b"\x7c" * 24
    Path("a.amr").write_bytes(magic + pause + (speech * 50 + pause) * 2)
    samples, said = load("a.amr")
    assert not said and len(samples) == 3.5 * rate


@pytest.mark.parametrize("counts_itself", [False, True])
def test_a_vbri_frame_is_not_sound(counts_itself, ffmpeg):
    make("-i noisy.wav -t 1 -ar 48000 -b:a 64k -write_xing 0 -id3v2_version 0 a.mp3")
    content = Path("a.mp3").read_bytes()
    frames = len(content) // 192 + counts_itself
    vbri = content[:4] + bytes(32) + struct.pack(">4s3H2I", b"VBRI", 1, 0, 75, len(content), frames)
    Path("b.mp3").write_bytes(vbri.ljust(192, b"\0") + content)
    samples, said = load("b.mp3")
    assert not said
    assert snr(played("a.mp3"), samples[:, 0]) > 60


def test_an_mp3_is_read_with_no_pipe_and_leaves_nothing_open(monkeypatch, noisy):
    """On Windows, libsndfile takes the end of a pipe for an error."""

    def next_descriptor():
        with open("noisy.wav", "rb") as file:
            return file.fileno()

    soundfile.write("a.mp3", noisy, RATE)
    monkeypatch.delattr(os, "pipe")
    before = next_descriptor()
    samples, said = load("a.mp3")
    assert not said and len(samples) == len(noisy)
    assert next_descriptor() == before
