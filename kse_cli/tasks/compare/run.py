"""Score every system's files, but for what the journal already has."""

import functools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kse_cli.batch.workers import Failure, Workers
from kse_cli.metrics.scores import Scores
from kse_cli.tasks.compare.lineup import Lineup, Output
from kse_cli.tasks.journal import Journal
from kse_cli.tasks.scoring import score_file, worth


class Job(NamedTuple):
    reference: str | None
    output: Output
    names: tuple[str, ...]


def missing(lineup: Lineup, metrics: Sequence[str], journal: Journal) -> list[Job]:
    return [
        Job(item.reference, output, names)
        for item in lineup.items
        for output in item.outputs.values()
        if (names := journal.lacking(output.content, None, metrics))
    ]


def _score_job(align: bool, job: Job) -> Scores:
    scores = score_file(job.names, align, job.reference, job.output.path)
    # Files of equal content share their scores, so a note must not name just one.
    scores.notes = [note.removeprefix(f"{job.output.path}: ") for note in scores.notes]
    return scores


def run(jobs: list[Job], align: bool, journal: Journal, workers: Workers) -> Iterator[None]:
    """Yield once for each row, when the journal has it."""
    task = functools.partial(_score_job, align)
    for job, result in workers.run(task, jobs, worth([job.names for job in jobs])):
        if isinstance(result, Failure):
            result = Scores(job.names, notes=[result.of(job.output.path)], failed=True)
        journal.add(job.output.content, None, result)
        yield
