"""Write audio in the format that an extension names, keeping all that fits of its source."""

import dataclasses
import importlib.util
import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from typing import BinaryIO

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.audio import pcm
from kse_cli.audio.containers import tags, wav
from kse_cli.audio.formats import NEEDS_PYAV, VIDEO, WRITABLE, Info, extension
from kse_cli.audio.read import Warn
from kse_cli.errors import FileError

# For each encoding, those that can stand in for it, best first. Others decode to 16 bits.
_STAND_INS = {
    "DOUBLE": ("FLOAT", "PCM_32", "PCM_24"),
    "FLOAT": ("PCM_32", "PCM_24"),
    "PCM_32": ("PCM_24",),
    "PCM_U8": ("PCM_S8",),
    "PCM_S8": ("PCM_U8",),
    "ALAC_20": ("PCM_24",),
    "ALAC_24": ("PCM_24",),
    "ALAC_32": ("PCM_32", "PCM_24"),
}


def write(file: BinaryIO, name: str, source: Info, audio: Iterable[Floats], warn: Warn) -> None:
    """Write to a seekable `file` that is to be called `name`."""
    file_format, subtype = WRITABLE[extension(name)]
    same_kind = extension(source.path) == extension(name)
    if same_kind and subtype == "VORBIS" and source.subtype == "OPUS":
        subtype = "OPUS"
    subtype = subtype or _nearest_subtype(file_format, source.subtype)
    if subtype not in pcm.FLOATS:
        if same_kind and source.subtype in pcm.BITS and subtype not in pcm.BITS:
            warn(f"it is lossless, and its output is {subtype}; to keep all of it, write FLAC")
        audio = _within_full_scale(audio, warn)
    if file_format == "WAV":
        header = wav.header_for(source.wav, source.tags, subtype, source.rate, source.channels)
        wav.write(file, header, (pcm.encode(block, subtype, header.order) for block in audio))
        return

    from kse_cli.audio.codecs import sndfile

    described = sndfile.probe(source.path) if source.wav else source
    carried = described.tags if described else {}
    like = dataclasses.replace(source, path=name, format=file_format, subtype=subtype, tags=carried)
    if source.wav and {b"bext", b"cue "} & {chunk for chunk, _ in source.wav.chunks}:
        warn("its time code and markers stay only in a WAV output")
    if file_format == "M4A":
        if not importlib.util.find_spec("av"):
            raise FileError(f"{name}: writing M4A needs PyAV; {NEEDS_PYAV}")
        from kse_cli.audio.codecs import pyav

        pyav.write(file, like, audio)
    elif file_format == source.format and file_format in ("FLAC", "MP3"):
        folder = os.path.dirname(file.name)
        with tempfile.TemporaryFile(dir=folder) as encoded, open(source.path, "rb") as original:
            sndfile.write(encoded, like, audio)
            file.write(tags.transplant(file_format, original, encoded))
            shutil.copyfileobj(encoded, file)
    else:
        sndfile.write(file, like, audio)
    if not file.seek(0, os.SEEK_END):
        raise FileError(f"{name}: this format cannot hold a recording of no samples; write .wav")


def write_video(
    file: BinaryIO, name: str, tracks: list[tuple[Info, Iterable[Floats]]], warn: Warn
) -> None:
    """Write the file that the tracks are of, with their sound replaced."""
    from kse_cli.audio.codecs import pyav

    limited = [(info, _within_full_scale(audio, warn)) for info, audio in tracks]
    pyav.write_video(file, VIDEO[extension(name)], limited)


def nearest_rate(name: str, source: Info) -> int:
    """The rate at which `source` is written under this name."""
    return source.rate


def _nearest_subtype(file_format: str, subtype: str) -> str:
    for candidate in (subtype, *_STAND_INS.get(subtype, ())):
        if file_format == "WAV":
            if candidate in wav.ENCODINGS:
                return candidate
        elif candidate in pcm.BITS or candidate in pcm.FLOATS:
            from kse_cli.audio.codecs import sndfile

            if sndfile.supports(file_format, candidate):
                return candidate
    return "PCM_16"


def _within_full_scale(audio: Iterable[Floats], warn: Warn) -> Iterator[Floats]:
    clipped, peak = 0, 1.0
    for block in audio:
        if len(block) and (highest := max(block.max(), -block.min())) > 1:
            clipped += int(np.count_nonzero(np.abs(block) > 1))
            peak = max(peak, float(highest))
            block = np.clip(block, -1, 1)
        yield block
    if clipped:
        warn(
            f"{clipped} output samples clipped, by up to {20 * np.log10(peak):.1f} dB; "
            "a quieter or floating-point input avoids it"
        )
