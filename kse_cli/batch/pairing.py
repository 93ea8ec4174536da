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
