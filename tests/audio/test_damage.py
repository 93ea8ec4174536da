"""Damage loses only what is damaged, and everything after it keeps its time."""

import random
import re
import struct
from pathlib import Path

import numpy as np
import pytest

from kse_cli.audio import timeline
from kse_cli.errors import FileError
from tests.audio.support import lag, load, make, spoil
from tests.support import snr, white, write

pytest.importorskip("av")
pytestmark = pytest.mark.usefixtures("here", "ffmpeg")

RATE = 48000
# Every bit of these is a sample, or is guarded by no check, so corrupt ones are a valid sound.
UNCHECKED = {"a.wav": "", "a.aiff": "", "a.caf": "", "a.w64": "", "a.webm": "", "a.mp2": ""}
CHECKED = {
    "a.flac": "",
    "a.mp3": "",
    "variable.mp3": "-q:a 4",
    "headerless.mp3": "-write_xing 0",
    "a.ogg": "-page_duration 200000",
    "a.opus": "-page_duration 200000",
    "a.m4a": "-movflags faststart",
    "a.aac": "",
    "a.ac3": "",
    "a.mts": "-c:a ac3",
    "a.mkv": "-c:a flac -cluster_time_limit 200",
}


@pytest.fixture(scope="module")
def intact():
    """The bytes and samples of four seconds in each format, made when first asked for."""
    made = {}

    def get(name):
        if name not in made:
            options = (CHECKED | UNCHECKED)[name]
            make(f"-i noisy.wav -t 4 -ar {RATE} -fflags bitexact {options} {name}")
            samples, said = load(name)
            assert not said
            made[name] = Path(name).read_bytes(), samples[:, 0]
        return made[name]

    return get


def times(said):
    return [float(time) for time in re.findall(r"at (\d+\.\d+) s", said)]


@pytest.mark.parametrize("name", CHECKED)
def test_one_bad_place_is_a_short_silence(name, intact):
    content, whole = intact(name)
    at = len(content) // 3
    Path(name).write_bytes(content[:at] + random.Random(0).randbytes(900) + content[at + 900 :])
    samples, said = load(name)
    assert "damaged" in said and 0.8 < times(said)[0] < 1.8
    assert not samples[round(RATE * (times(said)[0] + 0.01))].any()
    assert len(samples) == pytest.approx(len(whole), abs=2)
    for part in (slice(0, RATE * 3 // 4), slice(2 * RATE, 3 * RATE)):
        assert snr(whole[part], samples[part, 0]) > 15
    assert np.abs(samples).max() < 1.2 * np.abs(whole).max()


@pytest.mark.parametrize("name", ["a.flac", "variable.mp3", "a.ogg", "a.opus", "a.mts"])
def test_bytes_that_are_missing_keep_their_time(name, intact):
    content, whole = intact(name)
    Path(name).write_bytes(content[: len(content) // 3] + content[len(content) // 3 + 2000 :])
    samples, said = load(name)
    assert times(said)
    assert abs(lag(whole[2 * RATE :], samples[2 * RATE :, 0])) <= 2


@pytest.mark.parametrize(
    "name", ["headerless.mp3", "a.aac", "a.caf", "a.w64", "a.m4a", "a.mkv", "a.webm"]
)
def test_a_missing_end_is_named(name, intact):
    content, whole = intact(name)
    Path(name).write_bytes(content[: len(content) // 2 + 1])
    samples, said = load(name)
    assert "truncated" in said and len(whole) / 3 < len(samples) < len(whole) * 0.6


def test_mp3_frames_in_a_wav_are_read_to_their_end(intact):
    make(f"-i noisy.wav -t 4 -ar {RATE} -c:a mp3 a.wav")
    samples, said = load("a.wav")
    assert not said
    np.testing.assert_array_equal(samples[:, 0], intact("headerless.mp3")[1])


@pytest.mark.parametrize("name", [*CHECKED, *UNCHECKED])
def test_any_cut_or_corruption_gives_a_refusal_or_sensible_audio(name, intact):
    content, whole = intact(name)
    saved = 0
    for seed in range(20):
        Path(name).write_bytes(spoil(content, random.Random(f"{name} {seed}")))
        try:
            samples, said = load(name)
        except FileError as error:
            assert str(error).startswith(f"{name}: ")
            continue
        saved += 1
        assert np.isfinite(samples).all(), seed
        assert samples.size < 2.1 * len(whole), seed
        if name in CHECKED:
            assert np.abs(samples).max(initial=0) < 2 * np.abs(whole).max(), seed
            assert len(samples) < len(whole) + RATE // 4, seed
            # The rest do not state their length, so a cut end cannot be told from a true one.
            if name not in ("headerless.mp3", "a.aac", "a.ac3", "a.mts"):
                assert said or len(samples) > len(whole) - RATE // 4, seed
    assert saved >= 5


def test_a_header_with_more_channels_than_any_output_holds():
    fmt = struct.pack("<HHIIHH", 1, 40000, 8000, 8000 * 80000, 0, 16)
    Path("a.wav").write_bytes(b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0" + fmt + b"data\0\0\0\0")
    with pytest.raises(FileError, match="over 8191 channels"):
        load("a.wav")


def test_a_frame_that_decodes_to_a_burst_is_cut_out():
    quiet, loud = 0.1 * white((RATE, 1)), 3 * white((RATE, 1))
    hurt = quiet.copy()
    hurt[20000:21000] *= 100
    before, hole, after = timeline.without_bursts([timeline.Sound(hurt, RATE)])
    assert hole.seconds < 0.15
    np.testing.assert_array_equal(before.samples, quiet[: len(before.samples)])
    np.testing.assert_array_equal(
        after.samples, quiet[len(before.samples) + round(hole.seconds * RATE) :]
    )
    (kept,) = timeline.without_bursts([timeline.Sound(loud, RATE)])
    np.testing.assert_array_equal(kept.samples, loud)


@pytest.mark.parametrize("name", ["gap.webm", "gap.mka", "gap.opus", "gap.ts"])
def test_a_gap_in_the_timestamps_is_silence(name, noisy):
    codec = {"gap.mka": "-c:a flac -frame_size 480", "gap.ts": "-c:a aac -pes_payload_size 0"}
    gap = f"aresample={RATE},asetnsamples=480,aselect=not(between(t\\,1\\,1.995))"
    make(f"-i noisy.wav -af {gap} {codec.get(name, '')} {name}")
    samples, said = load(name)
    samples = samples[1024 * (name == "gap.ts") :: 3, 0]  # less AAC's lead-in, at 16 kHz
    assert "timestamps skip" in said and times(said) == [pytest.approx(1, abs=0.15)]
    assert not samples[20000:30000].any()
    assert abs(lag(noisy[40000:], samples[40000:])) <= 16


def test_an_absurd_jump_is_closed_up(noisy):
    make("-i noisy.wav -af asetpts=PTS+gte(T\\,2)*5000/TB -c:a pcm_s16le a.mka")
    samples, said = load("a.mka")
    assert "a gap over 600 s is closed up" in said and "truncated" not in said
    np.testing.assert_array_equal(samples[:, 0], noisy)


def test_jitter_is_no_gap(noisy):
    make("-i noisy.wav -af asetnsamples=800:0,asetpts=PTS+random(0)*0.04/TB -c:a pcm_s16le a.mka")
    samples, said = load("a.mka")
    assert not said
    np.testing.assert_array_equal(samples[:, 0], noisy)


@pytest.mark.parametrize("suffix", ["mp3", "ogg", "opus", "aac", "ac3", "ts"])
def test_joined_files_are_read_through_any_change(suffix, noisy):
    channels, codec = 6 if suffix == "ac3" else 1, "-c:a aac" * (suffix == "ts")
    rate = 24000 if suffix == "opus" else 32000
    make(
        f"-i noisy.wav -t 2 -ar {RATE} -ac {channels} {codec} a.{suffix} "
        f"-t 2 -ar {rate} -ac 2 {codec} b.{suffix}"
    )
    first, second = (Path(f"{name}.{suffix}").read_bytes() for name in "ab")
    Path(f"joined.{suffix}").write_bytes(first + second + first)
    samples, said = load(f"joined.{suffix}")
    assert "it changes at 2.0" in said and "truncated" not in said
    assert samples.shape == (pytest.approx(6 * RATE, rel=0.03), channels)
    middle = samples[2 * RATE : 4 * RATE : 3, 0]
    late = lag(noisy[:32000], middle)
    assert np.corrcoef(noisy[8000:24000], middle[8000 + late : 24000 + late])[0, 1] > 0.9


@pytest.mark.parametrize("suffix", ["mp3", "ogg", "opus"])
def test_joined_files_of_one_kind_need_no_word(suffix):
    make(f"-i noisy.wav -t 1 -metadata title=Part a.{suffix}")
    Path(f"joined.{suffix}").write_bytes(Path(f"a.{suffix}").read_bytes() * 3)
    samples, said = load(f"joined.{suffix}")
    assert not said
    np.testing.assert_array_equal(samples, np.tile(load(f"a.{suffix}")[0], (3, 1)))


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
@pytest.mark.parametrize("align", [0, 1, 2, 4, 6, 7, 8, 16])
def test_a_wrong_block_align_is_repaired_or_named(subtype, align):
    write("a.wav", 0.1 * white((3000, 2)), 8000, subtype=subtype)
    expected, content = load("a.wav")[0], bytearray(Path("a.wav").read_bytes())
    (right,) = struct.unpack_from("<H", content, 32)
    struct.pack_into("<H", content, 32, align)
    Path("a.wav").write_bytes(content)
    np.testing.assert_array_equal(load("a.wav")[0], expected)
    # With the bytes a second wrong to match, nothing says which field to believe.
    if align != right and (subtype, align) != ("PCM_24", 8):
        struct.pack_into("<I", content, 28, 8000 * align)
        Path("a.wav").write_bytes(content)
        with pytest.raises(FileError, match="block-align"):
            load("a.wav")
