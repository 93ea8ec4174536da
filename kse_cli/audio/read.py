"""Read any audio file, choosing the decoder by its content."""

import dataclasses
import importlib.util
import os
import stat
from collections.abc import Callable, Iterator

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.audio import pcm
from kse_cli.audio.containers import wav
from kse_cli.audio.formats import (
    HEADERLESS,
    NEEDS_PYAV,
    RATES,
    RAW_TYPES,
    READ_ONLY,
    Info,
    Raw,
    extension,
    is_audio,
)
from kse_cli.errors import FileError, describe

Warn = Callable[[str], None]
_BLOCK_SAMPLES = 2**18


def probe(path: str, raw: Raw | None = None) -> Info:
    """The first sound track. `raw` describes a file with no audio extension or WAV header."""
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise FileError(f"{path}: it is not a regular file; give an audio file")
        if not status.st_size:
            raise FileError(f"{path}: the file is empty; copy or record it again")
        with open(path, "rb") as file:
            header = wav.read_header(file)
    except OSError as error:
        raise FileError(f"{path}: cannot be read: {describe(error)}") from None
    if header and header.subtype:
        _, channels, rate, _, frame, _ = header.fields
        subtype = "PCM_24" if header.low_24 else header.subtype
        info = Info(path, rate, channels, header.size // frame, "WAV", subtype)
    elif raw and not header and not is_audio(os.path.basename(path)):
        subtype, _ = RAW_TYPES[raw.type]
        frames = status.st_size // (raw.channels * pcm.width(subtype))
        info = Info(path, raw.rate, raw.channels, frames, "RAW", subtype, raw=raw)
    elif extension(path) in HEADERLESS and not header:
        raise FileError(
            f"{path}: it has no header; describe its samples with --raw-rate, --raw-type and "
            "--raw-channels of 'kse enhance'"
        )
    else:
        info = _probe_compressed(path)
    if info.rate not in RATES:
        raise FileError(
            f"{path}: its sample rate of {info.rate} Hz is outside {RATES[0]} to {RATES[-1]}; "
            "repair the header or resample it"
        )
    return dataclasses.replace(info, wav=header, cut_short=header.cut_short) if header else info


def _probe_compressed(path: str) -> Info:
    from kse_cli.audio.codecs import sndfile

    if info := sndfile.probe(path):
        return info
    if importlib.util.find_spec("av"):
        from kse_cli.audio.codecs import pyav

        if info := pyav.probe(path):
            return info
    elif extension(path) in {"m4a", *READ_ONLY}:
        raise FileError(f"{path}: reading this format needs PyAV; {NEEDS_PYAV}")
    raise FileError(
        f"{path}: it is not audio in a known format, or its header is damaged; "
        "check that it plays, and convert it to WAV or FLAC"
    )


def tracks(info: Info) -> list[Info]:
    """Every sound track of a file."""
    if len(info.track_names) < 2:
        return [info]
    from kse_cli.audio.codecs import pyav

    return [pyav.probe(info.path, track) or info for track in range(len(info.track_names))]


def blocks(info: Info, warn: Warn) -> Iterator[Floats]:
    """All the audio that can be saved, with NaN as 0. `warn` hears of what was wrong with it."""
    count = invalid = 0
    cut_short = info.cut_short
    try:
        for block in _decode(info):
            if info.subtype not in pcm.BITS:
                finite = np.isfinite(block)
                invalid += finite.size - int(np.count_nonzero(finite))
                block = block if finite.all() else np.where(finite, block, np.float32(0))
            count += len(block)
            yield block
    except EOFError:
        cut_short = True
    except OSError as error:
        raise FileError(f"{info.path}: cannot be read: {describe(error)}") from None
    if cut_short and not count:
        raise FileError(f"{info.path}: it is truncated before any audio; copy it again")
    if cut_short:
        warn(f"it is truncated or damaged after {count / info.rate:.2f} s; copy it again")
    if invalid:
        warn(f"it has {invalid} NaN or infinite samples; check the program that wrote it")


def _decode(info: Info) -> Iterator[Floats]:
    size = max(1, _BLOCK_SAMPLES // info.channels)
    if (header := info.wav) and (subtype := header.subtype):
        frame = header.fields[4]
        with open(info.path, "rb") as file:
            file.seek(header.offset)
            for first in range(0, info.frames, size):
                wanted = min(size, info.frames - first) * frame
                if len(data := file.read(wanted)) < wanted:
                    raise EOFError
                yield pcm.decode(data, subtype, header.order, header.low_24).reshape(
                    -1, info.channels
                )
    elif info.raw:
        subtype, order = RAW_TYPES[info.raw.type]
        with open(info.path, "rb") as file:
            for first in range(0, info.frames, size):
                data = file.read(
                    min(size, info.frames - first) * info.channels * pcm.width(subtype)
                )
                yield pcm.decode(data, subtype, order).reshape(-1, info.channels)
    elif info.format == "AV":
        from kse_cli.audio.codecs import pyav

        yield from pyav.blocks(info)
    else:
        from kse_cli.audio.codecs import sndfile

        yield from sndfile.blocks(info, size)


def read(info: Info, warn: Warn, start: float = 0, stop: float = np.inf) -> Floats:
    """The file, or its part between two times in seconds."""
    parts, position = [np.empty((0, info.channels), np.float32)], 0
    first, last = (round(min(time * info.rate, 2**62)) for time in (start, stop))
    for block in blocks(info, warn):
        if position + len(block) > first:
            parts.append(block[max(first - position, 0) : last - position])
        position += len(block)
        if position >= last:
            break
    return np.concatenate(parts)
