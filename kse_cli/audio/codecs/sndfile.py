"""Formats that libsndfile reads and writes."""

import contextlib
import io
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
import soundfile

from kse_cli.arrays import Floats
from kse_cli.audio import layouts, pcm
from kse_cli.audio.containers import chunked, flac, id3
from kse_cli.audio.formats import Info, tag_text
from kse_cli.audio.timeline import Sound, block_frames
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
_VORBIS_COMPRESSION = 0.3  # high quality, as the input was often lossy already


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after every read, which makes a lossy decoder lose its history."""

    def seekable(self) -> bool:
        return False


class Spliced(io.RawIOBase):
    """Some bytes and then a part of a file, as one file."""

    def __init__(self, file: BinaryIO, part: range, head: bytes = b"") -> None:
        self._file, self._part, self._head, self._position = file, part, head, 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, len(self._head) + len(self._part))[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._head[self._position : self._position + len(buffer)]
        rest = self._part[max(self._position - len(self._head), 0) :][: len(buffer) - len(data)]
        self._file.seek(rest.start)
        data += self._file.read(len(rest))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


@contextlib.contextmanager
def opened(source: str | int | io.RawIOBase) -> Iterator[soundfile.SoundFile]:
    """A path, a descriptor that it then owns, or a file. Raises EOFError for any fault in it."""
    as_bytes = os.fsencode(source) if isinstance(source, str) and os.name != "nt" else None
    try:
        with _Sequential(as_bytes or source) as file:
            yield file
    except soundfile.SoundFileError:
        raise EOFError from None


def probe(path: str) -> Info | None:
    """None if libsndfile does not know the file."""
    with contextlib.suppress(EOFError), _without_large_tag(path) as source, opened(source) as file:
        sizes = [map(int, found) for found in _CUT_SHORT.findall(file.extra_info)]
        cut_short = any(actual < claimed < 2**31 - 2**13 for claimed, actual in sizes)
        frames = file.frames if file.frames < 2**60 else 0  # a stream of unknown length
        description = file.samplerate, file.channels, frames, file.format, file.subtype
        layout = _layout(path, file.format, file.channels) if file.channels > 2 else ()
        return Info(path, *description, _tags(file), cut_short=cut_short, layout=layout)
    return None


@contextlib.contextmanager
def _without_large_tag(path: str) -> Iterator[str | Spliced]:
    """The MP3 decoder would take a large tag for audio, and print a warning."""
    with open(path, "rb") as file:
        end = id3.seek_trailing(file)
        yield Spliced(file, range(end)) if os.path.getsize(path) - end > 4096 else path


def _tags(file: soundfile.SoundFile) -> dict[str, str]:
    """From their bytes: soundfile's own functions would lose the accents of older tags."""
    tags = {}
    for key, number in soundfile._str_types.items():
        if key != "software" and (pointer := soundfile._snd.sf_get_string(file._file, number)):
            tags[key] = tag_text(soundfile._ffi.string(pointer))
    return {key: text for key, text in tags.items() if text}


def _layout(path: str, file_format: str, channels: int) -> layouts.Layout:
    with open(path, "rb") as file:
        if file_format in chunked.DIALECTS:
            return layouts.checked(chunked.read_layout(file, file_format), channels)
        stated = layouts.checked(flac.read_layout(file), channels) if file_format == "FLAC" else ()
    return stated or (layouts.usual(channels) if file_format in ("FLAC", "OGG") else ())


def sounds(
    file: soundfile.SoundFile, layout: layouts.Layout = (), start: int = 0
) -> Iterator[Sound]:
    """What decodes from frame `start` on. Then raises EOFError if some is missing."""
    size, left, failed = block_frames(file.channels), file.frames - start, False
    order = _channel_order(file.format, file.channels)
    if start:
        file.seek(start)
    while left > 0:
        block, filled = np.empty((min(size, left), file.channels), np.float32), 0
        try:
            while (
                filled < len(block)
                and (read := file.read(out=block[filled : filled + _PIECE])).size
            ):
                filled += len(read)
        except soundfile.SoundFileError:
            failed = True
        if filled:
            yield Sound(block[:filled, order] if order else block[:filled], file.samplerate, layout)
        left -= filled
        if filled < len(block):
            break
    if failed or 0 < left < 2**59:
        raise EOFError


def _channel_order(file_format: str, channels: int) -> list[int] | None:
    return _VORBIS_ORDER.get(channels) if file_format == "OGG" else None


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
            compression_level=_VORBIS_COMPRESSION if like.subtype == "VORBIS" else None,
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
        order = _channel_order(like.format, like.channels)
        for block in (block[:, np.argsort(order)] for block in audio) if order else audio:
            values = pcm.quantise(block, like.subtype) if like.subtype in pcm.BITS else block
            for first in range(0, len(values), _PIECE):
                out.write(values[first : first + _PIECE])
            if guarded.error:
                break
    if guarded.error:
        raise guarded.error
