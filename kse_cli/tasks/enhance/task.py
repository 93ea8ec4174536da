"""What is done to one file."""

import contextlib
import dataclasses
import functools
import os
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

from kse_cli import spans
from kse_cli.arrays import Floats
from kse_cli.audio import read
from kse_cli.audio.formats import VIDEO, Info, Raw, Track, Warn, extension
from kse_cli.batch import records
from kse_cli.engine.enhancer import Enhancer, Mapper
from kse_cli.engine.identity import identity
from kse_cli.errors import FileError
from kse_cli.methods.config import as_dict
from kse_cli.tasks.enhance.cleaning import Cleaning
from kse_cli.tasks.enhance.delivery import Delivery, write_tracks
from kse_cli.tasks.enhance.noise import Noise, Sample, Span
from kse_cli.tasks.enhance.spool import Spool


class Job(NamedTuple):
    source: str
    output: str
    clean: str | None
    seconds: float  # roughly


class Outcome(NamedTuple):
    status: str  # done, skipped or failed
    seconds: float  # of audio
    elapsed: float
    notes: list[str]  # each names its file
    outdated: bool = False  # an output was left, though other code or weights made it


@dataclass(frozen=True)
class Task:
    enhancer: Enhancer
    noise: Noise | None
    raw: Raw | None
    delivery: Delivery
    removed: str | None  # where to write what is taken out
    overwrite: bool
    excerpt: spans.Span | None = None

    @property
    def cleaning(self) -> Cleaning:
        return Cleaning(self.enhancer, self.raw, self.excerpt)

    def __call__(
        self, job: Job, mapper: Mapper = map, advance: Callable[[float], None] = lambda _: None
    ) -> Outcome:
        began, notes, seconds = time.perf_counter(), [], 0.0
        first = read.probe(job.source, self.raw)
        sources = read.tracks(first) if extension(job.output) in VIDEO else [first]
        samples = [self.noise.sample(info) if self.noise else None for info in sources]
        recipes = {job.output: self._recipe(job, samples)}
        if self.removed:
            recipes[self.removed] = recipes[job.output] | {"removed": True}
        states = [] if self.overwrite else [records.state(*each) for each in recipes.items()]
        outdated = "outdated" in states
        # What today's code takes out would not add up with an outdated output.
        if states and (states[0] == "outdated" or "missing" not in states):
            return Outcome("skipped", first.seconds, time.perf_counter() - began, [], outdated)

        def warn(message: str) -> None:
            if (note := f"{job.source}: {message}") not in notes:
                notes.append(note)

        def counted(info: Info, audio: Iterable[Floats]) -> Iterator[Floats]:
            nonlocal seconds
            for block in audio:
                seconds += (step := len(block) / info.rate / len(sources))
                advance(step)
                yield block

        tracks = []
        for source, noise in zip(sources, samples, strict=True):
            if noise and isinstance(self.noise, Span):
                self.noise.check(noise, warn)
            info, audio = self.cleaning.cleaned(source, noise, job.clean, mapper, warn)
            tracks.append(self.delivery.converted(info, counted(info, audio), warn))
        status = "done" if self._produce(job, recipes, first, tracks, warn) else "skipped"
        return Outcome(status, seconds, time.perf_counter() - began, notes, outdated)

    def _produce(
        self,
        job: Job,
        recipes: dict[str, records.Recipe],
        source: Info,
        tracks: list[Track],
        warn: Warn,
    ) -> bool:
        """Write the output and the removed part, where they are due; return whether any was."""

        def write(path: str, file: BinaryIO) -> None:
            if path == job.output:
                self.delivery.write(file, path, tracks, warn)
                return
            info, whole = self.delivery.converted(*self.cleaning.original(source, warn), warn)
            changed = FileError(f"{job.source}: it changed while it was read; run this again")
            rest = (before - after for before, after in _in_step(whole, tracks[0][1], changed))
            write_tracks(file, path, [(info, rest)], warn)

        with contextlib.ExitStack() as stack:
            if self.removed or self.delivery.loudness is not None:
                folder = os.path.dirname(os.path.abspath(job.output))
                tracks = [
                    (info, stack.enter_context(contextlib.closing(Spool(audio, folder))))
                    for info, audio in tracks
                ]
            written = [
                records.produce(path, recipe, self.overwrite, functools.partial(write, path))
                for path, recipe in recipes.items()
            ]
        return any(written)

    def _recipe(self, job: Job, samples: list[Sample | None]) -> records.Recipe:
        # These are left out while unused, so that records from before they existed still match.
        newer = vars(self.delivery) | {"raw": self.raw and dataclasses.asdict(self.raw)}
        newer["excerpt"] = self.excerpt and str(self.excerpt)
        return {
            "input": records.Content(job.source),
            "code": identity(self.enhancer.method),
            "config": as_dict(self.enhancer.method),
            "noise": " ".join(sample.digest for sample in samples if sample) or None,
            "oracle": job.clean and records.Content(job.clean),
            **{key: value for key, value in newer.items() if value},
        }


def _in_step(
    blocks: Iterable[Floats], others: Iterable[Floats], unequal: Exception
) -> Iterator[tuple[Floats, Floats]]:
    """Each block with the same frames of another stream, which must be as long."""
    others, held = iter(others), None
    for block in blocks:
        held = block[:0] if held is None else held
        while len(held) < len(block):
            if (more := next(others, None)) is None:
                raise unequal
            held = np.concatenate([held, more])
        yield block, held[: len(block)]
        held = held[len(block) :]
    if (held is not None and len(held)) or any(map(len, others)):
        raise unequal
