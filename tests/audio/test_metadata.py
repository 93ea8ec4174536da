"""Tags, layouts and rates, from any format to any other."""

import itertools
import random
import struct
from pathlib import Path

import mutagen
import numpy as np
import pytest
import soundfile
from mutagen.apev2 import APEv2

from kse_cli.audio import read
from kse_cli.audio.containers import ogg
from kse_cli.audio.formats import RAW_TYPES, Raw
from kse_cli.errors import FileError
from tests.audio.support import convert, ffprobe, lag, load, make, played
from tests.support import RATE, snr, white, write

pytest.importorskip("av")
pytestmark = pytest.mark.usefixtures("here", "ffmpeg")

TITLE = "Řeč_интервью_話"


def test_any_text_survives_every_format():
    make(f"-i noisy.wav -t 0.3 -metadata title={TITLE} -metadata comment={TITLE} a.wav")
    chain = [
        "a.wav",
        "a.flac",
        "b.mp3",
        "c.wav",
        "d.ogg",
        "e.m4a",
        "f.aiff",
        "g.opus",
        "h.caf",
        "i.mkv",
    ]
    for source, target in itertools.pairwise([*chain, "j.mp3"]):
        convert(source, target)
    for name in ("b.mp3", "j.mp3"):
        tags = mutagen.File(name).tags
        assert tags["TIT2"].text == tags.getall("COMM")[0].text == [TITLE]


def test_a_tag_in_an_old_encoding_keeps_its_accents():
    make("-i noisy.wav -t 0.3 -metadata title=Zo? a.wav -t 0.3 -metadata title=Zo? a.mkv")
    for name in ("a.wav", "a.mkv"):
        Path(name).write_bytes(Path(name).read_bytes().replace(b"Zo?", b"Zo\xe9"))
    convert("a.mkv", "b.mp4")
    for source in ("a.wav", "a.mkv", "b.mp4"):
        convert(source, "c.flac")
        assert mutagen.File("c.flac")["title"] == ["Zoé"]


def test_an_mp3_with_a_large_ape_tag(noisy, capfd):
    make("-i noisy.wav -write_id3v1 1 -metadata title=Talk a.mp3")
    cover, tag = b"c.jpg\0" + random.Random(0).randbytes(90000), APEv2()
    tag["Cover Art (Front)"] = cover
    tag.save("a.mp3")
    assert not convert("a.mp3", "b.mp3")
    for samples in (load("a.mp3")[0][:, 0], load("b.mp3")[0][:, 0]):
        assert len(samples) == len(noisy) and lag(noisy, samples) == 0
    assert not capfd.readouterr().err
    assert lag(noisy, played("b.mp3")) == 0
    assert APEv2("b.mp3")["Cover Art (Front)"].value == cover


@pytest.mark.parametrize(
    ("rate", "channels", "length"), [(8000, 1, 1), (24000, 2, 5000), (48000, 2, 46656)]
)
def test_our_mp3_states_its_exact_length(rate, channels, length):
    write("a.wav", 0.1 * white((length, channels)), rate)
    convert("a.wav", "b.mp3")
    assert len(load("b.mp3")[0]) == soundfile.info("b.mp3").frames == length
    assert mutagen.File("b.mp3").info.length == pytest.approx(length / rate)


def test_the_cover_and_chapters_of_an_m4a():
    Path("chapters").write_text(
        ";FFMETADATA1\n[CHAPTER]\nTIMEBASE=1/1\nSTART=0\nEND=1\ntitle=One\n"
    )
    make("-f lavfi -i color=s=16x16 -frames 1 cover.png")
    make(
        "-i noisy.wav -i cover.png -i chapters -map 0 -map 1 -c:v copy "
        "-disposition:v attached_pic a.m4a"
    )
    assert not read.probe("a.m4a").has_picture
    assert not convert("a.m4a", "a.mkv") + convert("a.mkv", "b.m4a")
    assert mutagen.File("b.m4a")["covr"] == [Path("cover.png").read_bytes()]
    assert [chapter["tags"]["title"] for chapter in ffprobe("b.m4a")["chapters"]] == ["One"]


def surround(layout, channels, name):
    """A tone at another level in each channel."""
    levels = 0.5 * 0.7 ** np.arange(1, channels + 1)
    write("plain.wav", np.sin(np.arange(48000) / 150)[:, None] * levels, 48000)
    make(f"-i plain.wav -af channelmap=channel_layout={layout} {name}")
    return levels


def assert_levels(samples, levels):
    np.testing.assert_allclose(
        samples.reshape(-1, len(levels)).std(axis=0) * 2**0.5, levels, rtol=0.2
    )


@pytest.mark.parametrize(
    ("layout", "channels", "chain"),
    [
        ("3.0", 3, "m4a m4a wav ogg flac opus webm mov"),
        ("2.1", 3, "caf m4a flac aiff w64 mkv"),
        ("4.0", 4, "flac wav m4a caf"),
        ("5.0", 5, "aiff webm opus mp4"),
        ("5.1(side)", 6, "w64 flac flac wav"),
        ("5.1", 6, "m4a wav ogg"),
        ("6.1", 7, "wav webm ogg flac"),
        ("7.1", 8, "wav caf m4a opus aiff"),
    ],
)
def test_a_layout_survives(layout, channels, chain):
    names = [f"{number}.{suffix}" for number, suffix in enumerate(chain.split())]
    levels = surround(layout, channels, names[0])
    for source, target in itertools.pairwise(names):
        assert not convert(source, target)
        assert ffprobe(target)["streams"][0]["channel_layout"] == layout, target
        assert_levels(load(target)[0], levels)
    assert_levels(played(names[-1]), levels)


def test_side_speakers_stand_in_for_back_ones():
    levels = surround("5.1(side)", 6, "a.wav")
    assert not convert("a.wav", "b.m4a")
    assert ffprobe("b.m4a")["streams"][0]["channel_layout"] == "5.1"
    assert_levels(played("b.m4a"), levels)


def test_a_layout_that_the_format_lacks_is_named_and_the_centre_stays():
    surround("3.1", 4, "a.wav")
    assert "(FL FR FC LFE), so they become FL FR FC BC" in convert("a.wav", "b.m4a")


@pytest.mark.parametrize(
    ("described", "speakers"),
    [
        (struct.pack(">HH8x", 128, 8), "FL FR FC LFE SL SR BL BR"),
        (struct.pack(">HH8x", 183, 8), "FC FL FR SL SR BL BR LFE"),
        (
            struct.pack(">8xI" + "I16x" * 8, 8, 1, 2, 3, 4, 5, 6, 33, 34),
            "FL FR FC LFE SL SR BL BR",
        ),
    ],
    ids=["MPEG_7_1_C", "AAC_7_1_B", "labels"],
)
def test_apples_seven_speakers(described, speakers):
    write("a.caf", np.zeros((10, 8)))
    chunk = b"chan" + len(described).to_bytes(8) + described
    Path("a.caf").write_bytes(Path("a.caf").read_bytes().replace(b"free", chunk + b"free", 1))
    assert read.probe("a.caf").layout == tuple(speakers.split())


@pytest.mark.parametrize(("family", "channels"), [(255, 6), (2, 4)])
def test_opus_channels_that_are_no_speakers_stay_as_they_are(family, channels):
    levels = 0.5 * 0.7 ** np.arange(1, channels + 1)
    write("plain.wav", np.sin(np.arange(24000) / 5)[:, None] * levels, 48000)
    make("-i plain.wav -mapping_family 255 255.opus")
    with open("255.opus", "rb") as file:
        first = next(ogg._pages(file))
    content = bytearray(Path("255.opus").read_bytes())
    content[first.end - len(first.body) + 18] = family
    Path("a.opus").write_bytes(ogg._with_crc(content[: first.end]) + content[first.end :])
    for source, target in itertools.pairwise(["a.opus", "b.opus", "c.webm", "d.opus"]):
        assert not convert(source, target)
        assert (read.probe(target).mapping, read.probe(target).layout) == (family, ())
    assert_levels(played("d.opus"), levels)
    assert ("not marked as ambisonic" in convert("d.opus", "e.wav")) == (family == 2)
    assert_levels(played("e.wav"), levels)


def test_channels_in_apples_order_go_to_their_speakers():
    levels = surround("3.0", 3, "a.caf")
    left_first, centre_first = (struct.pack(">HH", tag, 3) for tag in (113, 114))
    Path("a.caf").write_bytes(Path("a.caf").read_bytes().replace(left_first, centre_first, 1))
    convert("a.caf", "b.wav")
    assert_levels(played("b.wav"), levels[[1, 2, 0]])


@pytest.mark.parametrize(
    ("rate", "suffix", "nearest"),
    [
        (44100, "opus", 48000),
        (22050, "webm", 24000),
        (9000, "mp3", 11025),
        (96000, "mp3", 48000),
        (50000, "m4a", 64000),
        (384000, "ogg", 192000),
        (768000, "flac", 655350),
    ],
)
def test_a_codec_that_lacks_the_rate_gets_the_nearest(rate, suffix, nearest):
    write("a.wav", 0.5 * np.sin(2 * np.pi * 500 * np.arange(rate // 2) / rate), rate)
    assert f"at {rate} Hz in this format, so it is at {nearest} Hz" in convert(
        "a.wav", f"b.{suffix}"
    )
    samples, rate = load(f"b.{suffix}")[0][:, 0], read.probe(f"b.{suffix}").rate
    assert len(samples) / rate == pytest.approx(0.5, abs=0.001)
    assert snr(0.5 * np.sin(2 * np.pi * 500 * np.arange(len(samples)) / rate), samples) > 15


def test_time_code_and_markers_keep_their_times_at_a_new_rate():
    make("-i noisy.wav -t 1 -write_bext 1 -metadata time_reference=160000 a.wav")
    cue = b"cue " + struct.pack("<IIII4sIII", 28, 1, 1, 8000, b"data", 0, 0, 8000)
    Path("a.wav").write_bytes(Path("a.wav").read_bytes() + cue + b"iXML\2\0\0\0<>")
    assert "its iXML metadata is left out" in convert("a.wav", "b.wav", 3 * RATE)
    probed = ffprobe("b.wav")
    assert probed["format"]["tags"]["time_reference"] == "480000"
    assert float(probed["chapters"][0]["start_time"]) == 0.5


def test_headerless_samples(noisy):
    make("-i noisy.wav " + " ".join(f"-t 0.5 -ac 2 -f {kind} {kind}.raw" for kind in RAW_TYPES))
    for kind in RAW_TYPES:
        samples, _ = load(f"{kind}.raw", Raw(RATE, kind, 2))
        assert snr(noisy[:8000] * 0.5**0.5, samples[:, 1]) > 10, kind
    with pytest.raises(FileError, match="--raw-rate, --raw-type and --raw-channels"):
        load("mulaw.raw")
    assert read.probe("noisy.wav", Raw(8000)).rate == RATE
