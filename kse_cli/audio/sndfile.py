"""Formats that libsndfile reads and writes."""

import contextlib
import os
import re
import shutil
import threading
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
import soundfile

from kse_cli.arrays import Floats
from kse_cli.audio import pcm
from kse_cli.audio.formats import Info
from kse_cli.audio.tags import read_id3
from kse_cli.errors import FileError

_PIECE = 4096  # frames a call: a damaged file loses little, and Vorbis crashes on long writes
_CUT_SHORT = re.compile(r"^\s*(?:SSND|data|Data Size)\s*: (\d+) \(should be (\d+)\)", re.MULTILINE)


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after every read, which makes a lossy decoder lose its history."""

    def seekable(self) -> bool:
        return False


def _open(path: str) -> soundfile.SoundFile:
    return _Sequential(path if os.name == "nt" else os.fsencode(path))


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
    with _piped(info.path) if info.format == "MP3" else _open(info.path) as file:
        claimed, count, damaged = file.frames, 0, False
        while not damaged:
            block, filled = np.empty((size, info.channels), np.float32), 0
            try:
                while read := len(file.read(out=block[filled : filled + _PIECE])):
                    filled += read
            except soundfile.SoundFileError:
                damaged = not claimed <= count + filled
            count += filled
            yield block[:filled]
            if filled < size:
                break
    if damaged or count < claimed < 2**60:
        raise EOFError


@contextlib.contextmanager
def _piped(path: str) -> Iterator[soundfile.SoundFile]:
    """Open an MP3 through a pipe.

    Given a file, libsndfile guesses the length from the first frame and stops there, which can
    drop most of a variable-bitrate recording. Given a pipe, it reads to the end.
    """
    output, into = os.pipe()

    def feed() -> None:
        with contextlib.suppress(OSError), open(into, "wb") as pipe, open(path, "rb") as file:
            read_id3(file)
            shutil.copyfileobj(file, pipe)

    threading.Thread(target=feed, daemon=True).start()
    try:
        file = _Sequential(output)  # takes the descriptor, and closes it even if it fails
    except soundfile.SoundFileError:
        file = _open(path)
    with file:
        yield file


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
        out = _Sequential(guarded, "w", like.rate, like.channels, like.subtype, format=like.format)
    except soundfile.LibsndfileError as error:
        raise FileError(
            f"{like.path}: this format cannot hold {like.channels} channel(s) at {like.rate} Hz "
            f"({error.error_string.removeprefix('Error : ').rstrip('.')}); write .wav instead"
        ) from None
    with out:
        for key, text in like.tags.items():
            with contextlib.suppress(soundfile.SoundFileError):  # the format has no such field
                setattr(out, key, text)
        for block in audio:
            values = pcm.quantise(block, like.subtype) if like.subtype in pcm.BITS else block
            for first in range(0, len(values), _PIECE):
                out.write(values[first : first + _PIECE])
            if guarded.error:
                break
    if guarded.error:
        raise guarded.error
