"""Write audio in the format that an extension names, keeping all that fits of its source."""

import contextlib
import importlib.util
import os
import shutil
import tempfile
from collections.abc import Iterable
from typing import BinaryIO

from kse_cli.arrays import Floats
from kse_cli.audio import pcm
from kse_cli.audio.containers import chunked, flac, wav
from kse_cli.audio.fitting import fitted
from kse_cli.audio.formats import (
    NEEDS_PYAV,
    RAW_TYPES,
    VIDEO,
    Info,
    Track,
    Warn,
    raw_type,
)
from kse_cli.errors import FileError


def write(file: BinaryIO, name: str, source: Info, audio: Iterable[Floats], warn: Warn) -> None:
    """Write one track to a seekable `file` that is to be called `name`."""
    like, audio = fitted(name, source, audio, warn)
    _name_losses([source], like, warn)
    original = source.path if source.format == like.format else None
    if like.format == "RAW":
        file.writelines(pcm.encode(block, *RAW_TYPES[raw_type(source)]) for block in audio)
        return
    if like.format == "WAV":
        shape = like.subtype, like.rate, like.channels, like.layout
        header = wav.header_for(source.wav, source.tags, *shape)
        wav.write(file, header, (pcm.encode(block, like.subtype, header.order) for block in audio))
    elif like.format == "M4A":
        _remux(file, source, [(like, audio)], warn)
    elif like.format == "MP3":
        from kse_cli.audio.codecs import lame

        lame.write(file, like, audio, original)
    else:
        _write_sndfile(file, like, audio, original)
    _check_written(file, name)


def write_video(file: BinaryIO, name: str, tracks: list[Track], warn: Warn) -> None:
    """Write the file that the tracks are of, with their sound replaced."""
    outputs = [fitted(name, source, audio, warn) for source, audio in tracks]
    _name_losses([source for source, _ in tracks], outputs[0][0], warn)
    _remux(file, tracks[0][0], outputs, warn)
    _check_written(file, name)


def _name_losses(sources: list[Info], like: Info, warn: Warn) -> None:
    kept = {source.track for source in sources}
    others = [
        f"{number + 1}" + f" ({title})" * bool(title)
        for number, title in enumerate(like.track_names)
        if number not in kept
    ]
    if others and like.format in VIDEO.values():
        warn(f"sound track {', '.join(others)} cannot be decoded, and was left out")
    elif others:
        warn(f"sound track {', '.join(others)} was left out; to keep all, write MKV, MOV or MP4")
    if header := sources[0].wav:
        chunks = {name for name, _ in header.chunks}
        names = b", ".join(sorted(chunks & wav.OF_ONE_SHAPE)).decode()
        if like.format != "WAV" and chunks & {b"bext", b"cue "}:
            warn("its time code and markers stay only in a WAV output")
        elif names and header.fields[1:3] != (like.channels, like.rate):
            warn(f"its {names} metadata is left out, as it is of the old rate or channels")


def _remux(file: BinaryIO, source: Info, tracks: list[Track], warn: Warn) -> None:
    if not importlib.util.find_spec("av"):
        raise FileError(f"{tracks[0][0].path}: writing this format needs PyAV; {NEEDS_PYAV}")
    from kse_cli.audio.ffmpeg import remux

    remux.write(file, source.path if source.format == "AV" else None, tracks, warn)


def _write_sndfile(
    file: BinaryIO, like: Info, audio: Iterable[Floats], original: str | None
) -> None:
    """A file that needs more in its head than libsndfile puts there is written twice."""
    from kse_cli.audio.codecs import sndfile

    is_flac = like.format == "FLAC"
    if not (is_flac and original) and not (like.layout and like.format != "OGG"):
        sndfile.write(file, like, audio)
        return
    with tempfile.TemporaryFile(dir=os.path.dirname(file.name)) as encoded:
        sndfile.write(encoded, like, audio)
        _check_written(encoded, like.path)
        if is_flac:
            with open(original, "rb") if original else contextlib.nullcontext() as source:
                file.write(flac.head(encoded, source, like.layout))
        else:
            file.write(chunked.head(encoded, like.format, like.layout))
        shutil.copyfileobj(encoded, file)


def _check_written(file: BinaryIO, name: str) -> None:
    if not file.seek(0, os.SEEK_END):
        raise FileError(f"{name}: this format cannot hold a recording of no samples; write .wav")
