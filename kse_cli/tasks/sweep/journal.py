"""A sweep folder's memory: a line of JSON for each score, added as soon as it is known."""

import json
import os
from collections.abc import Sequence
from typing import Any

from kse_cli import __version__
from kse_cli.errors import FileError, UsageError, describe
from kse_cli.methods.base import Method
from kse_cli.methods.config import as_dict, restore
from kse_cli.metrics.names import columns
from kse_cli.metrics.scores import Scores

FORMAT = 1
NAME = "scores.jsonl"


class Journal:
    """Scores by the content of their input and by their full config, whatever grid they were in."""

    def __init__(self, folder: str) -> None:
        self._path = os.path.join(folder, NAME)
        self._entries: dict[tuple[str, Method | None], dict[str, Any]] = {}
        self.versions: set[str] = set()  # of kse, among the scores looked up
        if os.path.isfile(self._path):
            self._read()

    def _read(self) -> None:
        restored: dict[str, Method | None] = {}
        with open(self._path, "rb") as file:
            for line in file:
                try:
                    entry = json.loads(line)
                    newer, config = entry["format"] > FORMAT, entry["config"]
                except (ValueError, LookupError, TypeError):
                    continue  # a line that a kill cut short; its score is computed again
                if newer:
                    raise UsageError(
                        f"{self._path}: a newer kse wrote it; upgrade, or use another folder"
                    )
                if (key := str(config)) not in restored:
                    restored[key] = config and restore(config)
                if restored[key] or config is None:
                    self._entries[entry["input"], restored[key]] = entry

    def get(self, content: str, method: Method | None, names: Sequence[str]) -> Scores | None:
        entry = self._entries.get((content, method))
        if entry is None or not set(names) <= set(entry["metrics"]):
            return None
        self.versions.add(entry["kse"])
        values = {key: entry["values"][key] for key in columns(names) if key in entry["values"]}
        return Scores(names, values, entry["notes"])

    def add(self, content: str, method: Method | None, scores: Scores) -> None:
        entry = self._entries[content, method] = {
            "format": FORMAT,
            "kse": __version__,
            "input": content,
            "config": method and as_dict(method),
            "metrics": list(scores.names),
            "values": scores.values,
            "notes": scores.notes,
        }
        try:
            with open(self._path, "ab") as file:
                # The line break goes first, so that a line cut short never swallows the next.
                file.write(b"\n" * bool(file.tell()) + json.dumps(entry).encode())
        except OSError as error:
            raise FileError(f"{self._path}: cannot be written: {describe(error)}") from None
