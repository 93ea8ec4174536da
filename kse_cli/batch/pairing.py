"""Match each file with its counterpart in another tree, such as its clean reference."""

import posixpath
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator

from kse_cli.batch.discovery import Listing
from kse_cli.errors import FileError

Folders = tuple[str, ...]

# All that the DNS Challenge's `clean_fileid_7` and `book_fan_snr5_fileid_7` have in common.
_FILE_ID = re.compile(r"(?<![^\W_])fileid_\d+(?![^\W_])")


def _parts(name: str) -> tuple[Folders, str]:
    """Folders and stem. macOS and Linux spell accents differently, so normalise."""
    *folders, stem = posixpath.splitext(unicodedata.normalize("NFC", name))[0].split("/")
    return tuple(folders), stem


def _endings(folders: Folders) -> Iterator[Folders]:
    """Longest first: the whole path from its root, then its ends, down to none."""
    rooted = ("/", *folders)
    return (rooted[first:] for first in range(len(rooted) + 1))


def _file_ids(stem: str) -> list[str]:
    return [f"/{found}" for found in _FILE_ID.findall(stem)]  # no stem has a slash


class Partners:
    def __init__(self, listing: Listing) -> None:
        self.listing = listing
        self._names = set(listing.names)
        self._index: dict[tuple[str, Folders], list[str]] = defaultdict(list)
        for name in listing.names:
            folders, stem = _parts(name)
            for key in (stem, *_file_ids(stem)):
                for ending in _endings(folders):
                    self._index[key, ending].append(name)

    def of(self, name: str) -> str:
        """The counterpart's name: by relative path, stem, whole-word prefix, or else file id.

        Of several that match alike, it is the one whose folders end the same way.
        """
        if not self.listing.is_folder:
            return self.listing.names[0]
        if name in self._names:
            return name
        folders, stem = _parts(name)
        prefixes = [stem[: gap.start()] for gap in re.finditer(r"[\W_]", stem)]
        for key in (stem, *reversed(prefixes), *_file_ids(stem)):
            for ending in _endings(folders):
                if not (found := self._index.get((key, ending))):
                    continue
                if len(found) > 1:
                    raise FileError(
                        f"ambiguous: it matches both {found[0]} and {found[1]}; rename one"
                    )
                return found[0]
        raise FileError(
            f"unpaired: nothing in {self.listing.root} has its name, or the start of it"
        )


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
    ours, theirs = (f"/{'/'.join(_parts(path)[0])}/" for path in (name, partner))
    if "/" in name and "/" in partner and theirs not in ours:
        return [
            f"{name}: paired with {partner} of another folder; check that it is the same speech"
        ]
    return []
