"""From the paths on the command line to the files that they mean."""

import logging
import os
import posixpath
from pathlib import Path
from typing import NamedTuple

from kse_cli.batch import records
from kse_cli.batch.discovery import Listing
from kse_cli.errors import UsageError

log = logging.getLogger("kse")

TWO_PATHS = "two paths are an input and its output, so to clean both, add -o FOLDER"
_MARK = ".cleaned"


class Request(NamedTuple):
    sources: list[str]
    output: str | None  # a file or a folder; None is beside each input
    two_paths: bool = False  # INPUT OUTPUT, where every file of a folder is an input

    @classmethod
    def of(cls, paths: list[str], output: str | None) -> "Request":
        if output is None and len(paths) == 2 and not _is_result_of(*paths):
            return cls(paths[:1], paths[1], two_paths=True)
        if len(paths) > 1 and "-" in [*paths, output]:
            raise UsageError("'-' is for one input and its output; give file names")
        if output is not None:
            return cls(paths, output)
        if paths == ["-"]:
            return cls(paths, "-")
        if len(paths) == 1 and os.path.isdir(folder := paths[0]):
            name = os.path.normpath(folder)
            return cls(paths, (name if name.strip("./") else os.path.abspath(name)) + _MARK)
        if len(paths) > 1 and (any(map(os.path.isdir, paths)) or not os.path.exists(paths[-1])):
            raise UsageError(
                f"these {len(paths)} paths are not all input files; give the output folder with -o"
            )
        return cls(paths, None)

    def absolute(self) -> "Request":
        return self._replace(
            sources=list(map(os.path.abspath, self.sources)),
            output=self.output and os.path.join(os.getcwd(), self.output),
        )


def beside(path: str) -> str:
    stem, suffix = os.path.splitext(path)
    return stem + _MARK + suffix


def _stem(path: str) -> str:
    return os.path.splitext(os.path.abspath(path))[0]


def _cleaned_stems(original: str) -> set[str]:
    return {_stem(original) + _MARK, os.path.abspath(original) + _MARK}


def _is_result_of(path: str, original: str) -> bool:
    """After `kse enhance a.wav`, `*.wav` gives a.cleaned.wav a.wav, and a.wav is no output."""
    named = _stem(path) in _cleaned_stems(original)
    return named and os.path.isfile(original) and records.is_ours(path)


def drop_repeats(listings: list[Listing], output: str | None) -> None:
    """Of files that are given twice, and of earlier outputs that a glob took in."""
    paths = {os.path.abspath(each.path(name)) for each in listings for name in each.names}
    earlier = {path for path in paths if _stem(path).endswith(_MARK)}
    if output is not None:
        # Into a folder, a cleaned file is an input like any other, unless its original is one too.
        results = {stem for path in paths for stem in _cleaned_stems(path)} if earlier else set()
        earlier = {path for path in earlier if _stem(path) in results}
        folder = os.path.join(os.path.abspath(output), "")
        inside = {path for path in paths if path.startswith(folder)}
        earlier |= inside if inside != paths else set()
    earlier = set(filter(records.is_ours, earlier))
    if earlier and earlier != paths:
        example = os.path.basename(min(earlier))
        log.info(f"left out {len(earlier)} of kse's own earlier outputs, such as {example}")
        paths -= earlier
    for listing in listings:
        given = {name: os.path.abspath(listing.path(name)) for name in listing.names}
        listing.names = [name for name, path in given.items() if path in paths]
        paths.difference_update(given.values())


def places(listings: list[Listing]) -> list[str]:
    """Each file's path under the output folder. Among several inputs, a folder keeps its name."""
    if len(listings) == 1:
        return listings[0].names
    given = [
        os.path.abspath(each.root if each.is_folder else each.path(each.names[0]))
        for each in listings
    ]
    tops = list(map(os.path.basename, given))
    if len({top.casefold() for top in tops}) < len(tops):  # then their folders tell them apart
        if os.name == "nt":  # where a drive must count as a folder
            given = [path.replace(":", "") for path in given]
        above = os.path.commonpath([os.path.dirname(path) for path in given])
        tops = [Path(path).relative_to(above).as_posix() for path in given]
    return [
        posixpath.join(top, name) if listing.is_folder else top
        for listing, top in zip(listings, tops, strict=True)
        for name in listing.names
    ]
