"""Formats that libsndfile reads and writes."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
import soundfile

from kse_cli.arrays import Floats
from kse_cli.audio import pcm
from kse_cli.audio.containers import streams
from kse_cli.audio.formats import Info
from kse_cli.errors import FileError

_PIECE = 4096  # frames a call: a damaged file loses little, and Vorbis crashes on long writes
_CUT_SHORT = re.compile(r"^\s*(?:SSND|data|Data Size)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)

# Where Ogg keeps each of WAV's surround channels. libsndfile does not reorder them.
_VORBIS_ORDER = {
    3: [0, 2, 1],
    5: [0, 2, 1, 3, 4],
    6: [0, 2, 1, 5, 3, 4],
    7: [0, 2, 1, 6, 5, 3, 4],
    8: [0, 2, 1, 7, 5, 6, 3, 4],
}
_COMPRESSION = {
    "MPEG_LAYER_III": 0.1,
    "VORBIS": 0.3,
}  # high quality, as the input was lossy already


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after every read, which makes a lossy decoder lose its history."""

    def seekable(self) -> bool:
        return False


def _open(source: str | int) -> soundfile.SoundFile:
    """A path, or a descriptor that it then owns."""
    return _Sequential(
        source if isinstance(source, int) or os.name == "nt" else os.fsencode(source)
    )


def probe(path: str) -> Info | None:
    """None if libsndfile does not know the file."""
    try:
        file = _open(path)
    except (soundfile.SoundFileError, TypeError):  # TypeError: .raw, which needs a description
        return None
    with file:
        log = file.extra_info
        sizes = [map(int, found) for found in _CUT_SHORT.findall(log)]
        cut_short = any(actual < claimed < 2**31 - 2**13 for claimed, actual in sizes)
        cut_short |= file.format == "OGG" and "end-of-stream bit" in log.lower()
        frames = file.frames if file.frames < 2**60 else 0  # a stream of unknown length
        tags = {
            key: text for key, text in file.copy_metadata().items() if text and key != "software"
        }
        description = file.samplerate, file.channels, frames, file.format, file.subtype
        return Info(path, *description, tags, cut_short=cut_short)


def blocks(info: Info, size: int) -> Iterator[Floats]:
    """Yield what decodes; then raise EOFError if the file is damaged or shorter than it claims."""
    order = _channel_order(info)
    for source in streams.parts(info):
        try:
            file = _open(source)
        except soundfile.SoundFileError:
            raise EOFError from None
        with file:
            if (file.samplerate, file.channels) != (info.rate, info.channels):
                raise EOFError
            yield from (block[:, order] if order else block for block in _read(file, size))


def _read(file: soundfile.SoundFile, size: int) -> Iterator[Floats]:
    claimed, count, damaged, filled = file.frames, 0, False, size
    while filled == size and not damaged:
        block, filled = np.empty((size, file.channels), np.float32), 0
        try:
            while read := len(file.read(out=block[filled : filled + _PIECE])):
                filled += read
        except soundfile.SoundFileError:
            damaged = count + filled < claimed
        count += filled
        yield block[:filled]
    if damaged or count < claimed < 2**60:
        raise EOFError


def _channel_order(info: Info) -> list[int] | None:
    return _VORBIS_ORDER.get(info.channels) if info.format == "OGG" else None


def supports(file_format: str, subtype: str) -> bool:
    return bool(soundfile.check_format(file_format, subtype))


class _Guarded:
    """A file that keeps its first error: raised in libsndfile's callback, it would be lost."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.error = file, None

    error: OSError | None

    def __getattr__(self, name: str) -> Any:
        method = getattr(self._file, name)

        def call(*args: Any) -> Any:
            try:
                return method(*args)
            except OSError as error:
                self.error = self.error or error
                return len(args[0]) if name == "write" else 0

        return call if callable(method) else method


def write(file: BinaryIO, like: Info, audio: Iterable[Floats]) -> None:
    """Write audio within full scale, as `like` describes it."""
    guarded = _Guarded(file)
    try:
        out = _Sequential(
            guarded,
            "w",
            like.rate,
            like.channels,
            like.subtype,
            format=like.format,
            compression_level=_COMPRESSION.get(like.subtype),
        )
    except soundfile.LibsndfileError as error:
        raise FileError(
            f"{like.path}: this format cannot hold {like.channels} channel(s) at {like.rate} Hz "
            f"({error.error_string.removeprefix('Error : ').rstrip('.')}); write .wav instead"
        ) from None
    with out:
        for key, text in like.tags.items():
            with contextlib.suppress(soundfile.SoundFileError):  # the format has no such field
                setattr(out, key, text)
        order = _channel_order(like)
        for block in (block[:, np.argsort(order)] for block in audio) if order else audio:
            values = pcm.quantise(block, like.subtype) if like.subtype in pcm.BITS else block
            for first in range(0, len(values), _PIECE):
                out.write(values[first : first + _PIECE])
            if guarded.error:
                break
    if guarded.error:
        raise guarded.error
