"""Score files against their references."""

import functools
import os
import posixpath
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from kse_cli.arrays import Floats
from kse_cli.audio import read
from kse_cli.audio.resample import resample
from kse_cli.batch.discovery import find
from kse_cli.batch.pairing import Partners
from kse_cli.batch.workers import Failure, Workers
from kse_cli.errors import FileError, UsageError
from kse_cli.metrics.names import numeric
from kse_cli.metrics.scores import Scores, score

WORTH_A_PROCESS = 16  # pairs


class Pair(NamedTuple):
    name: str
    reference: str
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


def pair_up(reference: str, estimate: str, noisy: str | None, absolute: bool) -> Pairing:
    """One folder may lie inside another. `absolute` paths are for workers on other machines."""
    roots = [os.path.abspath(p) if absolute else p for p in (reference, estimate, noisy) if p]
    clean, estimates, *inputs = (find(root, excluding=roots) for root in roots)
    if estimates.is_folder and inputs and not inputs[0].is_folder:
        raise UsageError(f"{noisy}: a folder of estimates needs a folder as --noisy")
    references, originals = Partners(clean), [Partners(listing) for listing in inputs]
    pairs, unpaired, doubts, errors = [], {}, [], clean.errors + estimates.errors
    for name in estimates.names:
        try:
            partner = references.of(name)
        except FileError as error:
            unpaired[name] = str(error)
            continue
        folder = posixpath.dirname(partner)
        if folder and "/" in name and f"/{folder}/" not in f"/{name}":
            doubts.append(
                f"{name}: paired with {partner} of another folder; check that it is the same speech"
            )
        pair = Pair(name, clean.path(partner), estimates.path(name), None)
        for partners in originals:
            try:
                pair = pair._replace(noisy=partners.listing.path(partners.of(name)))
            except FileError as error:
                errors.append(f"{name}: its noisy input is {error}")
        pairs.append(pair)
    if not pairs:
        name, reason = next(iter(unpaired.items()))
        raise UsageError(f"no file pairs with a reference, which comes first; {name} is {reason}")
    used = {pair.reference for pair in pairs}
    unused = [name for name in clean.names if clean.path(name) not in used] * estimates.is_folder
    return Pairing(pairs, unpaired, unused, errors, doubts)


def load(path: str, rate: int | None = None) -> tuple[Floats, int]:
    """A whole file, at `rate` if given, and its own rate. Damage would falsify a score."""

    def refuse(damage: str) -> None:
        raise FileError(f"{path}: {damage}")

    info = read.probe(path)
    return resample(read.read(info, refuse), info.rate, rate or info.rate), info.rate


def score_pair(names: Sequence[str], align: bool, pair: Pair) -> Scored:
    reference, rate = load(pair.reference)

    def against_reference(path: str) -> Scores:
        try:
            audio, own_rate = load(path, rate)
        except FileError as error:
            return Scores(names, notes=[str(error)], failed=True)
        scores = score(reference, audio, rate, names, align)
        if own_rate != rate:
            scores.notes.append(f"resampled from {own_rate} Hz to the reference's {rate} Hz")
        return scores

    return Scored(
        against_reference(pair.estimate), against_reference(pair.noisy) if pair.noisy else None
    )


def run(
    pairs: list[Pair], names: Sequence[str], align: bool, workers: Workers
) -> Iterator[tuple[Pair, Scored]]:
    task = functools.partial(score_pair, names, align)
    for pair, result in workers.run(task, pairs, worth=1 + len(pairs) // WORTH_A_PROCESS):
        if isinstance(result, Failure):
            result = Scored(Scores(names, notes=[result.of(pair.estimate)], failed=True))
        yield pair, result
