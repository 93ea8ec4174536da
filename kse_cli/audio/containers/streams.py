"""Get all of an MP3 or Ogg file past libsndfile, which would stop early without a word."""

import contextlib
import os
import re
import shutil
import struct
import tempfile
import threading
from collections.abc import Iterator
from itertools import pairwise
from typing import BinaryIO

from kse_cli.audio.containers.tags import read_id3
from kse_cli.audio.formats import Info

_TRAILER = 4096  # bytes after an MP3's audio that may be tags


def parts(info: Info) -> Iterator[str | int]:
    """Paths or new descriptors to decode in turn. Raises EOFError if audio was left unread."""
    if info.format == "MP3":
        return _mp3(info.path)
    return _ogg(info.path) if info.format == "OGG" else iter([info.path])


def _mp3(path: str) -> Iterator[int]:
    """Through a pipe: given a file, libsndfile guesses a length from one frame and stops there."""
    output, into = os.pipe()

    def feed() -> None:
        with contextlib.suppress(OSError), open(into, "wb") as pipe, open(path, "rb") as file:
            pipe.write(_first_frame(file, os.path.getsize(path) - len(read_id3(file))))
            shutil.copyfileobj(file, pipe)

    threading.Thread(target=feed, daemon=True).start()
    with open(output, "rb") as unread:
        yield os.dup(output)
        if len(unread.read(_TRAILER + 1)) > _TRAILER:
            raise EOFError


def _first_frame(file: BinaryIO, size: int) -> bytes:
    """Its start, without a length header that covers only the first of several joined files."""
    start = file.read(64)
    header = re.search(rb"(Xing|Info)\0\0\0[\x03\x07\x0b\x0f]....(....)", start, re.DOTALL)
    if header and int.from_bytes(header[2]) + _TRAILER < size:
        return start.replace(header[1], bytes(4))
    return start


def _ogg(path: str) -> Iterator[str | int]:
    """Each link of a chained file apart: libsndfile reads only the first."""
    with open(path, "rb") as file:
        starts, beginning = [], False
        while len(head := file.read(27)) == 27 and head.startswith(b"OggS"):
            flags, segments = struct.unpack("5xB20xB", head)
            if flags & 2 and not beginning:
                starts.append(file.tell() - 27)
            beginning = bool(flags & 2)
            file.seek(sum(file.read(segments)), os.SEEK_CUR)
        if len(starts) < 2:
            yield path
            return
        for first, last in pairwise([*starts, os.path.getsize(path)]):
            with tempfile.TemporaryFile() as link:
                file.seek(first)
                link.write(file.read(last - first))
                link.seek(0)
                yield os.dup(link.fileno())
