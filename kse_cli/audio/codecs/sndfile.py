"""Formats that libsndfile reads and writes."""

import bisect
import contextlib
import dataclasses
import io
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np
import soundfile

from kse_cli.arrays import Floats
from kse_cli.audio import layouts, pcm
from kse_cli.audio.codecs.splicing import spliced
from kse_cli.audio.containers import appended, chunked, comments, flac, id3, ogg
from kse_cli.audio.containers.tags import tag_text
from kse_cli.audio.formats import Info, extension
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
_OPUS_KBPS = 6, 256  # of a channel, at the two ends of libsndfile's scale of compression
_VORBIS_COMPRESSION = 0.3  # high quality, as the input was often lossy already


class _Sequential(soundfile.SoundFile):
    """soundfile seeks after every read, which makes a lossy decoder lose its history."""

    def seekable(self) -> bool:
        return False


@contextlib.contextmanager
def opened(source: str | BinaryIO) -> Iterator[soundfile.SoundFile]:
    """Raises EOFError for any fault in it."""
    with contextlib.ExitStack() as stack:
        if isinstance(source, str) and extension(source) == "raw":  # or it would seek no header
            source = spliced(
                stack.enter_context(open(source, "rb")), range(os.path.getsize(source))
            )
        as_bytes = os.fsencode(source) if isinstance(source, str) and os.name != "nt" else None
        try:
            yield stack.enter_context(_Sequential(as_bytes or source))
        except soundfile.SoundFileError:
            raise EOFError from None


def probe(path: str) -> Info | None:
    """None if libsndfile does not know the file."""
    with open(path, "rb") as stored:
        for source in _ways_to_open(stored, path):
            with contextlib.suppress(EOFError), opened(source) as file:
                sizes = [map(int, found) for found in _CUT_SHORT.findall(file.extra_info)]
                cut_short = any(actual < claimed < 2**31 - 2**13 for claimed, actual in sizes)
                frames = file.frames if file.frames < 2**60 else 0  # a stream of unknown length
                description = file.samplerate, file.channels, frames, file.format, file.subtype
                return _completed(
                    Info(path, *description, _tags(file), cut_short=cut_short), stored
                )
    return None


def _ways_to_open(file: BinaryIO, path: str) -> Iterator[str | BinaryIO]:
    # The MP3 decoder would take a large tag for audio, and print a warning.
    end = appended.seek_trailing(file)
    yield spliced(file, range(end)) if os.path.getsize(path) - end > 4096 else path
    for part in chunked.parts(file)[:1]:  # it refuses a CAF that was written to a pipe
        yield spliced(file, *part)


def _tags(file: soundfile.SoundFile) -> dict[str, str]:
    try:  # from their bytes: soundfile's public way loses the accents of older tags
        found = {
            key: soundfile._snd.sf_get_string(file._file, number)
            for key, number in soundfile._str_types.items()
        }
        tags = {key: tag_text(soundfile._ffi.string(text)) for key, text in found.items() if text}
    except (AttributeError, TypeError):
        tags = file.copy_metadata()
    return {key: text for key, text in tags.items() if text and key != "software"}


def _completed(info: Info, file: BinaryIO) -> Info:
    """With the layout, tags and chapters that libsndfile misses."""
    tag = chunked.read_id3(file) if info.format == "AIFF" else appended.read_leading(file)
    tags, found, layout, mapping = dict(info.tags), comments.Comments(), layouts.Layout(), 0
    if info.format in chunked.DIALECTS:
        layout = chunked.read_layout(file, info.format)
    elif info.format == "FLAC":
        found, tags = flac.read_comments(file), appended.read_v1(file) | tags
        layout = layouts.checked(flac.layout_of(found), info.channels)
        layout = layout or layouts.usual(info.channels)
    elif info.format == "OGG":
        first, found = ogg.read_headers(file)
        mapping = ogg.nameless_mapping(first)
        layout = () if mapping else layouts.usual(info.channels)
    elif id3.has_stale(tag):
        tags.pop("comment", None)  # the MP3 decoder takes iTunes' data for one
    return dataclasses.replace(
        info,
        tags=comments.description(found) | id3.fields(tag) | tags,
        layout=layouts.checked(layout, info.channels),
        chapters=comments.chapters(found, info.seconds) or id3.chapters(tag),
        id3=tag,
        comments=tuple(each for each in found if comments.name(each) != "ENCODER"),
        mapping=mapping,
    )


def sounds(
    file: soundfile.SoundFile, layout: layouts.Layout = (), start: int = 0, stop: int = 2**63
) -> Iterator[Sound]:
    """What decodes between two frames. Then raises EOFError if some is missing.

    With no `start`, it reads on from where the file is.
    """
    size, left, failed = block_frames(file.channels), min(file.frames, stop) - start, False
    order = _channel_order(file.format, layout)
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


def _channel_order(file_format: str, layout: layouts.Layout) -> list[int] | None:
    return _VORBIS_ORDER.get(len(layout)) if file_format == "OGG" else None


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


def _compression(like: Info) -> float | None:
    """libsndfile's one setting, from 0 to 1."""
    if like.subtype == "VORBIS":
        return _vorbis_setting(like)[0] if like.kbps else _VORBIS_COMPRESSION
    if like.subtype == "OPUS" and like.kbps:
        lowest, highest = _OPUS_KBPS
        return (highest - like.kbps / like.channels) / (highest - lowest)
    return None


def vorbis_kbps(like: Info) -> int:
    """The nominal bit rate nearest to the one asked for."""
    return _vorbis_setting(like)[1]


def _vorbis_setting(like: Info) -> tuple[float, int]:
    """Vorbis is set by quality, and its header tells the bit rate that a quality stands for."""

    def nominal(percent: int) -> int:
        trial, shape = io.BytesIO(), (1, like.channels)
        with contextlib.suppress(soundfile.SoundFileError):  # which the real attempt will name
            options = {"format": "OGG", "subtype": "VORBIS", "compression_level": percent / 100}
            soundfile.write(trial, np.zeros(shape), like.rate, **options)
        stated = ogg.read_headers(trial)[0][20:24]
        return round(int.from_bytes(stated, "little", signed=True) / 1000)

    percent = bisect.bisect_left(range(100), True, key=lambda n: nominal(n) <= (like.kbps or 0))
    if (kbps := nominal(percent)) <= 0:  # at rates for which it states none
        return _VORBIS_COMPRESSION, 0
    return percent / 100, kbps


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
            compression_level=_compression(like),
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
        order = _channel_order(like.format, like.layout)
        for block in (block[:, np.argsort(order)] for block in audio) if order else audio:
            values = pcm.quantise(block, like.subtype) if like.subtype in pcm.BITS else block
            for first in range(0, len(values), _PIECE):
                out.write(values[first : first + _PIECE])
            if guarded.error:
                break
    if guarded.error:
        raise guarded.error
