"""A picture keeps its description, in a format that holds it; or what is lost is named."""

import struct
from pathlib import Path

import numpy as np
import pytest

from kse_cli.audio import read, recognise
from kse_cli.errors import FileError
from tests.audio.support import PICTURE, box, convert, ffprobe, load, make, shown, splice_index

pytest.importorskip("av")
pytestmark = pytest.mark.usefixtures("here", "ffmpeg")

SHORT = f"{PICTURE} -i noisy.wav -t 0.3"
SAMPLE_ENTRY = b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd"


def add_mark(path, entry, mark):
    content = Path(path).read_bytes()
    start = content.rindex(entry) - 4
    end = start + int.from_bytes(content[start : start + 4])
    splice_index(path, end, 0, mark, [*SAMPLE_ENTRY, entry])


@pytest.mark.parametrize(
    ("source", "options", "holder"),
    [
        ("a.mov", "-c:v rawvideo -pix_fmt uyvy422", "mov"),
        ("a.mov", "-s 256x120 -c:v dnxhd -profile:v dnxhr_lb -pix_fmt yuv422p", "mov"),
        ("a.avi", "-c:v rawvideo -pix_fmt bgr24 -c:a pcm_s16le", "mov"),
        ("a.avi", "-s 720x576 -r 25 -pix_fmt yuv420p -c:v dvvideo -c:a pcm_s16le", "mov"),
        ("a.avi", "-c:v msmpeg4v2 -c:a pcm_s16le", "avi"),
        ("a.wmv", "-c:v wmv2", "wmv"),
        ("a.3gp", "-s 128x96 -c:v h263 -c:a aac", "mov"),
        ("a.flv", "-c:v flv1 -c:a aac", "flv"),
        ("a.vob", "-r 25 -c:v mpeg2video -bf 2 -ar 48000", "mkv"),
        ("a.mxf", "-r 25 -c:v mpeg2video -ar 48000", "mkv"),
    ],
)
def test_every_picture_finds_a_format(source, options, holder):
    make(f"{SHORT} {options} {source}")
    assert recognise.video_format(source, pytest.fail) == holder
    target = f"b.{holder}"
    assert not convert(source, target)
    assert [digest for _, digest in shown(target)] == [digest for _, digest in shown(source)]
    if source == "a.mov":
        before, after = (ffprobe(name)["streams"][0] for name in (source, target))
        assert after["codec_tag_string"] == before["codec_tag_string"]
    if holder not in ("mkv", "mov"):
        with pytest.raises(FileError, match=rf"cannot hold a picture .* write \.{holder}, or"):
            convert(source, "b.mkv")


def test_a_picture_that_nothing_holds_gets_a_word():
    make(f"{SHORT} -c:v mpeg4 a.avi")
    Path("a.avi").write_bytes(Path("a.avi").read_bytes().replace(b"FMP4", b"????"))
    said = []
    assert recognise.video_format("a.avi", said.append) is None
    assert "it gets the sound alone" in said[0]


def test_marks_survive_or_are_named():
    make(f"{SHORT} -c:v libx264 -af pan=4.0|c0=c0|c1=0.5*c0|c2=0.1*c0|c3=0.8*c0 a.mp4")
    marks = [
        (b"avc1", box(b"dvvC", struct.pack(">BBHB19x", 1, 0, 9 << 9 | 2 << 3 | 5, 2 << 4))),
        (b"avc1", box(b"st3d", bytes([0, 0, 0, 0, 1]))),
        (b"avc1", box(b"new!", b"a mark that is not yet invented")),
        (b"mp4a", box(b"SA3D", struct.pack(">BBIBBI4I", 0, 0, 1, 0, 0, 4, 0, 1, 2, 3))),
    ]
    for entry, mark in marks:
        add_mark("a.mp4", entry, mark)
    for target in ("b.mp4", "b.mov"):
        assert not convert("a.mp4", target)
        assert all(Path(target).read_bytes().count(mark) == 1 for _, mark in marks)
        np.testing.assert_allclose(load(target)[0].std(0), load("a.mp4")[0].std(0), rtol=0.1)
    assert convert("a.mp4", "b.mkv") == "its ambisonic mark is lost in this output"
    assert "3D mark" in convert("a.mp4", "b.flv")


@pytest.mark.parametrize("name", ["a.mp4", "a.m4a"])
def test_a_leading_index_stays_in_front(name):
    make(f"{SHORT} -map 1 {'-map 0' if name == 'a.mp4' else ''} -movflags faststart {name}")
    convert(name, target := "b" + name[1:])
    content = Path(target).read_bytes()
    assert content.index(b"moov") < content.index(b"mdat")
    assert np.corrcoef(load(name)[0][:, 0], load(target)[0][:, 0])[0, 1] > 0.95
    assert name == "a.m4a" or shown(target) == shown(name)


def test_unusual_colours_raise_no_alarm():
    make(f"{SHORT} -c:v libx264 -color_primaries bt2020 -color_trc log100 -colorspace ycgco a.mp4")
    assert not convert("a.mp4", "b.mkv")
    assert ffprobe("b.mkv")["streams"][0]["color_space"] == "ycgco"


def test_dts_is_lossy():
    make(f"{SHORT} -c:a dca -strict -2 -ar 48000 -ac 2 a.mkv")
    assert read.probe("a.mkv").subtype == "LOSSY"


def test_tags_and_chapters_that_have_no_place_are_named():
    Path("marks").write_text(";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=1\n")
    make(f"{PICTURE} -i noisy.wav -i marks -t 0.3 -c:v mpeg4 -metadata speaker=Zoe a.mkv")
    said = convert("a.mkv", "b.avi")
    assert "its chapters were left out" in said and "no place for them: SPEAKER" in said
