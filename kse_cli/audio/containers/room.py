"""Make room in a finished file for a longer head."""

import os
from typing import BinaryIO


def make(file: BinaryIO, start: int, size: int) -> None:
    """Move everything from `start` on further into the file."""
    end = file.seek(0, os.SEEK_END)
    while end > start:
        first = file.seek(max(start, end - 2**22))
        piece = file.read(end - first)
        file.seek(first + size)
        file.write(piece)
        end = first
