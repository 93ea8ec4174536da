"""Which code and weights make a method's output, so that stored results can be known as stale."""

import ast
import functools
import hashlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from kse_cli import sources
from kse_cli.engine.stages import STAGES
from kse_cli.methods.base import Method

_WEIGHTS = {"dsp/network/gain.py": ("gain", "treble"), "dsp/network/refiner.py": ("refiner",)}
_NO_PART_IN_SOUND = "arrays.py", "errors.py", "sources.py", "spelling.py", "methods/config.py"


def identity(method: Method) -> str:
    """A digest that is the same wherever the same files are installed. Settings count only as far
    as they choose what code runs."""
    idle = (kind for kind in STAGES if not (kind.shapes_output and kind(method).is_on))
    return _digest(type(method), tuple(kind.__module__ for kind in idle), method.idle_modules)


@functools.cache
def _digest(method: type[Method], idle_stages: tuple[str, ...], idle: tuple[str, ...]) -> str:
    ours, plugins = set(), []
    for module in dict.fromkeys(base.__module__ for base in method.__mro__):
        source = getattr(sys.modules.get(module), "__file__", None)
        if module.startswith("kse_cli."):
            ours |= _reachable(_path(module), idle)
        elif source and module.partition(".")[0] != "msgspec":
            root, files = _plugin_files(Path(source))
            plugins.append(_of_files(root, files))
            for file in files:
                ours |= _reachable(file, ()) - {file} if file.suffix == ".py" else set()
    ours |= _reachable(_path("kse_cli.engine.enhancer"), idle_stages)
    for user, names in _WEIGHTS.items():
        if (source_file := sources.PACKAGE / user) in ours:
            ours |= {source_file.with_name(f"{name}.npz") for name in names}
    parts = _of_files(sources.PACKAGE, ours), *plugins
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]


def _path(module: str) -> Path:
    return sources.PACKAGE.parent / f"{module.replace('.', '/')}.py"


def _reachable(source: Path, idle: tuple[str, ...]) -> set[Path]:
    skipped = {*map(_path, idle), *(sources.PACKAGE / name for name in _NO_PART_IN_SOUND)}
    return sources.reachable([source], skipped)


def _plugin_files(source: Path) -> tuple[Path, list[Path]]:
    """Its whole package, weights included, or a lone module and those it imports nearby; and
    first their folder."""
    root = source
    while (root.parent / "__init__.py").exists():
        root = root.parent
    found = root.rglob("*") if root.is_dir() else _neighbours(source, set())
    return root.parent, [path for path in found if path.is_file()]


def _neighbours(source: Path, seen: set[Path]) -> Iterator[Path]:
    if source in seen or not source.is_file():
        return
    seen.add(source)
    yield source
    for node in ast.walk(ast.parse(source.read_bytes())) if source.suffix == ".py" else ():
        if isinstance(node, ast.Import | ast.ImportFrom):
            for name in [getattr(node, "module", None), *(alias.name for alias in node.names)]:
                yield from _neighbours(source.parent / f"{name}.py", seen)


def _of_files(root: Path, paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in paths if path.is_file()):
        if "__pycache__" in name or "/." in name or name.endswith("~"):  # caches and editors' files
            continue
        content = (root / name).read_bytes()
        if name.endswith(".py"):
            content = content.replace(b"\r\n", b"\n")  # as Git checks it out on Windows
        digest.update(f"{name!a} {len(content)} ".encode())
        digest.update(content)
    return digest.hexdigest()
