"""Reading and writing with no enhancement between, and FFmpeg's own programs as the judge."""

import dataclasses
import json
import subprocess
import zlib
from pathlib import Path

import numpy as np

from kse_cli.audio import read, resample, write
from kse_cli.audio.formats import VIDEO, extension
from tests.support import run_ffmpeg

PICTURE = "-f lavfi -i testsrc=d=3:s=32x32:r=10"


def make(words):
    """Run ffmpeg. The last word is the output."""
    run_ffmpeg(*words.split())


def spoil(content, chance):
    """Cut short, or with bytes overwritten or missing, often in the header."""
    at = chance.randrange(len(content) if chance.random() < 0.7 else 200)
    size = chance.choice([1, 4, 60, 900])
    filling = chance.choice([chance.randbytes(size), bytes(size), b"\xff" * size, b"", None])
    return content[:at] if filling is None else content[:at] + filling + content[at + size :]


def load(path, raw=None):
    """The samples, and what kse says of them."""
    said = []
    return read.read(read.probe(str(path), raw), said.append), "\n".join(said)


def convert(source, target, rate=None):
    """Returns what kse says."""
    said = []

    def track(info):
        audio = resample.stream(read.blocks(info, said.append), info.rate, rate or info.rate)
        return dataclasses.replace(info, rate=rate or info.rate), audio

    tracks = list(map(track, read.tracks(read.probe(source))))
    with open(target, "w+b") as file:
        if extension(target) in VIDEO:
            write.write_video(file, target, tracks, said.append)
        else:
            write.write(file, target, *tracks[0], said.append)
    return "\n".join(said)


def ffprobe(path, *more):
    shown = "-show_format", "-show_streams", "-show_chapters", *more
    return json.loads(
        subprocess.check_output(["ffprobe", "-v", "error", "-of", "json", *shown, path])
    )


def played(path, words=""):
    """As ffmpeg decodes it, with the channels interleaved."""
    command = f"ffmpeg -v error -i {path} {words} -f f32le -"
    return np.frombuffer(subprocess.check_output(command.split()), np.float32)


def lag(reference, other):
    """The samples by which `other` is late."""
    size = len(reference) + len(other)
    spectrum = np.fft.rfft(other, size) * np.fft.rfft(reference, size).conj()
    peak = int(np.fft.irfft(spectrum, size).argmax())
    return peak if peak < len(other) else peak - size


def shown(path):
    """The time and a digest of each picture that a player shows."""
    import av

    with av.open(path) as media:
        frames = media.decode(video=0)
        return [
            (round(f.time, 3), zlib.crc32(f.to_ndarray(format="rgb24").tobytes())) for f in frames
        ]


def box(name, body):
    return (8 + len(body)).to_bytes(4) + name + body


def splice_index(path, at, removed, added, parents):
    """Change bytes of an MP4 whose index is last, within the last of each parent before `at`."""
    content = bytearray(Path(path).read_bytes())
    for parent in parents:
        size = content.rindex(parent, 0, at) - 4
        grown = int.from_bytes(content[size : size + 4]) + len(added) - removed
        content[size : size + 4] = grown.to_bytes(4)
    Path(path).write_bytes(content[:at] + added + content[at + removed :])
