"""What an edit list cuts off stays cut off."""

import re
import struct
from pathlib import Path

import numpy as np
import pytest

from kse_cli.errors import FileError
from tests.audio.support import PICTURE, convert, ffprobe, load, make, shown, splice_index
from tests.support import RATE, kse, snr

pytest.importorskip("av")
pytestmark = pytest.mark.usefixtures("here", "ffmpeg")

H264 = "-c:v libx264 -g 10 -bf 3 -b_strategy 0 -sc_threshold 0"
FILMS = {
    "a.mov": f"{H264} -c:a pcm_s16le",
    "a.mp4": f"{H264} -c:a aac -b:a 90k",
    "negative.mp4": f"{H264} -c:a aac -b:a 90k -movflags negative_cts_offsets",
}
CUTS = {
    "start": [(0.55, 3)],
    "end": [(0, 1.55)],
    "middle": [(0.2, 0.75), (1.4, 2.25)],
    "swapped": [(2.1, 2.6), (0.3, 0.9)],
}


@pytest.fixture(scope="module")
def cut():
    """Writes a film that shows only these spans of seconds."""
    made = {}

    def write(name, spans):
        if name not in made:
            make(f"{PICTURE} -i noisy.wav -t 3 -pix_fmt yuv420p {FILMS[name]} {name}")
            made[name] = Path(name).read_bytes()
        Path(name).write_bytes(content := made[name])
        for found in reversed(list(re.finditer(b"elst", content))):
            at = found.end()
            (first,) = struct.unpack_from(">i", content, at + 12)
            (scale,) = struct.unpack_from(">I", content, content.index(b"mdhd", at) + 16)
            entries = [(1000 * (b - a), first + a * scale, 1 << 16) for a, b in spans]
            body = len(spans).to_bytes(8)
            body += b"".join(struct.pack(">Iii", *map(round, entry)) for entry in entries)
            splice_index(name, at, 20, body, [b"moov", b"trak", b"edts", b"elst"])

    return write


@pytest.mark.parametrize("place", CUTS)
@pytest.mark.parametrize("name", FILMS)
def test_the_same_pictures_and_sound_are_shown(name, place, cut, noisy):
    cut(name, CUTS[place])
    target = "b" + name[-4:]
    assert not convert(name, target)
    assert shown(target) == shown(name)
    expected = np.concatenate([noisy[round(a * RATE) : round(b * RATE)] for a, b in CUTS[place]])
    assert snr(expected, load(target)[0][:, 0]) > (90 if name == "a.mov" else 12)
    assert float(ffprobe(target)["format"]["duration"]) == pytest.approx(len(expected) / RATE)


def test_matroska_keeps_a_cut_that_no_picture_reaches_across(cut):
    cut("a.mov", [(0, 1), (2, 3)])
    assert not convert("a.mov", "b.mkv")
    assert shown("b.mkv") == shown("a.mov")


@pytest.mark.parametrize(("place", "back"), [("start", 6), ("end", 2)])
def test_matroska_names_the_pictures_that_come_back(place, back, cut):
    cut("a.mov", CUTS[place])
    assert f"come back in its output ({back} at the {place})" in convert("a.mov", "b.mkv")
    assert len(shown("b.mkv")) == len(shown("a.mov")) + back


@pytest.mark.parametrize("place", ["middle", "swapped"])
def test_matroska_refuses_a_cut_in_the_middle(place, cut):
    cut("a.mov", CUTS[place])
    with pytest.raises(FileError, match="cut from the middle"):
        convert("a.mov", "b.mkv")


def test_a_track_that_is_copied_keeps_its_cuts(cut):
    make(f"{PICTURE} -i noisy.wav -t 3 -map 0 -map 1 -map 1 {FILMS['a.mp4']} whole.mp4")
    make("-ss 1.25 -i whole.mp4 -map 0 -c copy a.mp4")
    kse("enhance", "a.mp4", "b.mp4", "--track", 2, "--max-attenuation=0")
    np.testing.assert_array_equal(load("b.mp4")[0], load("a.mp4")[0])


@pytest.mark.parametrize("target", ["b.mov", "b.mkv"])
def test_an_excerpt_has_its_own_pictures(target, cut, noisy):
    cut("a.mov", [(0, 3)])
    kse("enhance", "a.mov", target, "--excerpt", "1.2:2", "--max-attenuation=0")
    lead = 2 if target == "b.mkv" else 0  # from the key picture at 1 s
    expected = [digest for _, digest in shown("a.mov")[12 - lead : 20]]
    assert [digest for _, digest in shown(target)] == expected
    picture, sound = (float(each["start_time"]) for each in ffprobe(target)["streams"])
    assert sound - picture == pytest.approx(lead / 10, abs=0.002)
    np.testing.assert_array_equal(load(target)[0][:, 0], noisy[round(1.2 * RATE) : 2 * RATE])
