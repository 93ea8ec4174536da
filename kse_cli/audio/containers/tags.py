"""Whole tag blocks of FLAC and MP3 files. libsndfile carries only ten fields, and no pictures."""

import os
from typing import BinaryIO

_FLAC_TAGS = {2, 4, 5, 6}  # application data, comments, cue sheet, pictures


def read_id3(file: BinaryIO) -> bytes:
    """The ID3v2 tag at the start of a file, if any. Leaves the file at the audio."""
    file.seek(0)
    head = file.read(10)
    size = 0
    if len(head) == 10 and head.startswith(b"ID3"):
        size = 10 + sum(byte << 7 * (3 - i) for i, byte in enumerate(head[6:]))
        size += 10 * bool(head[5] & 0x10)  # a footer
    file.seek(0)
    return file.read(size)


def _flac_blocks(file: BinaryIO) -> list[tuple[int, bytes]]:
    read_id3(file)
    file.seek(4, os.SEEK_CUR)
    blocks = []
    while len(head := file.read(4)) == 4:
        blocks.append((head[0] & 0x7F, file.read(int.from_bytes(head[1:]))))
        if head[0] & 0x80:
            break
    return blocks


def transplant(file_format: str, source: BinaryIO, encoded: BinaryIO) -> bytes:
    """A head for `encoded` with the tags of `source`. Leaves `encoded` at its audio."""
    if file_format == "MP3":
        own = read_id3(encoded)
        return read_id3(source) or own
    blocks = _flac_blocks(encoded)[:1]  # the stream's own description
    blocks += [block for block in _flac_blocks(source) if block[0] in _FLAC_TAGS]
    return b"fLaC" + b"".join(
        bytes([kind | (0x80 if number == len(blocks) else 0)]) + len(body).to_bytes(3) + body
        for number, (kind, body) in enumerate(blocks, 1)
    )
