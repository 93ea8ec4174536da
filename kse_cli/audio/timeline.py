"""Join what a decoder saves of a file, so that everything keeps its time."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.audio import layouts, resample
from kse_cli.audio.formats import RATES, Info, Warn

SHORTEST_GAP = 0.015  # seconds; timestamps are often no better than this
LONGEST_GAP = 600  # a longer one is taken for a wrong timestamp
_BLOCK_SAMPLES = 2**18
_BURST_FRAMES = 512


class Sound(NamedTuple):
    samples: Floats
    rate: int
    layout: layouts.Layout = ()


class Hole(NamedTuple):
    seconds: float  # 0 if there is no telling
    damaged: bool = True  # or else the timestamps only jump
    is_certain: bool = False  # another track goes on through it, so it is as long as it says


Piece = Sound | Hole


def block_frames(channels: int) -> int:
    return max(1, _BLOCK_SAMPLES // channels)


def joined(pieces: Iterable[Piece], info: Info, warn: Warn, lost: list[range]) -> Iterator[Floats]:
    """Blocks as `info` describes them, with silence for the holes, whose frames `lost` gets."""
    own = _Shape.of(info.rate, info.channels, info.layout)
    damage, gaps, jumps, changes = (_Events() for _ in range(4))
    count, previous = 0, own
    try:
        for shape, group in itertools.groupby(pieces, _shape):
            if shape:
                if shape != previous:
                    changes.add(count / info.rate, f"to {shape}")
                previous = shape
                blocks = _converted((p.samples for p in group if isinstance(p, Sound)), shape, own)
            else:
                holes = [piece for piece in group if isinstance(piece, Hole)]
                seconds = sum(hole.seconds for hole in holes)
                doubtful = sum(hole.seconds for hole in holes if not hole.is_certain)
                if doubtful > LONGEST_GAP:
                    jumps.add(count / info.rate, f"for {doubtful:.2f} s")
                    seconds -= doubtful
                length = f"for {seconds:.2f} s" if seconds else ""
                if any(hole.damaged for hole in holes):
                    damage.add(count / info.rate, length)
                elif seconds > SHORTEST_GAP:
                    gaps.add(count / info.rate, length)
                if frames := round(seconds * info.rate):
                    lost.append(range(count, count + frames))
                blocks = silence(frames, info.channels)
            for block in blocks:
                count += len(block)
                yield block
    finally:
        if damage:
            warn(f"it is damaged {damage}, so its sound is missing there; copy it again")
        if gaps:
            warn(f"its timestamps skip {gaps}, so its sound is missing there")
        if jumps:
            warn(f"its timestamps jump {jumps}; a gap over {LONGEST_GAP} s is closed up")
        if changes:
            warn(f"it changes {changes}; all of it is read as {own}")


def without_bursts(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Cut out what is far beyond full scale: from a lossy decoder, that is a corrupt frame."""
    for piece in pieces:
        if isinstance(piece, Hole) or np.abs(piece.samples).max(initial=0) <= 2:
            yield piece
            continue
        starts = range(0, len(piece.samples), _BURST_FRAMES)
        peaks = np.maximum.reduceat(np.abs(piece.samples).max(axis=1), starts)
        # A recording that is this loud throughout is only loud.
        loud = ~(peaks <= max(2, 8 * np.sort(peaks)[len(peaks) // 2]))
        # The burst fades in and out over the frames around it.
        burst = np.convolve(loud, np.ones(7))[3:-3] > 0
        edges = np.flatnonzero(np.diff(burst)) + 1
        parts = np.split(piece.samples, edges * _BURST_FRAMES)
        for part, bad in zip(parts, burst[[0, *edges]], strict=True):
            yield Hole(len(part) / piece.rate) if bad else piece._replace(samples=part)


class _Shape(NamedTuple):
    rate: int
    channels: int
    layout: layouts.Layout

    @classmethod
    def of(cls, rate: int, channels: int, layout: layouts.Layout) -> "_Shape":
        return cls(rate, channels, layout or layouts.usual(channels))

    def __str__(self) -> str:
        return f"{self.channels} channel(s) at {self.rate} Hz"


def _shape(piece: Piece) -> _Shape | None:
    if isinstance(piece, Hole):
        return None
    return _Shape.of(piece.rate, piece.samples.shape[1], piece.layout)


def _converted(blocks: Iterable[Floats], shape: _Shape, own: _Shape) -> Iterator[Floats]:
    if shape.rate not in RATES:
        raise EOFError
    if shape[1:] != own[1:]:
        matrix = np.eye(shape.channels, own.channels, dtype=np.float32)
        if shape.layout and own.layout:
            matrix = layouts.mixer(shape.layout, own.layout)
        blocks = (np.nan_to_num(block, posinf=0, neginf=0) @ matrix for block in blocks)
    return resample.stream(blocks, shape.rate, own.rate)


def silence(frames: int, channels: int) -> Iterator[Floats]:
    size = block_frames(channels)
    for first in range(0, frames, size):
        yield np.zeros((min(size, frames - first), channels), np.float32)


class _Events(list[str]):
    """Times for a message, which gives the first few."""

    def add(self, time: float, detail: str) -> None:
        self.append(f"at {time:.2f} s {detail}".rstrip())

    def __str__(self) -> str:
        more = f" and in {len(self) - 5} more places" if len(self) > 5 else ""
        return ", ".join(self[:5]) + more
