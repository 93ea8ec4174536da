"""Resume records: proof that an output is the finished result of an input and its settings.

Each is a small JSON file in a `.kse` folder beside the output. It is written before the output
takes its name, so a finished output always has one.
"""

import hashlib
import json
import os
from collections.abc import Callable, Iterable
from typing import Any, BinaryIO

from kse_cli import atomic
from kse_cli.batch.discovery import STATE_FOLDER
from kse_cli.errors import FileError, describe
from kse_cli.methods.config import as_dict, restore, with_engine_options

FORMAT = 1


def digest(path: str) -> str:
    """Of the content, so that a copied or touched file is still the same."""
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise FileError(f"{path}: cannot be read: {describe(error)}") from None


class _AlreadyThere(Exception):
    """Another run finished the same output first."""


def produce(
    output: str, recipe: dict[str, Any], overwrite: bool, write: Callable[[BinaryIO], None]
) -> bool:
    """Write `output` unless it is already the result of `recipe`; return whether it was written."""
    if not overwrite and _finished(output, recipe):
        return False
    try:
        with atomic.writing(output) as file:
            write(file)
            if not overwrite and _finished(output, recipe):
                raise _AlreadyThere
            file.flush()
            record = {"format": FORMAT, "recipe": recipe, "output": digest(file.name)}
            with atomic.writing(_record_path(output)) as record_file:
                record_file.write(json.dumps(record).encode())
    except _AlreadyThere:
        return False
    return True


def is_finished(output: str, recipe: dict[str, Any]) -> bool:
    try:
        return _finished(output, recipe)
    except FileError:
        return False


def remove_leftovers(outputs: Iterable[str]) -> None:
    """Of killed runs, in the folders of these outputs."""
    for folder in set(map(os.path.dirname, outputs)):
        atomic.remove_leftovers(folder)
        atomic.remove_leftovers(os.path.join(folder, STATE_FOLDER))


def _record_path(output: str) -> str:
    folder, name = os.path.split(output)
    return os.path.join(folder, STATE_FOLDER, hashlib.sha256(os.fsencode(name)).hexdigest()[:24])


def _finished(output: str, recipe: dict[str, Any]) -> bool:
    """False if there is no output. One that is something else is an error."""
    if not os.path.lexists(output):
        return False
    try:
        with open(_record_path(output), "rb") as file:
            record = json.load(file)
        stored, content = dict(record["recipe"]), record["output"]
        if method := restore(stored.get("config", {})):
            # kse 0.1.0 kept these two beside the config.
            options = {key: stored.pop(key, None) for key in ("max_attenuation", "link_channels")}
            stored["config"] = as_dict(with_engine_options(method, **options))
    except (OSError, ValueError, LookupError, TypeError):
        cause = "kse has no record of making it"
    else:
        if stored != recipe:
            cause = "it was made from another input or with other settings"
        elif content != digest(output):
            cause = "it has changed since kse made it"
        else:
            return True
    raise FileError(f"{output}: it exists, and {cause}; add --overwrite to replace it")
