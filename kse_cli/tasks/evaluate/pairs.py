"""Find the estimates, and the reference and noisy input of each."""

import posixpath
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import NamedTuple

from kse_cli.batch import lists
from kse_cli.batch.discovery import Listing, absolute, find
from kse_cli.batch.pairing import Partners, doubt
from kse_cli.errors import FileError, UsageError


class Pair(NamedTuple):
    name: str
    reference: str | None
    estimate: str
    noisy: str | None

    def from_anywhere(self) -> "Pair":
        reference, noisy = (path and absolute(path) for path in (self.reference, self.noisy))
        return Pair(self.name, reference, absolute(self.estimate), noisy)


class Pairing(NamedTuple):
    pairs: list[Pair]
    unpaired: dict[str, str]  # estimates, and why
    unused: list[str]  # references
    errors: list[str]
    doubts: list[str]

    def reads(self) -> Iterator[str | None]:
        for pair in self.pairs:
            yield from (pair.reference, pair.estimate, pair.noisy)


class Listed(NamedTuple):
    """The estimates that a list names."""

    paths: dict[str, str]  # by name
    problems: dict[str, str]  # by name, why there is nothing to score


def from_list(entries: Iterable[lists.Entry], table: str | None) -> Listed:
    """Named from the folder of the `table` of scores, so that it is such a list in its turn."""
    listed = Listed({}, {})
    for entry in entries:
        if entry.problem:
            listed.problems[entry.name or f"line {entry.line}"] = entry.problem
        else:
            listed.paths[lists.spelt_for(table, entry.path)] = entry.path
    return listed


def pair_up(reference: str | None, estimate: str | Listed, noisy: str | None) -> Pairing:
    """One folder may lie inside another."""
    trees = [tree for tree in (reference, estimate, noisy) if isinstance(tree, str)]
    clean, inputs = (find(root, trees) if root else None for root in (reference, noisy))
    pairing = Pairing([], {}, [], list(clean.errors) if clean else [], [])
    if isinstance(estimate, Listed):
        paths, estimates = estimate.paths, Listing("", list(estimate.paths))
        pairing.unpaired.update(estimate.problems)
    else:
        estimates = find(estimate, trees)
        paths = {name: estimates.path(name) for name in estimates.names}
        pairing.errors.extend(estimates.errors)
    if estimates.is_folder and inputs and not inputs.is_folder:
        raise UsageError(f"{noisy}: a folder or list of estimates needs a folder as --noisy")
    references = _references(estimates, clean, pairing) if clean else dict.fromkeys(paths)
    originals = _inputs(references, inputs, pairing) if inputs else {}
    pairing.pairs.extend(
        Pair(name, path, paths[name], originals.get(name)) for name, path in references.items()
    )
    return pairing


def _references(estimates: Listing, clean: Listing, pairing: Pairing) -> Mapping[str, str | None]:
    """The path of each estimate's reference, for those that have one."""
    partners, paired = Partners(clean), {}
    for name in estimates.names:
        try:
            paired[name] = partners.of(name)
            pairing.doubts.extend(doubt(name, paired[name]))
        except FileError as error:
            pairing.unpaired[name] = str(error)
    if not paired:
        name, reason = next(iter(pairing.unpaired.items()))
        raise UsageError(f"no file pairs with a reference, which comes first; {name} is {reason}")
    if estimates.is_folder:
        pairing.unused.extend(sorted(set(clean.names) - set(paired.values())))
    return {name: clean.path(partner) for name, partner in paired.items()}


def _inputs(names: Collection[str], inputs: Listing, pairing: Pairing) -> dict[str, str]:
    """The path of each estimate's noisy input, for those that have one."""
    partners, paired = Partners(inputs), {}
    ours, theirs = (set(map(posixpath.dirname, each)) for each in (names, inputs.names))
    for name in names:
        try:
            partner = partners.of(name)
        except FileError as error:
            pairing.errors.append(f"{name}: its noisy input is {error}")
            continue
        doubts = doubt(name, partner)
        # A sentence is the same in every folder, but its noise is not.
        if doubts and (posixpath.dirname(partner) in ours or posixpath.dirname(name) in theirs):
            pairing.errors.append(
                f"{name}: its noisy input is missing from {inputs.root}, where {partner} "
                "belongs to another folder; add it"
            )
        else:
            pairing.doubts.extend(f"--noisy: {text}" for text in doubts)
            paired[name] = inputs.path(partner)
    return paired
