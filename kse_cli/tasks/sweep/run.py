"""Run an experiment: every setting on every noisy file, but for what the journal already has."""

import functools
import os
import posixpath
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from kse_cli.arrays import Floats
from kse_cli.audio import read, write
from kse_cli.audio.formats import Info
from kse_cli.batch import records
from kse_cli.batch.discovery import Listing, absolute, find
from kse_cli.batch.outputs import folded
from kse_cli.batch.pairing import Partners, doubt
from kse_cli.batch.records import digest
from kse_cli.batch.workers import Failure, Workers, attempt
from kse_cli.engine.enhancer import Enhancer, Replay
from kse_cli.engine.identity import identity
from kse_cli.errors import FileError, UsageError
from kse_cli.methods.config import as_dict
from kse_cli.metrics.scores import Scores, rated, score
from kse_cli.tasks.journal import Journal, key_of
from kse_cli.tasks.noises import Mixing
from kse_cli.tasks.scoring import intact_blocks, load, sentence_of, worth
from kse_cli.tasks.sweep.experiment import Experiment
from kse_cli.tasks.sweep.settings import Setting

_MOST_A_JOB = 32  # settings; a kill loses at most the jobs under way


class Signals(NamedTuple):
    clean: Floats | None
    noisy: Floats | Info  # with no reference, nothing needs the whole file in memory
    rate: int
    channels: int

    def output(self, setting: Setting) -> Iterable[Floats]:
        """In blocks: a single one, if there is a reference."""
        enhancer = setting.method and Enhancer(setting.method)
        if isinstance(self.noisy, Info):
            blocks = Replay(functools.partial(intact_blocks, self.noisy))
            return enhancer.stream(blocks, self.rate, self.channels, None) if enhancer else blocks
        clean = self.clean if setting.oracle else None
        return [enhancer.whole(self.noisy, self.rate, clean=clean) if enhancer else self.noisy]


@dataclass(frozen=True)
class Case:
    """One noisy signal: a file, or a clean file and how to mix it."""

    condition: str
    name: str
    clean: str | None
    noisy: str | Mixing
    content: str  # a digest of all that decides the signals
    sentence: tuple[str, str | None]

    def load(self) -> Signals:
        if self.clean is None:
            assert isinstance(self.noisy, str)
            return Signals(None, info := read.probe(self.noisy), info.rate, info.channels)
        clean, rate = load(self.clean)
        if isinstance(self.noisy, Mixing):
            noisy = self.noisy.apply(clean, rate, self.name).audio
        else:
            noisy = load(self.noisy, rate)[0]
        return Signals(clean, noisy, rate, noisy.shape[1])


class Job(NamedTuple):
    case: Case
    wanted: list[tuple[Setting, tuple[str, ...]]]  # with the metrics that each lacks


class Corpus(NamedTuple):
    cases: list[Case]
    problems: list[str]  # of files that had to be left out
    doubts: list[str]


def gather(experiment: Experiment, folder: str) -> Corpus:
    trees = [folder, *experiment.noisy, *filter(None, [experiment.clean])]  # one may hold another
    clean = find(absolute(experiment.clean), trees) if experiment.clean else Listing("")
    found, problems, doubts = [], list(clean.errors), []
    cached_digest = functools.cache(digest)

    def add(condition: str, name: str, reference: str | None, noisy: str | Mixing) -> None:
        speech = reference and cached_digest(reference)
        content = key_of(
            [speech, digest(noisy) if isinstance(noisy, str) else [name, noisy.recipe]]
        )
        sentence = sentence_of(reference or name, speech)
        found.append(Case(condition, name, reference, noisy, content, sentence))

    roots = list(dict.fromkeys(map(absolute, experiment.noisy)))
    titles = [os.path.basename(root) for root in roots]
    partners = Partners(clean)
    for root, title in zip(
        roots, titles if len(set(titles)) == len(titles) else roots, strict=True
    ):
        noisy = find(root, excluding=trees)
        problems += noisy.errors
        for name in noisy.names:
            parts = ([title] if len(roots) > 1 else []) + name.split("/")[:-1]
            try:
                reference = None
                if experiment.clean:
                    reference = clean.path(partner := partners.of(name))
                    doubts += doubt(name, partner)
                add("/".join(parts) or title, name, reference, noisy.path(name))
            except FileError as error:
                problems.append(f"{noisy.path(name)}: {error}")
    for name in clean.names:
        try:
            for mixing in experiment.mixings:
                add(mixing.name, name, clean.path(name), mixing)
        except FileError as error:
            problems.append(str(error))
    if not found:
        raise UsageError(f"no noisy file can be scored; the first: {problems[0]}")
    order = {
        name: rank for rank, name in enumerate(dict.fromkeys(case.condition for case in found))
    }
    return Corpus(sorted(found, key=lambda case: order[case.condition]), problems, doubts)


def reads(experiment: Experiment, cases: Iterable[Case]) -> Iterator[str | None]:
    yield from (*experiment.configs, experiment.clean, *experiment.noisy)
    for noise in {mixing.noise for mixing in experiment.mixings}:
        yield from noise.files
    for case in cases:
        yield from (case.clean, case.noisy if isinstance(case.noisy, str) else None)


def kept_paths(folder: str, experiment: Experiment, cases: Sequence[Case]) -> Iterator[str]:
    """Where `--keep-audio` writes."""
    owners: dict[str, Setting] = {}
    for setting in experiment.settings:
        if (owner := owners.setdefault(folded(_folder_name(setting)), setting)) != setting:
            raise UsageError(
                f"'{owner.label}' and '{setting.label}' would keep their audio in one folder; "
                "give one of them another label"
            )
    return (_kept_path(folder, s, case) for s in experiment.settings for case in cases)


def _folder_name(setting: Setting) -> str:
    name = re.sub(r"[^\w=.+-]", "_", setting.label)[:200]
    return name if name.strip(".") else f"_{name}_"  # `..` would lead out


def _kept_path(folder: str, setting: Setting, case: Case) -> str:
    name = posixpath.basename(case.name) if isinstance(case.noisy, str) else case.name
    name = name if name.endswith(".wav") else f"{name}.wav"
    condition = os.path.splitdrive(case.condition)[1].lstrip("/\\")
    return os.path.join(folder, "audio", _folder_name(setting), condition, name)


def _kept(folder: str, setting: Setting, case: Case) -> tuple[str, dict[str, Any]]:
    """Where a signal is kept, and the recipe that proves a file there to be that signal."""
    recipe: dict[str, Any] = {"input": case.content, "config": {}}
    if setting.method:
        recipe |= {"config": as_dict(setting.method), "code": identity(setting.method)}
    return _kept_path(folder, setting, case), recipe


def missing(
    experiment: Experiment, found: list[Case], journal: Journal, keep_in: str | None
) -> list[Job]:
    def wanted(case: Case) -> Iterator[tuple[Setting, tuple[str, ...]]]:
        for setting in experiment.settings:
            unkept = bool(keep_in and not records.is_finished(*_kept(keep_in, setting, case)))
            names = journal.lacking(case.content, setting.method, experiment.metrics, renew=unkept)
            if names or unkept:
                yield setting, names

    jobs = (Job(case, list(wanted(case))) for case in found)
    return [job for job in jobs if job.wanted]


def _score_job(keep_in: str | None, job: Job) -> list[Scores | Failure]:
    signals = job.case.load()

    def one(wanted: tuple[Setting, tuple[str, ...]]) -> Scores:
        setting, names = wanted
        blocks = signals.output(setting)
        if keep_in:
            path, recipe = _kept(keep_in, setting, job.case)
            channels = signals.channels
            if setting.method:
                channels = Enhancer(setting.method).channels(channels)
            like = Info(path, signals.rate, channels, 0, "WAV", "FLOAT")
            records.produce(
                path,
                recipe,
                True,
                lambda file: write.write(file, path, like, blocks, lambda _: None),
            )
        if signals.clean is None:
            unread = intact_blocks(read.probe(path)) if keep_in else blocks
            return rated(unread, signals.rate, names)
        [audio] = blocks
        return score(signals.clean, audio, signals.rate, names)

    return [attempt(one, wanted) for wanted in job.wanted]


def run(jobs: list[Job], journal: Journal, keep_in: str | None, workers: Workers) -> Iterator[None]:
    """Yield once for each row, when the journal has it."""
    work = [names for job in jobs for _, names in job.wanted]
    size = min(_MOST_A_JOB, max(4, len(work) // (4 * workers.count)))
    pieces = [
        Job(job.case, job.wanted[first : first + size])
        for job in jobs
        for first in range(0, len(job.wanted), size)
    ]
    task = functools.partial(_score_job, keep_in)
    for job, results in workers.run(task, pieces, worth(work)):
        each = [results] * len(job.wanted) if isinstance(results, Failure) else results
        for (setting, names), result in zip(job.wanted, each, strict=True):
            if isinstance(result, Failure):
                result = Scores(names, notes=[result.of(job.case.name)], failed=True)
            journal.add(job.case.content, setting.method, result)
            yield
