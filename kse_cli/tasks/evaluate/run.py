"""Score files against their references, or without any."""

import functools
import os
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from kse_cli.batch.discovery import find
from kse_cli.batch.pairing import Partners, doubt
from kse_cli.batch.records import digest
from kse_cli.batch.workers import Failure, Workers
from kse_cli.errors import FileError, UsageError
from kse_cli.metrics.names import numeric
from kse_cli.metrics.scores import Scores
from kse_cli.tasks.scoring import score_file, worth


class Pair(NamedTuple):
    name: str
    reference: str | None
    estimate: str
    noisy: str | None


class Pairing(NamedTuple):
    pairs: list[Pair]
    unpaired: dict[str, str]  # estimates, and why
    unused: list[str]  # references
    errors: list[str]
    doubts: list[str]


class Scored(NamedTuple):
    estimate: Scores
    noisy: Scores | None = None
    reference_digest: str | None = None

    @property
    def failed(self) -> bool:
        return self.estimate.failed or bool(self.noisy and self.noisy.failed)

    def cells(self) -> dict[str, Any]:
        """With the input's scores, a `_gain` column for each metric too."""
        cells = self.estimate.cells()
        if self.noisy:
            before, own = self.noisy.values, self.estimate.remarks
            others = [f"noisy: {note}" for note in self.noisy.remarks if note not in own]
            cells["note"] = "; ".join(own + others)
            for name in numeric(self.estimate.names):
                defined = cells[name] is not None and name in before
                cells[f"{name}_gain"] = cells[name] - before[name] if defined else None
        return cells


def pair_up(reference: str | None, estimate: str, noisy: str | None, absolute: bool) -> Pairing:
    """One folder may lie inside another. `absolute` paths are for workers on other machines."""
    roots = [p and (os.path.abspath(p) if absolute else p) for p in (reference, estimate, noisy)]
    trees = list(filter(None, roots))
    clean, estimates, inputs = (find(root, excluding=trees) if root else None for root in roots)
    assert estimates
    if estimates.is_folder and inputs and not inputs.is_folder:
        raise UsageError(f"{noisy}: a folder of estimates needs a folder as --noisy")
    references, originals = (listing and Partners(listing) for listing in (clean, inputs))
    pairs, unpaired, doubts = [], {}, []
    errors = (clean.errors if clean else []) + estimates.errors
    for name in estimates.names:
        pair = Pair(name, None, estimates.path(name), None)
        if references:
            try:
                partner = references.of(name)
            except FileError as error:
                unpaired[name] = str(error)
                continue
            doubts += doubt(name, partner)
            pair = pair._replace(reference=references.listing.path(partner))
        if originals:
            try:
                pair = pair._replace(noisy=originals.listing.path(originals.of(name)))
            except FileError as error:
                errors.append(f"{name}: its noisy input is {error}")
        pairs.append(pair)
    if not pairs:
        name, reason = next(iter(unpaired.items()))
        raise UsageError(f"no file pairs with a reference, which comes first; {name} is {reason}")
    used = {pair.reference for pair in pairs}
    unused = [name for name in clean.names if clean.path(name) not in used] if clean else []
    return Pairing(pairs, unpaired, unused * estimates.is_folder, errors, doubts)


def _score_pair(names: Sequence[str], align: bool, pair: Pair) -> Scored:
    one = functools.partial(score_file, names, align, pair.reference)
    return Scored(
        one(pair.estimate),
        one(pair.noisy) if pair.noisy else None,
        pair.reference and digest(pair.reference),
    )


def run(
    pairs: list[Pair], names: Sequence[str], align: bool, workers: Workers
) -> Iterator[tuple[Pair, Scored]]:
    task = functools.partial(_score_pair, names, align)
    for pair, result in workers.run(task, pairs, worth([names] * len(pairs))):
        if isinstance(result, Failure):
            result = Scored(Scores(names, notes=[result.of(pair.estimate)], failed=True))
        yield pair, result
