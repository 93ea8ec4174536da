"""Enhance a file or a tree of them."""

import functools
import hashlib
import os
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.audio import read, write
from kse_cli.audio.formats import Info
from kse_cli.audio.resample import resample
from kse_cli.batch import records
from kse_cli.batch.workers import Failure, Workers, attempt
from kse_cli.errors import FileError, UsageError
from kse_cli.methods.config import as_dict
from kse_cli.methods.engine import Enhancer, Mapper, check_noise
from kse_cli.methods.identity import identity
from kse_cli.methods.segments import SECONDS

_LONGEST_NOISE = 60  # seconds of a noise sample that are used
_WORTH_A_PROCESS = 60  # seconds of audio, where opening a file counts as one


class Job(NamedTuple):
    source: str
    output: str
    clean: str | None
    seconds: float  # by the header


class Outcome(NamedTuple):
    status: str  # done, skipped or failed
    seconds: float  # of audio
    elapsed: float
    notes: list[str]  # each names its file
    outdated: bool = False  # skipped, though other code or weights made it


@dataclass(frozen=True)
class Noise:
    """Where the noise can be heard alone: a span of each input, or a file."""

    path: str | None = None
    start: float = 0.0
    stop: float = float("inf")

    @classmethod
    def parse(cls, text: str) -> "Noise":
        if os.path.exists(text):
            noise = cls(os.path.abspath(text))
            try:
                noise.sample(read.probe(text))
            except FileError as error:
                raise UsageError(f"--noise: {error}") from None
            return noise
        try:
            start, stop = text.split(":")
            noise = cls(None, float(start or 0), float(stop or "inf"))
        except ValueError:
            noise = cls(None, 0, 0)
        if not 0 <= noise.start < noise.stop:
            raise UsageError(
                f"--noise {text}: give a file that exists, or a span of seconds like 0:1.5"
            )
        return noise

    def sample(self, source: Info) -> Floats:
        """At the rate of `source`."""
        info = read.probe(self.path) if self.path else source
        audio = read.read(
            info, lambda _: None, self.start, min(self.stop, self.start + _LONGEST_NOISE)
        )
        if self.start and not len(audio):
            raise FileError(
                f"{info.path}: it ends before the noise span starts; give an earlier one"
            )
        try:
            check_noise(audio, info.rate)
        except UsageError as error:
            raise FileError(f"{info.path}: {error}") from None
        return resample(audio, info.rate, source.rate)


@dataclass(frozen=True)
class Task:
    """What is done to every file."""

    enhancer: Enhancer
    noise: Noise | None
    overwrite: bool

    def __call__(
        self, job: Job, mapper: Mapper = map, advance: Callable[[float], None] = lambda _: None
    ) -> Outcome:
        began, notes, seconds = time.perf_counter(), [], 0.0
        info = read.probe(job.source)
        noise = self.noise.sample(info) if self.noise else None

        def warn(message: str) -> None:
            notes.append(f"{job.source}: {message}")

        def counted(blocks: Iterable[Floats]) -> Iterator[Floats]:
            nonlocal seconds
            for block in blocks:
                seconds += len(block) / info.rate
                advance(len(block) / info.rate)
                yield block

        def enhance_into(file: BinaryIO) -> None:
            blocks = read.blocks(info, warn)
            if job.clean:
                blocks = beside_reference(blocks, info, job.clean)
            enhanced = self.enhancer.stream(blocks, info.rate, info.channels, noise, mapper)
            write.write(file, job.output, info, counted(enhanced), warn)

        recipe = {
            "input": records.Content(job.source),
            "code": identity(self.enhancer.method),
            "config": as_dict(self.enhancer.method),
            "noise": None if noise is None else hashlib.sha256(noise.tobytes()).hexdigest(),
            "oracle": job.clean and records.Content(job.clean),
        }
        state = "missing" if self.overwrite else records.state(job.output, recipe)
        if state == "missing" and records.produce(job.output, recipe, self.overwrite, enhance_into):
            return Outcome("done", seconds, time.perf_counter() - began, notes)
        return Outcome(
            "skipped", info.seconds, time.perf_counter() - began, [], state == "outdated"
        )


def beside_reference(blocks: Iterable[Floats], info: Info, path: str) -> Iterator[Floats]:
    """Each block with the same frames of its clean reference as further columns."""
    clean = read.probe(path)
    mismatch = FileError(
        f"{info.path}: its reference {path} must have the same rate, channels and length; "
        "give the file that it was mixed from"
    )
    if (clean.rate, clean.channels) != (info.rate, info.channels):
        raise mismatch
    references, held = read.blocks(clean, lambda _: None), np.empty((0, info.channels), np.float32)
    for block in blocks:
        while len(held) < len(block):
            if (more := next(references, None)) is None:
                raise mismatch
            held = np.concatenate([held, more])
        yield np.hstack([block, held[: len(block)]])
        held = held[len(block) :]
    if len(held) or any(map(len, references)):
        raise mismatch


def duration(path: str) -> float:
    """0 for a file that cannot be read, which fails with its reason when its turn comes."""
    info = attempt(read.probe, path)
    return 0.0 if isinstance(info, Failure) else info.seconds


def run(
    task: Task, jobs: list[Job], workers: Workers, advance: Callable[[float], None]
) -> Iterator[tuple[Job, Outcome]]:
    """Yield outcomes as they come, and tell `advance` of the seconds of audio that are done."""

    def outcome(job: Job, result: Outcome | Failure) -> Outcome:
        if isinstance(result, Failure):
            return Outcome("failed", job.seconds, 0.0, [result.of(job.source)])
        return result

    total = sum(job.seconds for job in jobs)

    def is_long(job: Job) -> bool:
        """One worker on such a file would keep the others waiting, so all share its segments."""
        return (
            not workers.scheduler
            and job.seconds > SECONDS
            and job.seconds > total / (4 * workers.count)
        )

    for job in filter(is_long, jobs):
        steps: list[float] = []

        def step(seconds: float, steps: list[float] = steps) -> None:
            steps.append(seconds)
            advance(seconds)

        result = attempt(functools.partial(task, mapper=workers.threaded_map, advance=step), job)
        advance(job.seconds - sum(steps))
        yield job, outcome(job, result)

    pooled = [job for job in jobs if not is_long(job)]
    work = sum(job.seconds + 1 for job in pooled) / _WORTH_A_PROCESS
    for job, result in workers.run(task, pooled, worth=min(len(pooled), int(work) + 1)):
        advance(job.seconds)
        yield job, outcome(job, result)
