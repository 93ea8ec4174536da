"""A FLAC file's metadata. libsndfile carries only ten fields, and no pictures or layout."""

import os
import re
from typing import BinaryIO

from kse_cli.audio import layouts
from kse_cli.audio.containers import id3

_COMMENTS, _CUE_SHEET = 4, 5
_CARRIED = {2, _COMMENTS, _CUE_SHEET, 6}  # also application data and pictures
_MASK = b"WAVEFORMATEXTENSIBLE_CHANNEL_MASK="
_MOST_BLOCKS = 1000


def read_layout(file: BinaryIO) -> layouts.Layout:
    """Empty where the number of channels implies it."""
    for comment in _comments(dict(_blocks(file)).get(_COMMENTS, b""))[1:]:
        if stated := re.fullmatch(_MASK + rb"0X([0-9A-F]{1,8})", comment.upper()):
            return layouts.from_mask(int(stated[1], 16))
    return ()


def head(encoded: BinaryIO, source: BinaryIO | None, layout: layouts.Layout) -> bytes:
    """For `encoded`, with the tags of `source` and a layout. Leaves `encoded` at its audio."""
    description, *blocks = _blocks(encoded)
    if source:
        original = _blocks(source)
        # A cue sheet counts samples, and the top 20 of these bits are the rate.
        rates = {int.from_bytes(body[10:13]) >> 4 for _, body in (description, *original[:1])}
        carried = _CARRIED if len(rates) == 1 else _CARRIED - {_CUE_SHEET}
        blocks = [block for block in original if block[0] in carried]
    vendor, *comments = _comments(dict(blocks).get(_COMMENTS, b""))
    comments = [comment for comment in comments if not comment.upper().startswith(_MASK)]
    if layout:
        comments.append(_MASK + b"0x%04X" % layouts.mask(layout))
    body = _sized(vendor) + len(comments).to_bytes(4, "little") + b"".join(map(_sized, comments))
    blocks = [description, (_COMMENTS, body), *(b for b in blocks if b[0] != _COMMENTS)]
    return b"fLaC" + b"".join(
        bytes([kind | (0x80 if number == len(blocks) else 0)]) + len(body).to_bytes(3) + body
        for number, (kind, body) in enumerate(blocks, 1)
    )


def _blocks(file: BinaryIO) -> list[tuple[int, bytes]]:
    id3.read_leading(file)
    file.seek(4, os.SEEK_CUR)
    blocks: list[tuple[int, bytes]] = []
    while len(blocks) < _MOST_BLOCKS and len(start := file.read(4)) == 4:
        blocks.append((start[0] & 0x7F, file.read(int.from_bytes(start[1:]))))
        if start[0] & 0x80:
            break
    return blocks


def _comments(block: bytes) -> list[bytes]:
    """The vendor's name, then each whole NAME=value."""
    size = int.from_bytes(block[:4], "little")
    found, position = [block[4 : 4 + size]], size + 8
    while position + 4 < len(block):
        start = position + 4
        position = start + int.from_bytes(block[position:start], "little")
        if start < position <= len(block):
            found.append(block[start:position])
    return found


def _sized(text: bytes) -> bytes:
    return len(text).to_bytes(4, "little") + text
