"""ID3v2, the tag of MP3, which WAV, AIFF and FLAC files can have too."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from kse_cli.audio.containers.tags import STALE, Chapter, Chapters, tag_text

# Each field's frame in versions 2, 3 and 4.
_NAMES = {
    "title": (b"TT2", b"TIT2", b"TIT2"),
    "artist": (b"TP1", b"TPE1", b"TPE1"),
    "album": (b"TAL", b"TALB", b"TALB"),
    "comment": (b"COM", b"COMM", b"COMM"),
    "date": (b"TYE", b"TYER", b"TDRC"),
    "genre": (b"TCO", b"TCON", b"TCON"),
    "copyright": (b"TCR", b"TCOP", b"TCOP"),
    "tracknumber": (b"TRK", b"TRCK", b"TRCK"),
}
_FIELDS = {name: key for key, names in _NAMES.items() for name in names}
_OF_OLD_SOUND = {b"RVA", b"RVAD", b"RVA2", b"XRVA", b"RGAD", b"MLL", b"MLLT", b"ASPI"}
_DESCRIBED = {b"TXX", b"TXXX", b"COM", b"COMM"}  # their first text says what they are
_UNSYNCHRONISED, _EXTENDED, _HAS_FOOTER = 0x80, 0x40, 0x10
_MOST_ENTRIES = 255  # in a table of contents


class _Frame(NamedTuple):
    name: bytes
    content: bytes  # empty if it is compressed or encrypted
    stored: bytes

    @property
    def texts(self) -> list[str]:
        coding, data = self.content[:1], self.content[4 if self.name.startswith(b"COM") else 1 :]
        if coding not in (b"\1", b"\2"):
            return [tag_text(text) for text in data.split(b"\0")]
        text = data.decode("utf-16" if coding == b"\1" else "utf-16-be", "replace")
        return text.replace("\ufeff", "").split("\0")

    @property
    def is_stale(self) -> bool:
        described = self.name in _DESCRIBED and STALE.match(self.texts[0])
        return self.name in _OF_OLD_SOUND or bool(described)


def size(head: bytes) -> int:
    """Of the tag that starts with these ten bytes; 0 if none does."""
    if head[:4] not in (b"ID3\2", b"ID3\3", b"ID3\4") or len(head) < 10 or not head[6:10].isascii():
        return 0
    return _from_seven_bit(head[6:10]) + (20 if head[5] & _HAS_FOOTER else 10)


def fields(tag: bytes) -> dict[str, str]:
    """Those that all formats share."""
    return _fields(_parsed(tag)[0])


def _fields(frames: list[_Frame]) -> dict[str, str]:
    found: dict[str, str] = {}
    for frame in frames:
        if key := _FIELDS.get(frame.name):
            texts = frame.texts
            if key == "comment":  # one with a description is some program's data
                texts = [] if texts[0] else texts[1:]
            if text := "; ".join(filter(None, texts)):
                found.setdefault(key, text)
        elif frame.name == b"TXXX" and frame.texts[0] == "comment":  # as FFmpeg writes one
            found.setdefault("comment", "".join(frame.texts[1:]))
    return found


def has_stale(tag: bytes) -> bool:
    return any(frame.is_stale for frame in _parsed(tag)[0])


def chapters(tag: bytes) -> Chapters:
    found = []
    for frame in _parsed(tag)[0]:
        if frame.name == b"CHAP" and len(body := frame.content.partition(b"\0")[2]) >= 16:
            start, end = struct.unpack_from(">II", body)
            title = _fields(list(_frames(body[16:], tag[3]))).get("title", "")
            found.append(Chapter(start / 1000, end / 1000, title))
    return tuple(sorted(found))


def rewritten(tag: bytes, common: dict[str, str], marks: Chapters) -> bytes:
    """`tag`, or a new one, with these fields and chapters and nothing that measures the old sound.

    A new one is of version 4, whose text is UTF-8. LAME would label the same bytes as Latin-1.
    """
    frames, rest = _parsed(tag)
    version = tag[3] if size(tag) else 4
    replaced = () if marks == chapters(tag) else (b"CHAP", b"CTOC")
    kept = [frame for frame in frames if not frame.is_stale and frame.name not in replaced]
    lacking = [key for key in common if key in _NAMES and key not in _fields(kept)]
    added = b"".join(_field(key, common[key], version) for key in lacking)
    if replaced and marks and version > 2:
        added += _contents(marks, version)
    if kept == frames and not added:
        return tag
    body = b"".join(frame.stored for frame in kept) + added + rest
    return b"ID3" + bytes([version, 0, 0]) + _seven_bit(len(body)) + body


def _parsed(tag: bytes) -> tuple[list[_Frame], bytes]:
    """The frames, and what follows them: padding, unless the tag is damaged."""
    if not size(tag):
        return [], b""
    version, flags, body = tag[3], tag[5], tag[10 : 10 + _from_seven_bit(tag[6:10])]
    if flags & _UNSYNCHRONISED and version < 4:
        body = body.replace(b"\xff\0", b"\xff")
    if flags & _EXTENDED:
        body = body[_from_seven_bit(body[:4]) + (4 if version == 3 else 0) :]
    frames = list(_frames(body, version))
    return frames, body[sum(len(frame.stored) for frame in frames) :]


def _frames(body: bytes, version: int) -> Iterator[_Frame]:
    width, head = (3, 6) if version == 2 else (4, 10)
    at = 0
    while at + head <= len(body) and re.fullmatch(rb"[A-Z0-9 ]+", name := body[at : at + width]):
        stated = body[at + width : at + 2 * width]
        seven_bit = version == 4 and stated.isascii()  # which iTunes has forgotten at times
        end = at + head + (_from_seven_bit(stated) if seven_bit else int.from_bytes(stated))
        if end > len(body):
            return
        flags = body[at + 9] if version > 2 else 0
        yield _Frame(name, _content(body[at + head : end], flags, version), body[at:end])
        at = end


def _content(data: bytes, flags: int, version: int) -> bytes:
    coded, grouped = (0x0C, 0x40) if version == 4 else (0xC0, 0x20)
    unsynchronised, has_length = (0x02, 0x01) if version == 4 else (0, 0)
    if flags & unsynchronised:
        data = data.replace(b"\xff\0", b"\xff")
    skipped = (1 if flags & grouped else 0) + (4 if flags & has_length else 0)
    return b"" if flags & coded else data[skipped:]


def _field(key: str, text: str, version: int) -> bytes:
    coding, codec = (b"\3", "utf-8") if version == 4 else (b"\1", "utf-16")
    lead = b"XXX" + "\0".encode(codec) if key == "comment" else b""  # any language, no description
    return _packed(_NAMES[key][version - 2], coding + lead + text.encode(codec), version)


def _contents(marks: Chapters, version: int) -> bytes:
    """A table of contents, and its chapters."""
    names = [b"ch%d\0" % number for number in range(len(marks))]
    listed, top_and_ordered = names[:_MOST_ENTRIES], 3
    table = b"toc\0" + bytes([top_and_ordered, len(listed)]) + b"".join(listed)
    frames = [_packed(b"CTOC", table, version)]
    for name, (start, end, title) in zip(names, marks, strict=True):
        times = struct.pack(">II", *(min(round(1000 * time), 2**32 - 1) for time in (start, end)))
        no_offsets = b"\xff" * 8
        body = name + times + no_offsets + _field("title", title, version)
        frames.append(_packed(b"CHAP", body, version))
    return b"".join(frames)


def _packed(name: bytes, body: bytes, version: int) -> bytes:
    if version == 2:
        return name + len(body).to_bytes(3) + body
    return (
        name + (_seven_bit(len(body)) if version == 4 else len(body).to_bytes(4)) + b"\0\0" + body
    )


def _seven_bit(number: int) -> bytes:
    return bytes(number >> shift & 0x7F for shift in (21, 14, 7, 0))


def _from_seven_bit(stored: bytes) -> int:
    return sum(byte << 7 * place for place, byte in enumerate(reversed(stored)))
