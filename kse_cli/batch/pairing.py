"""Match each file with its counterpart in another tree, such as its clean reference."""

import posixpath
import re
import unicodedata
from collections import defaultdict

from kse_cli.batch.discovery import Listing
from kse_cli.errors import FileError


def _parts(name: str) -> list[str]:
    """Folders, then the stem. macOS and Linux spell accents differently, so normalise."""
    return posixpath.splitext(unicodedata.normalize("NFC", name))[0].split("/")


class Partners:
    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self._names = set(listing.names)
        self._by_stem = defaultdict(list)
        for name in listing.names:
            self._by_stem[_parts(name)[-1]].append(name)

    def of(self, name: str) -> str:
        """The counterpart's name: by relative path, then by stem, then by a whole-word prefix."""
        if not self.listing.is_folder:
            return self.listing.names[0]
        if name in self._names:
            return name
        *folders, stem = _parts(name)
        word_ends = [gap.start() for gap in re.finditer(r"[\W_]", stem)]
        for end in (len(stem), *reversed(word_ends)):
            if candidates := self._by_stem.get(stem[:end]):
                return self._closest(candidates, folders)
        raise FileError(
            f"unpaired: nothing in {self.listing.root} has its name, or the start of it"
        )

    def _closest(self, candidates: list[str], folders: list[str]) -> str:
        """Of files with one stem, the one whose folders end the same way."""

        def shared(name: str) -> int:
            theirs = _parts(name)[:-1]
            common = posixpath.commonprefix([theirs[::-1], folders[::-1]])
            return 2 * len(common) + (theirs == folders)

        most = max(map(shared, candidates))
        best = [name for name in candidates if shared(name) == most]
        if len(best) > 1:
            raise FileError(f"ambiguous: it matches both {best[0]} and {best[1]}; rename one")
        return best[0]


def one_to_one(listing: Listing, other: Listing) -> tuple[dict[str, str], dict[str, str]]:
    """The files of `listing` by their counterparts in `other`; and why the rest have none."""
    partners, claims, unpaired = Partners(other), defaultdict(list), {}
    for name in listing.names:
        try:
            claims[partners.of(name)].append(name)
        except FileError as error:
            unpaired[name] = str(error)
    paired = {}
    for partner, names in claims.items():
        closest = [name for name in names if _parts(name) == _parts(partner)] or names
        if len(closest) == 1:
            paired[partner] = closest[0]
        why = f"ambiguous: {names[0]} and {names[-1]} both match {other.path(partner)}; keep one"
        unpaired |= {name: why for name in names if name != paired.get(partner)}
    return paired, unpaired


def doubt(name: str, partner: str) -> list[str]:
    """A warning, if the two lie in folders that have nothing to do with each other."""
    folder = posixpath.dirname(partner)
    if folder and "/" in name and f"/{folder}/" not in f"/{name}":
        return [
            f"{name}: paired with {partner} of another folder; check that it is the same speech"
        ]
    return []
