"""The tags around an MP3's frames: ID3v2 before them, and APE, Lyrics3 and ID3v1 after."""

import os
import struct
from typing import BinaryIO

_FRAMES = {
    "title": b"TIT2",
    "artist": b"TPE1",
    "album": b"TALB",
    "comment": b"COMM",
    "date": b"TDRC",
    "genre": b"TCON",
    "copyright": b"TCOP",
    "tracknumber": b"TRCK",
}
_APE, _APE_HAS_HEADER, _APE_IS_HEADER = b"APETAGEX", 1 << 31, 1 << 29


def tag_size(head: bytes) -> int:
    """Of the tag that starts with these 32 bytes; 0 if none does."""
    if head[:4] in (b"ID3\2", b"ID3\3", b"ID3\4") and len(head) >= 10 and head[6:10].isascii():
        footer = 10 * bool(head[5] & 0x10)
        return 10 + sum(byte << 7 * (3 - i) for i, byte in enumerate(head[6:10])) + footer
    if head.startswith(_APE) and len(head) >= 32:
        size, flags = struct.unpack_from("<I4xI", head, 12)
        return 32 + int(size) * bool(flags & _APE_IS_HEADER)
    return 128 * head.startswith(b"TAG")


def read_leading(file: BinaryIO) -> bytes:
    """The ID3v2 tag at the start of a file, if any. Leaves the file after it."""
    file.seek(0)
    head = file.read(10)
    file.seek(0)
    return file.read(tag_size(head) if head.startswith(b"ID3") else 0)


def seek_trailing(file: BinaryIO) -> int:
    """Go to the start of the tags that end a file."""
    end = file.seek(0, os.SEEK_END)
    while True:
        file.seek(max(end - 128, 0))
        tail, size = file.read(min(end, 128)), 0
        if len(tail) >= 32 and tail[-32:].startswith(_APE):
            size, flags = struct.unpack("<I4xI8x", tail[-20:])
            size += 32 * bool(flags & _APE_HAS_HEADER)
        elif tail.endswith(b"LYRICS200") and tail[-15:-9].isdigit():
            size = int(tail[-15:-9]) + 15
        elif tail.startswith(b"TAG"):
            size = 128
        if not 0 < size <= end:
            return file.seek(end)
        end -= size


def tag(fields: dict[str, str]) -> bytes:
    """ID3v2.4, whose text is UTF-8. LAME would label the same bytes as Latin-1."""
    frames = b""
    for key, text in fields.items():
        if name := _FRAMES.get(key):
            body = b"\3" + b"XXX\0" * (name == b"COMM") + text.encode()  # XXX: any language
            frames += name + _seven_bit(len(body)) + b"\0\0" + body
    return frames and b"ID3\4\0\0" + _seven_bit(len(frames)) + frames


def _seven_bit(number: int) -> bytes:
    return bytes(number >> shift & 0x7F for shift in (21, 14, 7, 0))
