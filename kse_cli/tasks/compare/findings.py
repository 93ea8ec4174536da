"""Score the outputs of several systems on the same files."""

import functools
import os
import posixpath
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from kse_cli.batch.discovery import Listing, find
from kse_cli.batch.pairing import Partners, doubt, one_to_one
from kse_cli.batch.records import digest
from kse_cli.batch.workers import Failure, Workers
from kse_cli.errors import FileError, UsageError
from kse_cli.metrics.names import noise_measure, numeric
from kse_cli.metrics.scores import Scores
from kse_cli.reports import html
from kse_cli.reports.ranking import BASELINE, Ranking
from kse_cli.reports.statistics import SENTENCE, Row
from kse_cli.tasks.evaluate import score_file, sentence_of, worth
from kse_cli.tasks.journal import Journal, key_of

_MOST_CLIPS = 24  # in the report, unless one example alone has more


class Output(NamedTuple):
    path: str
    content: str  # a digest of all that decides its scores


class Item(NamedTuple):
    """One recording, and what each system made of it."""

    name: str
    reference: str | None
    sentence: tuple[str, str | None]
    outputs: dict[str, Output]


class Job(NamedTuple):
    reference: str | None
    output: Output
    names: tuple[str, ...]


@dataclass(frozen=True)
class Comparison:
    labels: list[str]
    items: list[Item]
    metrics: tuple[str, ...]
    rank_by: str
    align: bool
    errors: list[str]
    doubts: list[str]
    manifest: dict[str, Any]

    @classmethod
    def of(
        cls,
        reference: str | None,
        systems: Sequence[str],
        noisy: str | None,
        folder: str,
        metrics: tuple[str, ...],
        rank_by: str,
        align: bool,
    ) -> "Comparison":
        paths = ({BASELINE: noisy} if noisy else {}) | _labelled(systems)
        roots = {label: os.path.abspath(path) for label, path in paths.items()}
        reference = reference and os.path.abspath(reference)
        trees = [folder, *roots.values(), *filter(None, [reference])]  # one may hold another
        clean = find(reference, trees) if reference else None
        listings = {label: find(root, trees) for label, root in roots.items()}
        errors = [e for listing in (clean, *listings.values()) if listing for e in listing.errors]
        doubts: list[str] = []
        items = list(_items(clean, listings, align, errors, doubts))
        manifest: dict[str, Any] = {"clean": reference, "systems": roots, "align": align}
        manifest |= {"metrics": metrics, "rank_by": rank_by}
        return cls(list(roots), items, metrics, rank_by, align, errors, doubts, manifest)

    def contents(self) -> list[tuple[str | None, Output]]:
        return [(item.reference, each) for item in self.items for each in item.outputs.values()]

    def missing(self, journal: Journal) -> list[Job]:
        return [
            Job(reference, output, names)
            for reference, output in self.contents()
            if (names := journal.lacking(output.content, None, self.metrics))
        ]

    def run(self, jobs: list[Job], journal: Journal, workers: Workers) -> Iterator[None]:
        """Yield once for each row, when the journal has it."""
        task = functools.partial(_score_job, self.align)
        for job, result in workers.run(task, jobs, worth([job.names for job in jobs])):
            if isinstance(result, Failure):
                result = Scores(job.names, notes=[result.of(job.output.path)], failed=True)
            journal.add(job.output.content, None, result)
            yield

    def ranking(self, journal: Journal) -> Ranking:
        def cells(label: str, item: Item) -> Row:
            if label not in item.outputs:
                return Scores(self.metrics, notes=["missing: no file for it"]).cells()
            return journal.get(item.outputs[label].content, None, self.metrics).cells()

        measure = noise_measure(self.metrics)
        where = [
            {
                "condition": posixpath.dirname(item.name) or ".",
                f"input_{measure}": cells(BASELINE, item)[measure],
                "file": item.name,
                SENTENCE: item.sentence,
            }
            for item in self.items
        ]
        rows = {
            label: [
                {"system": label} | place | cells(label, item)
                for item, place in zip(self.items, where, strict=True)
            ]
            for label in self.labels
        }
        counted, cautions = _in_common(rows, numeric(self.metrics))
        for label, own in rows.items():
            if late := sum("--align" in row["note"] for row in own):
                cautions.append(
                    f"{label} is delayed or inverted in {late} of {len(own)} files, "
                    "which ruins most scores; add --align."
                )
        cautions += journal.cautions()
        return Ranking(rows, ["system"], self.metrics, self.rank_by, cautions, counted)

    def files(self, ranking: Ranking) -> html.Files:
        """A row for each file, with the systems side by side and those that differ most first."""
        metric = self.rank_by
        rivals = [label for label in self.labels if label != BASELINE or len(self.labels) == 2]

        def side_by_side(index: int) -> Row:
            own = {label: ranking.rows[label][index] for label in ranking.order}
            values = [value for label in rivals if (value := own[label][metric]) is not None]
            return {f"{label} {metric}": row[metric] for label, row in own.items()} | {
                "index": index,
                "file": self.items[index].name,
                "spread": max(values) - min(values) if values else None,
                "note": "; ".join(f"{label}: {r['note']}" for label, r in own.items() if r["note"]),
            }

        def sources(row: Row) -> Iterator[tuple[str, str]]:
            item = self.items[row["index"]]
            if item.reference:
                yield "clean", item.reference
            for label, output in item.outputs.items():
                own = ranking.rows[label][row["index"]]
                if any(own[name] is not None for name in self.metrics):
                    score = "no score" if own[metric] is None else f"{own[metric]:.3f}"
                    yield f"{label}: {score}", output.path

        def picks(ranked: list[int]) -> dict[int, str]:
            count = min(4, max(1, _MOST_CLIPS // (len(self.labels) + 1) - 1))
            typical = [place for place in ranked[count:] if place == ranked[len(ranked) // 2]]
            return dict.fromkeys(ranked[:count], "Differs most") | dict.fromkeys(typical, "Typical")

        return html.Files(
            f"The spread is the highest {metric} of the systems less the lowest.",
            sorted(map(side_by_side, range(len(self.items))), key=lambda r: -(r["spread"] or 0)),
            ["file"],
            ["spread", *(f"{label} {metric}" for label in ranking.order)],
            "spread",
            lambda row: dict(sources(row)),
            picks,
            self.align,
        )


def _score_job(align: bool, job: Job) -> Scores:
    scores = score_file(job.names, align, job.reference, job.output.path)
    # Files of equal content share their scores, so a note must not name just one.
    scores.notes = [note.removeprefix(f"{job.output.path}: ") for note in scores.notes]
    return scores


def _labelled(systems: Sequence[str]) -> dict[str, str]:
    """By the last part of the path, or by all of it where that would not tell them apart."""
    short = {path: os.path.basename(os.path.abspath(path)) for path in systems}
    if len(set(map(os.path.abspath, systems))) < len(systems):
        raise UsageError("a system is given twice; give each once")
    counts = Counter([BASELINE, *short.values()])
    return {
        name if counts[name] == 1 else os.path.join(os.path.dirname(whole) or ".", name): path
        for path, name in short.items()
        for whole in [os.path.normpath(path)]
    }


def _items(
    clean: Listing | None,
    listings: Mapping[str, Listing],
    align: bool,
    errors: list[str],
    doubts: list[str],
) -> Iterator[Item]:
    """Tools name their outputs as they please, so the tree that matches most gives the names."""
    trees = [*listings.values(), *filter(None, [clean])]
    trees.sort(key=lambda tree: (tree is not listings.get(BASELINE), tree is not clean))
    matchings = [
        (tree, {label: one_to_one(listing, tree) for label, listing in listings.items()})
        for tree in trees
    ]
    index, matches = max(
        matchings,
        key=lambda each: len(set.intersection(*(set(found) for found, _ in each[1].values()))),
    )
    problems = [
        f"{listings[label].path(name)}: {why}"
        for label, (_, unpaired) in matches.items()
        for name, why in unpaired.items()
    ]
    errors += problems
    references, cached_digest = clean and Partners(clean), functools.cache(digest)
    unprocessed: list[str] = []
    complete = False
    for name in index.names:
        files = {label: found[name] for label, (found, _) in matches.items() if name in found}
        if not files.keys() - {BASELINE}:
            unprocessed += files.values()
            continue
        try:
            partner = references.of(name) if references else None
            reference = clean.path(partner) if clean and partner else None
            shared = cached_digest(reference) if reference else None
        except FileError as error:
            errors.append(f"{index.path(name)}: {error}")
            continue
        doubts += doubt(name, partner) if partner else []
        outputs = {}
        for label, own in files.items():
            doubts += [f"{label}: {text}" for text in doubt(own, name)]
            try:
                path = listings[label].path(own)
                outputs[label] = Output(
                    path, key_of([shared, digest(path), align and bool(shared)])
                )
            except FileError as error:
                errors.append(str(error))
        complete |= len(files) == len(listings)
        yield Item(name, reference, sentence_of(reference or name, shared), outputs)
    if not complete:
        raise UsageError(
            "no file is in every folder; the reference comes first, and outputs must keep the "
            f"names of --noisy or start with them{f'. For one, {errors[0]}' if errors else ''}"
        )
    if unprocessed:
        doubts.append(f"no system has {len(unprocessed)} of the inputs, such as {unprocessed[0]}")


def _in_common(
    rows: Mapping[str, list[Row]], metrics: Sequence[str]
) -> tuple[dict[str, list[Row]], list[str]]:
    """The scores that every system has, so that failing on hard files gains nothing; and a word
    on each that was left out. A system with no score at all in a metric takes none away."""
    counted: dict[str, list[Row]] = {label: [] for label in rows}
    takes_part = {
        metric: [label for label in rows if any(row[metric] is not None for row in rows[label])]
        for metric in metrics
    }
    lacks: dict[tuple[str, str], list[str]] = {}
    for each in zip(*rows.values(), strict=True):
        own = dict(zip(rows, each, strict=True))
        scored = [metric for metric in metrics if any(row[metric] is not None for row in each)]
        blank: Row = {}
        for label, row in own.items():
            if absent := [m for m in scored if row[m] is None and label in takes_part[m]]:
                what = "scores" if absent == scored else ", ".join(absent)
                lacks.setdefault((label, what), []).append(row["file"])
                blank |= dict.fromkeys(absent)
        if len(blank) < len(scored):
            for label, row in own.items():
                counted[label].append(row | blank)
    total = len(next(iter(rows.values())))
    return counted, [
        f"{label} lacks {what} for {len(names)} of {total} files, so every system's means leave "
        f"out {', '.join(names[:3])}{' and the rest' * (len(names) > 3)}."
        for (label, what), names in lacks.items()
    ]
