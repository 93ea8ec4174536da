import os
import shutil

import numpy as np
import pytest

from kse_cli import enhance
from kse_cli.audio import read
from tests.audio.support import load
from tests.support import RATE, SAMPLES, ebur128, kse, run_ffmpeg, snr

pytest.importorskip("av")


@pytest.fixture(scope="module")
def videos(tmp_path_factory):
    """A MOV with two sound tracks, an AVI and a WAV."""
    if not shutil.which("ffmpeg"):
        pytest.skip("needs ffmpeg")
    folder, sound = tmp_path_factory.mktemp("videos"), SAMPLES / "noisy.wav"
    both = "-f", "lavfi", "-i", "testsrc=s=32x32:r=5", "-i", sound, "-t", 2, "-c:v", "mpeg4"
    second = "-map", 0, "-map", 1, "-map", 1, "-filter:a:1", "volume=0.25", "-c:a", "pcm_s16le"
    run_ffmpeg(*both, *second, folder / "two.mov", "-t", 2, "-c:v", "mpeg4", folder / "old.avi")
    shutil.copy(sound, folder / "plain.wav")
    return folder


def test_every_track_is_cleaned(videos, here):
    assert "2.0 s of audio" in kse("enhance", videos / "two.mov", "out.mov").err
    before, after = (read.tracks(read.probe(str(path))) for path in (videos / "two.mov", "out.mov"))
    assert after[0].has_picture
    for old, new in zip(before, after, strict=True):
        expected, out = enhance(read.read(old, print), RATE), read.read(new, print)
        assert snr(expected, out) > 60


def test_each_track_gets_the_loudness(videos, here):
    kse("enhance", videos / "two.mov", "out.mp4", "--loudness", -16)
    for loudness, peak in (ebur128("out.mp4", track) for track in (0, 1)):
        assert loudness == pytest.approx(-16, abs=0.5)
        assert peak <= -1


@pytest.mark.parametrize("output", ["out.mov", "out.mkv"])
def test_only_the_named_track_is_cleaned(output, videos, here):
    command = "enhance", videos / "two.mov", output, "--track", 2, "--loudness", -20
    assert "left out" not in kse(*command, "--removed", "rest.wav").err
    np.testing.assert_array_equal(load(output)[0], load(videos / "two.mov")[0])
    assert ebur128(output, 1)[0] == pytest.approx(-20, abs=0.5)
    assert "1 skipped" in kse(*command).err


def test_a_track_is_chosen_for_an_audio_format(videos, here):
    command = "enhance", videos / "two.mov", "out.wav", "--max-attenuation=0", "--track"
    assert (
        "no sound track 3 that can be decoded; give --track 1 or 2"
        in kse(*command, 3, status=1).err
    )
    kse(*command, 2)
    assert snr(load(videos / "two.mov")[0] / 4, load("out.wav")[0]) > 50


def test_an_audio_format_says_what_was_left_out(videos, here):
    assert "track 2" in kse("enhance", videos / "two.mov", "out.wav").err


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("out", "two.wav old.wav plain.wav"),
        ("out --keep-picture", "two.mov old.mkv plain.wav"),
        ("-o out", "two.mov old.mkv plain.wav"),
        ("-o out --no-picture", "two.wav old.wav plain.wav"),
        ("-o out --format flac", "two.flac old.flac plain.flac"),
        ("-o out --format flac --keep-picture", "two.mov old.mkv plain.flac"),
    ],
)
def test_when_a_folders_videos_keep_their_picture(arguments, expected, videos, here):
    err = kse("enhance", videos, *arguments.split()).err
    assert set(os.listdir("out")) == {".kse", *expected.split()}
    assert ("--keep-picture" in err) == (arguments == "out")
