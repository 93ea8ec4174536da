"""What the tags of all formats have in common."""

import re
from typing import NamedTuple

# Tags that measure the old sound, by the start of their names. Players would apply them to the new.
STALE = re.compile("replaygain_|r128_|mp3gain_|itun(smpb|norm)", re.IGNORECASE)


class Chapter(NamedTuple):
    start: float  # seconds from the first sample
    end: float
    title: str

    def within_sound(self) -> "Chapter":
        """A chapter can start before its sound does, as in a video."""
        return Chapter(max(self.start, 0), max(self.end, 0), self.title)


Chapters = tuple[Chapter, ...]


def tag_text(stored: bytes) -> str:
    """Tags that are not UTF-8 are nearly always Windows-1252."""
    try:
        return stored.decode()
    except UnicodeDecodeError:
        return stored.decode("cp1252", "replace")
