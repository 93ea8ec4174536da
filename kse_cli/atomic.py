"""Files that appear whole or not at all."""

import contextlib
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from kse_cli.errors import FileError, describe

if sys.platform != "win32":
    import fcntl

_PATTERN = ".kse-*.part"
_unfinished: set[Path] = set()
_starting = threading.Lock()


@contextlib.contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A new file that takes `path`'s name when the block ends without error."""
    path = Path(path)
    try:
        if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
            with open(path, "wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))  # a link stays a link
        target.parent.mkdir(parents=True, exist_ok=True)
        file = _create(target.parent)
        partial = Path(file.name)
        try:
            with file:
                with contextlib.suppress(OSError):  # a private file stays private
                    partial.chmod(target.stat().st_mode | 0o600)
                yield file
                file.flush()
                if sys.platform == "win32":
                    file.close()
                partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
            _unfinished.discard(partial)
    except OSError as error:
        raise FileError(f"{path}: cannot be written: {describe(error)}") from None


def _create(folder: Path) -> BinaryIO:
    while True:
        partial = folder / _PATTERN.replace("*", os.urandom(8).hex())
        with _starting:
            _unfinished.add(partial)
            file = open(partial, "x+b")  # noqa: SIM115
        with contextlib.suppress(OSError):  # a file system without locks
            _lock(file, wait=True)
        if partial.exists():  # else another run took it for a leftover before it was locked
            return file
        file.close()


def _lock(file: BinaryIO, wait: bool) -> None:
    """The lock dies with its process. Windows needs none: it will not delete an open file."""
    if sys.platform != "win32":
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))


def remove_leftovers(folder: str | os.PathLike[str]) -> None:
    """Delete the partial files of killed runs, but not those that a live run is writing."""
    for partial in Path(folder).glob(_PATTERN):
        with contextlib.suppress(OSError), open(partial, "r+b") as file:
            _lock(file, wait=False)
            if sys.platform == "win32":
                file.close()
            partial.unlink()


def abandon() -> None:
    """Before an abrupt exit: delete this process's partial files, and let no more begin."""
    _starting.acquire()
    for partial in list(_unfinished):
        with contextlib.suppress(OSError):
            partial.unlink()
