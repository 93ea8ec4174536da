"""Encode MP3. The LAME inside libsndfile's wheels takes three times as long."""

import array
import os
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import lameenc

from kse_cli.arrays import Floats
from kse_cli.audio import pcm
from kse_cli.audio.containers import appended, id3, mp3
from kse_cli.audio.formats import Info
from kse_cli.errors import FileError

_VARIABLE = 4  # LAME's vbr_mtrh
_QUALITY = 1  # its -V: high, as the input was often lossy already
_EFFORT = 5  # its -q: more effort saves 1 % of the size and nothing of the noise


def write(file: BinaryIO, like: Info, audio: Iterable[Floats], original: str | None) -> None:
    """Write audio within full scale, with the tags that end an `original` MP3 if there is one."""
    if like.channels > 2:
        raise FileError(
            f"{like.path}: this format cannot hold {like.channels} channels; write .wav instead"
        )
    after = b""
    if original:
        with open(original, "rb") as source:
            after = appended.read_trailing(source)
    samples = 0

    def encoded() -> Iterator[bytes]:
        nonlocal samples
        encoder = _encoder(like)
        for block in filter(len, audio):
            samples += len(block)
            yield encoder.encode(pcm.quantise(block, "PCM_16").tobytes())
        if samples:
            yield encoder.flush()

    parts = filter(None, encoded())
    if not (first := bytes(next(parts, b""))):
        return
    constant = like.kbps is not None
    header = file.write(id3.rewritten(like.id3, like.tags, like.chapters))
    start = header + file.write(mp3.length_header(first, [0], 0, constant))  # filled in below
    file.write(first)
    file.writelines(parts)
    ends = array.array("q", (end - start for end in mp3.frames(file, start, file.tell())))
    file.seek(header)
    file.write(mp3.length_header(first, ends, samples, constant))
    file.seek(0, os.SEEK_END)
    file.write(after)


def _encoder(like: Info) -> Any:
    encoder = lameenc.Encoder()
    encoder.silence()
    encoder.set_channels(like.channels)
    encoder.set_in_sample_rate(like.rate)
    encoder.set_out_sample_rate(like.rate)
    if like.kbps:
        encoder.set_bit_rate(like.kbps)
    else:
        encoder.set_vbr(_VARIABLE)
        encoder.set_vbr_quality(_QUALITY)
    encoder.set_quality(_EFFORT)
    return encoder
