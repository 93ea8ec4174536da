"""Video in, video out."""

import errno
import io
import random
from pathlib import Path

import numpy as np
import pytest

from kse_cli.audio import read, write
from kse_cli.errors import FileError
from tests.audio.support import PICTURE, convert, ffprobe, lag, load, make, played, spoil
from tests.support import RATE, snr

av = pytest.importorskip("av")
pytestmark = pytest.mark.usefixtures("here", "ffmpeg")

CHAPTERS = """;FFMETADATA1
title=Řeč
speaker=Zoe
[CHAPTER]
TIMEBASE=1/1000
START=0
END=1500
title=One
[CHAPTER]
TIMEBASE=1/1000
START=1500
END=3000
title=Two
"""


def packets(path, kind):
    with av.open(path) as media:
        found = (
            packet for packet in media.demux() if packet.size > 2 and packet.stream.type == kind
        )
        return [(bytes(packet), round(float(packet.pts * packet.time_base), 3)) for packet in found]


def on_the_clock(path, track=0):
    """Its sound from the time of the first picture on, at 16 kHz."""
    with av.open(path) as media:
        origin = float(media.streams.video[0].start_time * media.streams.video[0].time_base)
    timing = f"asetpts=PTS-{origin}/TB,aresample={RATE}:async=1:min_hard_comp=0.001:first_pts=0"
    return played(path, f"-copyts -map 0:a:{track} -af {timing}")


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("mp4", "-c:s mov_text -movflags use_metadata_tags"),
        ("mov", "-c:s mov_text -c:a pcm_s24le -timecode 01:00:00:00 -movflags use_metadata_tags"),
        ("mkv", "-c:a flac -attach words.srt -metadata:s:t mimetype=text/plain"),
        ("webm", ""),
    ],
)
def test_all_but_the_sound_is_copied(suffix, options, noisy, clean):
    Path("words.srt").write_text("1\n00:00:01,000 --> 00:00:02,000\nHello\n")
    Path("chapters").write_text(CHAPTERS, encoding="utf-8")
    source, target = f"a.{suffix}", f"b.{suffix}"
    make(
        f"{PICTURE} -i noisy.wav -itsoffset 0.7 -i clean.wav -i words.srt -i chapters -t 3 "
        "-map 0 -map 1 -map 2 -map 3 -map_metadata 4 -metadata:s:a:1 language=ces "
        f"-disposition:a:0 0 -disposition:a:1 default {options} {source}"
    )
    assert read.probe(source).has_picture
    assert not convert(source, target)
    for kind in ("video", "subtitle"):
        assert packets(target, kind) == packets(source, kind) != []
    before, after = ffprobe(source), ffprobe(target)
    for old, new in zip(before["streams"], after["streams"], strict=True):
        for key in ("codec_type", "codec_name", "disposition"):
            assert new.get(key) == old.get(key)
        for key in ("language", "timecode", "filename"):
            assert new["tags"].get(key) == old["tags"].get(key)
        if new["codec_type"] == "audio":
            assert float(new["start_time"]) == pytest.approx(float(old["start_time"]), abs=0.015)
    assert [(c["start_time"], c["tags"]) for c in after["chapters"]] == [
        (c["start_time"], c["tags"]) for c in before["chapters"]
    ]
    tags = {key.lower(): text for key, text in after["format"]["tags"].items()}
    assert (tags["title"], tags["speaker"]) == ("Řeč", "Zoe")
    for track, (sound, start) in enumerate([(noisy, 0), (clean, 0.7)]):
        assert lag(sound, on_the_clock(target, track)) / RATE == pytest.approx(start, abs=0.015)


@pytest.mark.parametrize(
    ("codec", "rate", "time_code"),
    [
        ("prores", "25", "01:00:00:24"),
        ("mjpeg", "30000/1001", "09:59:58;29"),
        ("dnxhd -profile:v dnxhr_lb -s 256x120 -pix_fmt yuv422p", "24000/1001", "10:00:00:00"),
    ],
)
def test_an_editors_master_keeps_its_time_code(codec, rate, time_code):
    make(f"{PICTURE} -i noisy.wav -t 1 -r {rate} -c:v {codec} -timecode {time_code} a.mov")
    assert not convert("a.mov", "b.mov")
    assert ffprobe("b.mov")["streams"][0]["tags"]["timecode"] == time_code
    assert packets("b.mov", "video") == packets("a.mov", "video")


@pytest.mark.parametrize(
    ("source", "target"), [("a.mkv", "b.mp4"), ("a.mp4", "b.mkv"), ("a.mts", "b.mp4")]
)
def test_late_sound_stays_late_in_another_format(source, target, noisy):
    make(f"{PICTURE} -itsoffset 0.7 -i noisy.wav -t 3 -c:v libx264 -c:a aac {source}")
    assert not convert(source, target)
    assert lag(noisy, on_the_clock(target)) / RATE == pytest.approx(0.7, abs=0.015)
    assert len(packets(target, "video")) == 30


def test_rotation_survives():
    make(f"{PICTURE} -i noisy.wav -t 1 a.mp4")
    upright = b"".join(n.to_bytes(4, signed=True) for n in (65536, 0, 0, 0, 65536))
    turned = b"".join(n.to_bytes(4, signed=True) for n in (0, 65536, 0, -65536, 0))
    head, mark, tail = Path("a.mp4").read_bytes().partition(b"tkhd")
    Path("a.mp4").write_bytes(head + mark + tail.replace(upright, turned, 1))
    convert("a.mp4", "b.mov")
    assert ffprobe("b.mov")["streams"][0]["side_data_list"][0]["rotation"] == -90


def test_the_pictures_shape_and_profile_survive():
    make(f"{PICTURE} -i noisy.wav -t 0.2 -c:v prores -pix_fmt yuv422p10le -aspect 2:1 a.mov")
    assert not convert("a.mov", "b.mov")
    picture = ffprobe("b.mov")["streams"][0]
    assert (picture["codec_tag_string"], picture["sample_aspect_ratio"]) == ("apcn", "2:1")
    assert "pixels are not square" in convert("a.mov", "b.mkv")


def test_what_a_format_cannot_hold_is_named():
    Path("words.srt").write_text("1\n00:00:00,000 --> 00:00:01,000\nHello\n")
    make(
        f"{PICTURE} -i noisy.wav -i words.srt -t 1 -map 0 -map 1 -map 1 -map 2 -c:v libx264 "
        "-metadata:s:a:1 title=Guest a.mkv"
    )
    assert "sound track 2 (Guest) was left out" in convert("a.mkv", "b.wav")
    assert "subtitle track" in convert("a.mkv", "b.mp4")
    with pytest.raises(FileError, match=r"b\.webm: this format cannot hold a picture in h264"):
        convert("a.mkv", "b.webm")


@pytest.mark.parametrize(
    ("source", "target"), [("a.mp4", "b.mp4"), ("a.mkv", "b.mov"), ("a.mts", "b.mkv")]
)
def test_a_damaged_video_is_refused_or_written(source, target):
    codecs = "-c:v libx264 -c:a aac -fflags bitexact"
    make(f"{PICTURE} -i noisy.wav -t 1 -map 0 -map 1 -map 1 {codecs} {source}")
    content, written = Path(source).read_bytes(), 0
    for seed in range(10):
        Path(source).write_bytes(spoil(content, random.Random(f"{source} {seed}")))
        try:
            convert(source, target)
        except FileError as error:
            assert str(error).startswith((source, target))
        else:
            written += 1
            assert len(load(target)[0]) < 2 * RATE, seed
    assert written


@pytest.mark.parametrize("room", [0, 3000, 20000])
@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_full_disk_is_not_blamed_on_the_format(name, room):
    class Small(io.BytesIO):
        def write(self, data):
            if self.tell() + len(data) > room:
                raise OSError(errno.ENOSPC, "No space left")
            return super().write(data)

    info = read.probe("noisy.wav")
    with pytest.raises(OSError, match="No space left"):
        write.write_video(Small(), name, [(info, read.blocks(info, pytest.fail))], pytest.fail)


def test_joined_recordings_make_one_video():
    make(f"{PICTURE} -i noisy.wav -t 1 -c:v libx264 -c:a aac a.mts")
    Path("joined.mts").write_bytes(Path("a.mts").read_bytes() * 2)
    convert("joined.mts", "b.mp4")
    picture, sound = ffprobe("b.mp4")["streams"]
    assert picture["nb_frames"] == "20"
    assert float(picture["duration"]) == pytest.approx(float(sound["duration"]), abs=0.2)


def test_a_file_with_no_picture_can_be_written_as_one_that_could_have(noisy):
    assert not convert("noisy.wav", "a.mkv")
    np.testing.assert_array_equal(load("a.mkv")[0][:, 0], noisy)
    assert not convert("a.mkv", "b.mp4")
    assert snr(noisy, load("b.mp4")[0][:, 0]) > 10


def test_tracks_are_pulled_in_step_so_that_none_piles_up():
    make(f"{PICTURE} -i noisy.wav -map 0 -map 1 -map 1 a.mp4")
    pulled = []

    def seconds(track):
        for _ in range(10):
            pulled.append(track)
            yield np.zeros((RATE, 1), np.float32)

    tracks = [(info, seconds(info.track)) for info in read.tracks(read.probe("a.mp4"))]
    write.write_video(io.BytesIO(), "b.mp4", tracks, pytest.fail)
    assert len(pulled) == 20 and np.abs(np.cumsum(2 * np.array(pulled) - 1)).max() == 1
