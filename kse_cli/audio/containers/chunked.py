"""What libsndfile misses in AIFF, CAF and W64 files: most layouts, and a missing end."""

import os
import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from kse_cli.audio import layouts
from kse_cli.audio.containers import wav


class _Dialect(NamedTuple):
    first: int  # the offset of the first chunk
    head: str  # a chunk's name and size, for struct
    counted: int  # bytes of the head that the size includes
    alignment: int
    layout: bytes  # the chunk that has it
    samples: bytes


DIALECTS = {
    "AIFF": _Dialect(12, ">4sI", 0, 2, b"CHAN", b"SSND"),
    "CAF": _Dialect(8, ">4sQ", 0, 1, b"chan", b"data"),
    "W64": _Dialect(40, "<16sQ", 24, 8, b"fmt ", b"data"),
}
# Core Audio's layout tags, less the number of channels in their low half.
_BY_LABELS, _BY_MASK = 0, 1
_TAGS = {
    108: "FL FR BL BR",
    109: "FL FR BL BR FC",
    110: "FL FR BL BR FC BC",
    111: "FL FR BL BR FC BC SL SR",
    113: "FL FR FC",
    114: "FC FL FR",
    115: "FL FR FC BC",
    116: "FC FL FR BC",
    117: "FL FR FC BL BR",
    118: "FL FR BL BR FC",
    119: "FL FC FR BL BR",
    120: "FC FL FR BL BR",
    121: "FL FR FC LFE BL BR",
    122: "FL FR BL BR FC LFE",
    123: "FL FC FR BL BR LFE",
    124: "FC FL FR BL BR LFE",
    125: "FL FR FC LFE SL SR BC",
    126: "FL FR FC LFE SL SR FLC FRC",
    127: "FC FLC FRC FL FR SL SR LFE",
    128: "FL FR FC LFE BL BR SL SR",
    129: "FL FR SL SR FC LFE FLC FRC",
    131: "FL FR BC",
    132: "FL FR SL SR",
    133: "FL FR LFE",
    134: "FL FR LFE BC",
    135: "FL FR LFE SL SR",
    136: "FL FR FC LFE",
    137: "FL FR FC LFE BC",
}


def is_cut_short(file: BinaryIO) -> bool:
    """False for any other format, and where a writer left a placeholder for the size."""
    end = file.seek(0, os.SEEK_END)
    file.seek(0)
    if dialect := {b"caff": DIALECTS["CAF"], b"riff": DIALECTS["W64"]}.get(file.read(4)):
        for name, size in _chunks(file, dialect):
            if name.startswith(dialect.samples):
                return end + dialect.alignment <= file.tell() + size < 2**62
    return False


def read_layout(file: BinaryIO, file_format: str) -> layouts.Layout:
    dialect = DIALECTS[file_format]
    for name, size in _chunks(file, dialect):
        if name.startswith(dialect.layout):
            body = file.read(min(size, 1024))
            return wav.layout_of(body, "<") if file_format == "W64" else _core_audio(body)
    return ()


def head(encoded: BinaryIO, file_format: str, layout: layouts.Layout) -> bytes:
    """For `encoded`, with a layout in WAV's order. Leaves `encoded` at its samples chunk."""
    dialect, chunks = DIALECTS[file_format], []
    total = encoded.seek(0, os.SEEK_END)
    encoded.seek(0)
    start = encoded.read(dialect.first)
    for name, size in _chunks(encoded, dialect):
        if name.startswith(dialect.samples):
            break
        body = encoded.read(size)
        chunks.append((name, wav.extensible(body, "<", layout) if name[:4] == b"fmt " else body))
    if file_format != "W64":
        chunks.append(
            (dialect.layout, struct.pack(">III", _BY_MASK << 16, layouts.mask(layout), 0))
        )
    packed = b"".join(
        struct.pack(dialect.head, name, len(body) + dialect.counted)
        + body
        + bytes(-len(body) % dialect.alignment)
        for name, body in chunks
    )
    total += len(start + packed) - encoded.seek(-struct.calcsize(dialect.head), os.SEEK_CUR)
    if file_format == "AIFF":
        start = start[:4] + min(total - 8, 2**32 - 1).to_bytes(4) + start[8:]
    elif file_format == "W64":
        start = start[:16] + total.to_bytes(8, "little") + start[24:]
    return start + packed


def _chunks(file: BinaryIO, dialect: _Dialect) -> Iterator[tuple[bytes, int]]:
    """The name and size of each, with the file at its body."""
    end, position, length = file.seek(0, os.SEEK_END), dialect.first, struct.calcsize(dialect.head)
    while position + length <= end:
        file.seek(position)
        name, size = struct.unpack(dialect.head, file.read(length))
        if (size := size - dialect.counted) < 0:
            return
        yield name, size
        position += length + size + -size % dialect.alignment


def _core_audio(body: bytes) -> layouts.Layout:
    tag = int.from_bytes(body[:2])
    if tag == _BY_MASK:
        return layouts.from_mask(int.from_bytes(body[4:8]))
    if tag == _BY_LABELS:
        names = dict(enumerate(layouts.SPEAKERS, 1))
        labels = (int.from_bytes(body[at : at + 4]) for at in range(12, len(body), 20))
        return tuple(names.get(label, "") for label in labels)
    return layouts.parse(_TAGS.get(tag, ""))
