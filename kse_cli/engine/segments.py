"""Cut a stream at fixed positions into overlapping segments, and rejoin them without a seam.

Fixed positions make the result independent of block sizes and of the number of workers.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from kse_cli.arrays import Floats

SECONDS = 60
_CONTEXT_SECONDS = 1.5  # on each side, for the trackers to settle
_FADE_SECONDS = 0.5
_SAMPLES = 3_000_000  # in a segment of all channels, which bounds memory at high rates


@dataclass(frozen=True)
class Segments:
    rate: int
    channels: int

    @property
    def length(self) -> int:
        return self.rate * min(SECONDS, max(10, _SAMPLES // (self.rate * self.channels)))

    @property
    def _overlap(self) -> int:
        return 2 * round(self.rate * _CONTEXT_SECONDS)

    def cut(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        held: list[Floats] = []
        count = 0
        for block in blocks:
            held.append(block)
            count += len(block)
            while count > self.length + self._overlap:
                joined = np.concatenate(held) if len(held) > 1 else held[0]
                yield joined[: self.length + self._overlap]
                held, count = [joined[self.length :]], count - self.length
        if count:
            yield np.concatenate(held)

    def join(self, segments: Iterable[Floats]) -> Iterator[Floats]:
        """The stream again. Overwrites the start of each segment."""
        tail = None
        for segment in segments:
            if tail is not None:
                seconds = (np.arange(len(tail), dtype=np.float32) - len(tail) / 2) / self.rate
                fade_in = np.clip(seconds / _FADE_SECONDS + 0.5, 0, 1)[:, None]
                segment[: len(tail)] = tail + fade_in * (segment[: len(tail)] - tail)
            yield segment[: self.length]
            tail = segment[self.length :]
        if tail is not None and len(tail):
            yield tail
