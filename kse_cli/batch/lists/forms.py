"""The forms of a list, and how to tell them apart.

Each finds where the path stands in a row's text, so that the rest can be written again byte for
byte. The csv and json modules cannot do that alone: they would quote and round in their own way.
"""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from kse_cli.audio.formats import HEADERLESS, extension, is_audio
from kse_cli.errors import UsageError

# Names of the path's column or key, the likeliest first, without case, spaces and underscores.
_KEYS = (
    *("audiofilepath", "path", "filepath", "audiopath", "wavpath", "file", "filename"),
    *("audiofile", "wavfile", "wavfilename", "audio", "wav"),
)
_DELIMITERS = "\t", ",", ";", "|"
_MOST_LINES = 1000  # of one row
_QUOTED = r' *"(?:[^"]|"")*+" *'
_KALDI = re.compile(r"\s*\S+\s+(\S.*?)\s*")
_JSON_STRING = r'"(?:[^"\\]|\\.)*+"'
_JSON_PAIR = re.compile(rf"{_JSON_STRING}(?:\s*:\s*({_JSON_STRING}))?")


class Row(NamedTuple):
    """With neither a name nor a problem, it is a heading, a comment or blank."""

    line: int
    text: str  # with its end
    name: str | None = None
    span: tuple[int, int] = (0, 0)  # of the name in the text, with any quotes
    problem: str | None = None


class Paths:
    """A path a line."""

    usual_name = "list.txt"

    def rows(self, lines: Iterable[str]) -> Iterator[Row]:
        for number, text in enumerate(lines, 1):
            body = text[:-1] if text.endswith("\0") else text.rstrip("\r\n")
            yield self._row(number, text, body) if body.strip() else Row(number, text)

    def with_name(self, row: Row, name: str) -> str:
        start, end = row.span
        return row.text[:start] + self._quoted(name, row.text[start:end]) + row.text[end:]

    def _row(self, number: int, text: str, body: str) -> Row:
        return Row(number, text, body, (0, len(body)))

    def _quoted(self, name: str, old: str) -> str:
        return name


class Kaldi(Paths):
    """An identifier and a path a line."""

    usual_name = "wav.scp"

    def _row(self, number: int, text: str, body: str) -> Row:
        if is_remark(body):
            return Row(number, text)
        if not (match := _KALDI.fullmatch(body)):
            return Row(number, text, problem="it has one word; give an identifier, then a path")
        if match[1].endswith("|"):
            problem = "it is a command, which kse never runs; list the recording that it reads"
            return Row(number, text, problem=problem)
        return Row(number, text, match[1], match.span(1))


class JsonLines(Paths):
    usual_name = "list.jsonl"

    def __init__(self, key: str) -> None:
        self._key = key

    def _row(self, number: int, text: str, body: str) -> Row:
        if (fields := _json_object(body)) is None:
            return Row(number, text, problem="it is not one whole JSON object; correct it")
        if not isinstance(name := fields.get(self._key), str) or not name:
            return Row(number, text, problem=f"it has no path in '{self._key}'; add one")
        return Row(number, text, name)

    def with_name(self, row: Row, name: str) -> str:
        """Another key, or one further in, may hold the same path, so each is tried."""
        texts = (
            Paths.with_name(self, row._replace(span=pair.span(1)), name)
            for pair in _JSON_PAIR.finditer(row.text)
            if pair[1] and json.loads(pair[1]) == row.name
        )
        return next(text for text in texts if (_json_object(text) or {})[self._key] == name)

    def _quoted(self, name: str, old: str) -> str:
        return json.dumps(name, ensure_ascii=old.isascii())


@dataclass
class Table(Paths):
    delimiter: str
    column: int
    headings: int  # lines above the first row of data
    header: list[str]  # or, with none, that first row
    has_header: bool = True

    def __post_init__(self) -> None:
        self.usual_name = "list.tsv" if self.delimiter == "\t" else "list.csv"

    def rows(self, lines: Iterable[str]) -> Iterator[Row]:
        for number, text in self._whole_rows(lines):
            fields = self._fields(text)
            cells = list(map(_unquoted, fields))
            is_header = self.has_header and cells == self.header  # again, where lists were joined
            is_blank = not any(map(str.strip, cells))
            if number <= self.headings or is_header or is_blank or text.startswith("# "):
                yield Row(number, text)
            elif len(cells) <= self.column or not cells[self.column].strip():
                yield Row(number, text, problem=f"column {self.column + 1} has no path; add one")
            else:
                start = sum(map(len, fields[: self.column])) + self.column
                span = start, start + len(fields[self.column])
                yield Row(number, text, cells[self.column], span)

    def _fields(self, text: str) -> list[str]:
        body = text.rstrip("\r\n")
        if len(self.header) == 1:
            return [body]
        plain = body.split(self.delimiter)
        if self.delimiter in "\t|" and len(plain) == len(self.header):
            return plain  # Common Voice's quotation marks quote nothing
        return _fields(text, self.delimiter)

    def _whole_rows(self, lines: Iterable[str]) -> Iterator[tuple[int, str]]:
        """A quoted cell may go on over several lines. One that is never closed is plain text."""
        held: list[tuple[int, str]] = []
        for number, line in enumerate(lines, 1):
            stand_apart = held and self._has_recording(held[0][1]) and self._has_recording(line)
            if stand_apart or len(held) == _MOST_LINES:
                yield from held
                held = []
            if not held and (number <= self.headings or not self._is_open(line)):
                yield number, line
                continue
            held.append((number, line))
            if '"' in line and not self._is_open(text := "".join(part for _, part in held)):
                yield held[0][0], text
                held = []
        yield from held

    def _has_recording(self, line: str) -> bool:
        cells = _cells(line, self.delimiter)
        return len(cells) > self.column and _is_recording(cells[self.column])

    def _is_open(self, text: str) -> bool:
        gap = re.escape(self.delimiter)
        closed = rf'(?:(?:{_QUOTED}|(?! *"))[^{gap}]*+{gap})*+'
        return '"' in text and bool(re.fullmatch(rf'{closed} *"(?:[^"]|"")*+', text))

    def _quoted(self, name: str, old: str) -> str:
        is_special = any(mark in name and mark not in old for mark in (self.delimiter, *'"\r\n'))
        if is_special or re.fullmatch(_QUOTED, old):
            return '"' + name.replace('"', '""') + '"'
        return name


def is_remark(line: str) -> bool:
    """A comment, or the fence of a list that was pasted from Markdown."""
    return line.lstrip().startswith(("#", "// ", "```"))


def _fields(text: str, delimiter: str) -> list[str]:
    """With their quotes."""
    body, gap = text.rstrip("\r\n"), re.escape(delimiter)
    if '"' not in body:
        return body.split(delimiter)
    return re.findall(rf"({_QUOTED}|[^{gap}]*){gap}", body + delimiter)


def _unquoted(field: str) -> str:
    field = field.removeprefix("\ufeff")
    if '"' in field and re.fullmatch(_QUOTED, field):
        return field.strip(" ")[1:-1].replace('""', '"')
    return field


def _cells(text: str, delimiter: str) -> list[str]:
    return list(map(_unquoted, _fields(text, delimiter)))


def _json_object(text: str) -> dict[str, object] | None:
    try:
        fields = json.loads(text.removeprefix("\ufeff"))
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) else None


def _is_recording(cell: object) -> bool:
    return isinstance(cell, str) and (is_audio(cell.strip()) or extension(cell) in HEADERLESS)


def _rank(key: str) -> int | None:
    word = re.sub(r"[\W_]", "", key).casefold()
    return _KEYS.index(word) if word in _KEYS else None


def _path_column(keys: list[str], rows: list[list[object]], exists: Callable[[str], bool]) -> int:
    """By its name, else as the only one that holds recordings."""

    def holds(column: int, test: Callable[[str], bool]) -> bool:
        cells = (row[column] for row in rows if len(row) > column)
        return any(isinstance(cell, str) and test(cell) for cell in cells)

    ranks = {column: rank for column, key in enumerate(keys) if (rank := _rank(key)) is not None}
    if named := sorted(ranks, key=ranks.__getitem__):
        return next((column for column in named if holds(column, exists)), named[0])
    likely = [column for column in range(len(keys)) if holds(column, _is_recording)]
    likely = [column for column in likely if holds(column, exists)] or likely
    if len(likely) != 1:
        raise UsageError(
            f"kse cannot tell which of {', '.join(keys):.200} has the recordings; name it 'path'"
        )
    return likely[0]


def of(name: str, lines: list[str], exists: Callable[[str], bool]) -> Paths:
    """The form of a list, from its first lines. A shard or a pipe has no name to go by."""
    said = [line.strip() for line in lines if line.strip() and not is_remark(line)]
    if said and re.match(r'\[\s*($|[{"])|\{\s*$', said[0]):
        raise UsageError("it is one JSON document; write an object a line, as jq -c '.[]' does")
    if objects := list(filter(None, map(_json_object, said))):
        keys = list(dict.fromkeys(key for fields in objects for key in fields))
        rows = [list(map(fields.get, keys)) for fields in objects]
        return JsonLines(keys[_path_column(keys, rows, exists)])
    if table := _with_header(lines, exists):
        return table
    if any(map(exists, said)):
        return Paths()
    rests = [match[1] for line in said if (match := _KALDI.fullmatch(line))]
    if rests and "scp" in name.lower().split(".")[1:]:
        return Kaldi()
    table = _without_header(lines, exists)
    in_table = sum(exists(row.name) for row in table.rows(lines) if row.name) if table else 0
    if sum(exists(rest) or rest.endswith("|") for rest in rests) > in_table:
        return Kaldi()
    if not table and extension(name) in ("csv", "tsv") and re.search("[\t,;|]", "".join(said)):
        raise UsageError(f"no column of {said[0]!r:.200} has files that exist; name one 'path'")
    return table or Paths()


def _with_header(lines: list[str], exists: Callable[[str], bool]) -> Table | None:
    """A header may have titles above it, but no recordings."""
    for number, line in enumerate(lines, 1):
        splits = {gap: _cells(line, gap) for gap in _DELIMITERS}
        if exists(line) or any(_is_recording(cell) for cells in splits.values() for cell in cells):
            return None
        # A lone heading is a CSV's, whatever else might split it.
        for gap in sorted(splits, key=lambda gap: (-len(splits[gap]), gap != ",")):
            if any(_rank(cell) is not None for cell in splits[gap]):
                rows: list[list[object]] = [[*_cells(row, gap)] for row in lines[number:]]
                return Table(gap, _path_column(splits[gap], rows, exists), number, splits[gap])
    return None


def _without_header(lines: list[str], exists: Callable[[str], bool]) -> Table | None:
    """As a table's later shards are. It may also have a header of words that we do not know."""
    for gap in _DELIMITERS:
        rows = [_cells(line, gap) for line in lines]
        data = [row for row in rows if len(row) > 1 and any(map(_is_recording, row))]
        if any(_is_recording(cell) and exists(cell) for row in data for cell in row):
            headings = rows.index(data[0])
            above = rows[headings - 1] if headings else []
            has_header = len(above) == len(data[0])
            keys = above if has_header else [f"column {n + 1}" for n in range(len(data[0]))]
            column = _path_column(keys, [[*row] for row in data], exists)
            return Table(gap, column, headings, above if has_header else data[0], has_header)
    return None
