"""The form in which cleaned audio is handed over: its rate, channels and loudness."""

import dataclasses
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.audio import layouts, read, resample, write
from kse_cli.audio.formats import RATES, RAW_TYPES, VIDEO, Info, Track, Warn, extension, is_lossy
from kse_cli.errors import UsageError, unknown

_LOUDNESSES = -60, -5  # LUFS
_BITRATES = range(6, 1537)  # kbit/s
_MOST_TRIES = 8


@dataclass(frozen=True)
class Delivery:
    rate: int | None = None
    mono: bool = False
    loudness: float | None = None
    bitrate: int | None = None  # kbit/s
    tracks: tuple[int, ...] = ()  # those to clean, from 1; the others are copied
    raw_type: str | None = None  # of a headerless output

    def __post_init__(self) -> None:
        if self.rate is not None and self.rate not in RATES:
            raise UsageError(f"--rate must be from {RATES[0]} to {RATES[-1]} Hz, like 44100")
        lowest, highest = _LOUDNESSES
        if self.loudness is not None and not lowest <= self.loudness <= highest:
            raise UsageError(
                f"--loudness must be from {lowest} to {highest} LUFS, like -16 for a podcast"
            )
        if self.bitrate is not None and self.bitrate not in _BITRATES:
            raise UsageError(
                f"--bitrate must be from {_BITRATES[0]} to {_BITRATES[-1]} kbit/s, like 128"
            )
        if min(self.tracks, default=1) < 1:
            raise UsageError("--track counts the sound tracks from 1")
        if self.raw_type not in (None, *RAW_TYPES):
            raise unknown("--raw-type", self.raw_type, RAW_TYPES)

    def converted(self, info: Info, audio: Iterable[Floats], warn: Warn) -> Track:
        """At the rate and channels that were asked for."""
        if self.mono and info.channels > 1:
            audio = _mixed_down(info, audio, warn)
            info = dataclasses.replace(info, channels=1, layout=())
        if self.rate:
            audio = resample.stream(audio, info.rate, self.rate)
            info = dataclasses.replace(info, rate=self.rate)
        return dataclasses.replace(info, kbps=self.bitrate, raw_type=self.raw_type), audio

    def write(self, file: BinaryIO, name: str, tracks: list[Track], warn: Warn) -> None:
        """For a loudness, each track's audio must be such that it can be read again."""
        if self.loudness is None:
            write_tracks(file, name, tracks, warn)
        else:
            _write_levelled(file, name, tracks, self.loudness, warn)


def write_tracks(file: BinaryIO, name: str, tracks: list[Track], warn: Warn) -> None:
    """All of them to a video format, and otherwise the first."""
    if extension(name) in VIDEO:
        write.write_video(file, name, tracks, warn)
    else:
        write.write(file, name, *tracks[0], warn)


def _mixed_down(info: Info, audio: Iterable[Floats], warn: Warn) -> Iterator[Floats]:
    shares = np.ones((info.channels, 1), np.float32)
    if info.layout:
        shares = layouts.mixer(info.layout, layouts.usual(1))
    shares = shares / shares.sum()  # so that nothing clips
    apart = together = 0.0
    for block in audio:
        mono = block @ shares
        apart += float((block**2 @ shares**2).sum())  # what unrelated channels would give
        together += float(np.vdot(mono, mono))
        yield mono
    if together < apart / 4:
        warn("its channels cancel each other in mono; invert one first, or leave out --mono")


def _played(info: Info) -> Track:
    """Players decode Opus at 48 kHz, and the meter's weighting shifts a little with the rate."""
    delivery = Delivery(48000 if info.subtype == "OPUS" else None)
    return delivery.converted(info, read.blocks(info, lambda _: None), lambda _: None)


def _write_levelled(
    file: BinaryIO, name: str, tracks: list[Track], target: float, warn: Warn
) -> None:
    """A codec moves both peaks and loudness, so the file is read back, and the aim corrected."""
    from kse_cli.audio.levelling import Leveller

    levellers = [Leveller(*track, target, is_lossy(name)) for track in tracks]
    for _ in range(_MOST_TRIES):
        file.seek(0)
        file.truncate()
        said: list[str] = []
        write_tracks(file, name, [(each.info, each.blocks()) for each in levellers], said.append)
        file.flush()
        written = zip(levellers, read.tracks(read.probe(file.name)), strict=True)
        verdicts = [leveller.accepts(*_played(info)) for leveller, info in written]
        if all(verdicts):
            break
    for message in said:
        warn(message)
    for each in levellers:
        if math.isinf(each.loudness):
            warn("it is silent, so --loudness has nothing to set")
        elif each.overs or abs(each.loudness - target) > 0.5:
            warn(
                f"its peaks are too high for {target:g} LUFS, and its output is "
                f"{each.loudness:.1f} LUFS{' with some over -1 dBTP' * bool(each.overs)}; "
                "ask for a lower --loudness"
            )
