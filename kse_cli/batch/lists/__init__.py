"""Lists of recordings, for `--list`. They are streamed, so their length costs no memory."""

import codecs
import contextlib
import hashlib
import io
import itertools
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO, NamedTuple

from kse_cli.audio.formats import is_audio
from kse_cli.batch.lists import forms
from kse_cli.batch.lists.paths import Finder, as_cp1252, spelt_for
from kse_cli.errors import UsageError, describe

__all__ = ["Entry", "FileList", "opened", "spelt_for"]

_HEAD_BYTES = 2**16
_HEAD_LINES = 200  # tell a list's form
_BOM = "\ufeff"
_AUDIO = b"RIFF", b"RF64", b"fLaC", b"OggS", b"ID3\x02", b"ID3\x03", b"ID3\x04", b"FORM\0", b"\0\0"
_NOT_TEXT = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "it is a workbook or an archive; save the list as CSV",
    (b"\x1f\x8b",): "it is compressed; unpack it, or pipe it from zcat to --list -",
    (b"PAR1",): "it is Parquet; save the list as CSV or JSON Lines",
}


class Entry(NamedTuple):
    line: int
    name: str  # as the list has it, less any quotes and escapes
    path: str  # from the current folder
    problem: str | None = None  # a whole message, if there is no recording to read
    subfolder: str = ""  # of the list's folder, in which `name` starts


class _Cursor(io.RawIOBase):
    """A position of its own in a file that others read meanwhile."""

    def __init__(self, file: BinaryIO, position: int) -> None:
        self._file, self._position = file, position

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._position)
        data = self._file.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


class FileList:
    """Can be gone through many times, and several at once."""

    def __init__(self, path: str, copy: BinaryIO) -> None:
        self.path = path if path != "-" and os.path.isfile(path) else None  # None is a pipe
        self.title = "stdin" if path == "-" else path
        self.folder = os.path.dirname(self.path or "")
        self._copy, self._finder = copy, Finder(self.folder)
        copy.seek(0)
        head = copy.read(_HEAD_BYTES)
        self._check_text(head)
        self._encoding = _encoding(head)
        self._errors = "surrogateescape" if self._encoding == "utf-8" else "replace"
        text = head.decode(self._encoding, self._errors)
        self._bom = _BOM if text.startswith(_BOM) else ""
        self._nul = text.endswith("\0") or text.count("\0") > max(map(text.count, "\r\n"))
        lines = list(itertools.islice(self._lines(), _HEAD_LINES))
        try:
            self._form = forms.Paths() if self._nul else forms.of(path, lines, self._finder.has)
        except UsageError as error:
            raise UsageError(f"{self.title}: {error}") from None
        if next(iter(self), None) is None:
            raise UsageError(f"{self.title}: the list names no files; check what wrote it")

    @property
    def name(self) -> str:
        """Its file's, or one that suits its form."""
        return os.path.basename(self.path) if self.path else self._form.usual_name

    def fingerprint(self) -> str:
        """Tells it from other lists of its name: by where it is, or for a pipe by what it says."""
        if self.path:
            return hashlib.sha256(os.fsencode(os.path.realpath(self.path))).hexdigest()
        return hashlib.file_digest(_Cursor(self._copy, 0), "sha256").hexdigest()

    def at(self, entry: Entry | forms.Row) -> str:
        """Begins a message."""
        return f"{self.title}, line {entry.line}"

    def __iter__(self) -> Iterator[Entry]:
        return filter(None, map(self._entry, self._form.rows(self._lines())))

    def rewrite(self, file: BinaryIO, new_name: Callable[[Entry], str | None]) -> None:
        """Write it again, with nothing changed but the paths.

        An entry that has a problem, or gets no new name, is left out.
        """
        file.write(self._bom.encode(self._encoding))
        for row in self._form.rows(self._lines()):
            text = row.text
            if entry := self._entry(row):
                if entry.problem or (name := new_name(entry)) is None:
                    continue
                text = self._form.with_name(row, as_cp1252(name, like=row.name or ""))
            file.write(text.encode(self._encoding, self._errors))

    def _entry(self, row: forms.Row) -> Entry | None:
        name, problem = row.name or "", row.problem
        if name and not problem:
            subfolder, name, problem = self._finder.find(name)
            if not problem:
                path = os.path.join(self.folder, subfolder, name)
                return Entry(row.line, name, path, None, subfolder)
        if not problem or (forms.is_remark(row.text) and not self._nul):
            return None
        message = f"{self.at(row)}: {problem}"
        return Entry(row.line, name, os.path.join(self.folder, name) if name else "", message)

    def _lines(self) -> Iterator[str]:
        """With their ends."""
        reader = io.BufferedReader(_Cursor(self._copy, len(self._bom.encode(self._encoding))))
        text = io.TextIOWrapper(reader, self._encoding, self._errors, newline="")
        if not self._nul:
            yield from text
            return
        rest = ""
        while piece := text.read(_HEAD_BYTES):
            *whole, rest = (rest + piece).split("\0")
            yield from (name + "\0" for name in whole)
        if rest.strip():
            yield rest

    def _check_text(self, head: bytes) -> None:
        if is_audio(self.title) or head.startswith(_AUDIO):
            raise UsageError(f"{self.title}: it is a recording, not a list; leave out --list")
        for marks, advice in _NOT_TEXT.items():
            if head.startswith(marks):
                raise UsageError(f"{self.title}: {advice}")


def _encoding(head: bytes) -> str:
    """Windows PowerShell and Excel's "Unicode text" write UTF-16."""
    if head.startswith(codecs.BOM_UTF16_LE) or head[1:8:2] == bytes(4):
        return "utf-16-le"
    if head.startswith(codecs.BOM_UTF16_BE) or head[0:8:2] == bytes(4):
        return "utf-16-be"
    return "utf-8"


@contextlib.contextmanager
def opened(path: str) -> Iterator[FileList]:
    """`-` is stdin. What is read is a nameless copy, so the list may be edited during a run."""
    if path == "-" and sys.stdin.isatty():
        raise UsageError("'--list -' reads stdin, which is a terminal; pipe a list in")
    if os.path.isdir(path):
        raise UsageError(f"{path}: it is a folder, not a list; leave out --list")
    with tempfile.TemporaryFile() as copy:
        try:
            with contextlib.nullcontext(sys.stdin.buffer) if path == "-" else open(path, "rb") as f:
                shutil.copyfileobj(f, copy)
        except OSError as error:
            raise UsageError(f"{path}: {describe(error)}") from None
        yield FileList(path, copy)
