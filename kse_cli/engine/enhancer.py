"""Take a recording, segment by segment, through the stages that its settings ask for."""

import functools
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from kse_cli.arrays import Flags, Floats
from kse_cli.engine.chain import chained
from kse_cli.engine.segments import Piece, Segments
from kse_cli.engine.stage import SHORTEST_SECONDS, Findings, Segment, Stage
from kse_cli.engine.stages import STAGES
from kse_cli.errors import UsageError
from kse_cli.methods.base import Method

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # in order, like `map`


@dataclass(frozen=True)
class Replay:
    """Blocks that can be read more than once, as a stage that surveys the recording needs."""

    read: Callable[[], Iterable[Floats]]

    def __iter__(self) -> Iterator[Floats]:
        return iter(self.read())


@dataclass(frozen=True)
class Enhancer:
    """A method, with the engine's settings that it carries. Audio is float32 (frames, channels)."""

    method: Method

    @property
    def stages(self) -> list[Stage]:
        return [stage for kind in STAGES if (stage := kind(self.method)).is_on]

    def channels(self, given: int) -> int:
        """How many the output has."""
        return functools.reduce(lambda count, stage: stage.channels(count), self.stages, given)

    def check_reference(self, given: bool) -> None:
        if self.method.needs_clean and not given:
            raise UsageError(
                f"these {self.method.name} settings are an oracle's: they take the speech model "
                "from a clean reference; give one with --clean"
            )

    def whole(
        self, audio: Floats, rate: int, noise: Floats | None = None, clean: Floats | None = None
    ) -> Floats:
        self.check_reference(clean is not None)
        if clean is not None and clean.shape != audio.shape:
            raise UsageError(f"clean must have the input's shape {audio.shape}, not {clean.shape}")
        if noise is not None:
            check_noise(noise, rate)
        references = None if clean is None else [clean]
        blocks = self.stream([audio], rate, audio.shape[1], noise, clean=references)
        return np.concatenate([audio[:0, : self.channels(audio.shape[1])], *blocks])

    def stream(
        self,
        blocks: Iterable[Floats],
        rate: int,
        channels: int,
        noise: Floats | None = None,
        mapper: Mapper = map,
        *,
        clean: Iterable[Floats] | None = None,
        holes: Sequence[range] = (),
        excerpt: range | None = None,
        segments: Segments | None = None,
        warn: Callable[[str], None] = lambda _: None,
    ) -> Iterator[Floats]:
        """Enhance blocks of any size, and at the end tell `warn` what the stages found.

        `clean` is the reference, as long as the recording. `holes` are the frames that its decoder
        lost, and may grow as the blocks are read. An `excerpt` is those frames of the full result.
        """
        from kse_cli.dsp import levels  # late, as it loads Numba

        stages = [each.surveyed(blocks, rate) if each.surveys else each for each in self.stages]
        chain, found = chained(stages, self.method), Findings()
        cutter = segments or Segments.of_file(rate, channels, max(s.context for s in stages))
        if noise is not None:
            noise = noise.T[np.arange(channels) % noise.shape[1]]
        references = None if clean is None else cutter.cut(clean)

        def with_hints(piece: Piece) -> tuple[Piece, Floats | None, list[range]]:
            """Here, and not on a worker's thread, as these must be read in order."""
            same = (each.block for each in references or () if each.number == piece.number)
            start = cutter.start(piece.number)
            return piece, next(same, None), [hole for hole in holes if hole.stop > start]

        def enhanced(hinted: tuple[Piece, Floats | None, list[range]]) -> tuple[Piece, Findings]:
            piece, reference, lost = hinted
            start = cutter.start(piece.number)
            segment = Segment(
                levels.planar(np.ascontiguousarray(piece.block)),
                rate,
                start,
                cutter.own(piece),
                _flags(lost, start, len(piece.block)),
                noise,
                None if reference is None else levels.planar(np.ascontiguousarray(reference)),
                found=Counter(frames=start + len(piece.block) if piece.is_last else 0),
            )
            return piece._replace(block=levels.interleaved(chain(segment).samples)), segment.found

        def counted(result: tuple[Piece, Findings]) -> Piece:
            found.update(result[1])
            return result[0]

        wanted = range(sys.maxsize) if excerpt is None else excerpt
        pieces = cutter.cut(blocks)
        if excerpt is not None:
            pieces = cutter.covering(pieces, excerpt)
        results = map(counted, mapper(enhanced, map(with_hints, pieces)))
        for position, block in cutter.join(results):
            yield block[max(wanted.start - position, 0) : max(wanted.stop - position, 0)]
        for stage in stages:
            for note in stage.notes(found, rate):
                warn(note)

    def gain(
        self, samples: Floats, rate: int, noise: Floats | None, clean: Floats | None
    ) -> Floats | None:
        """The method's Kalman gain through one short channel, for a plot."""
        segment = Segment(samples, rate, noise=noise, clean=clean)
        stages = [stage for stage in self.stages if not stage.surveys]
        return chained(stages, self.method)(segment.changed(lambda x: x[None].copy())).gain


def _flags(holes: list[range], start: int, frames: int) -> Flags | None:
    if not holes:
        return None
    lost = np.zeros(frames, bool)
    for hole in holes:
        lost[max(hole.start - start, 0) : hole.stop - start] = True
    return lost if lost.any() else None


def check_noise(noise: Floats, rate: int) -> None:
    """Refuse a noise sample from which nothing can be learnt."""
    if len(noise) < rate * SHORTEST_SECONDS:
        raise UsageError(
            f"the noise sample is under {SHORTEST_SECONDS * 1000:g} ms; give a longer one"
        )
    if (noise == noise[0]).all():
        raise UsageError("the noise sample is digital silence; give a stretch with the noise in it")
