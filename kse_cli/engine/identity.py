"""Which code and weights make a method's output, so that stored results can be known as stale."""

import ast
import functools
import hashlib
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

from kse_cli.methods.base import Method

_PACKAGE = Path(__file__).parents[1]
_OURS = ("engine/*.py", "methods/**/*.py", "dsp/**/*.py", "dsp/network/*.npz", "audio/resample.py")


def identity(method: Method) -> str:
    """A digest that is the same wherever the same files are installed. Settings are no part."""
    return _of_class(type(method))


@functools.cache
def _of_class(method: type[Method]) -> str:
    parts = [_of_ours()]
    for module in dict.fromkeys(base.__module__ for base in method.__mro__):
        source = getattr(sys.modules.get(module), "__file__", None)
        if source and module.partition(".")[0] not in ("kse_cli", "msgspec"):
            parts.append(_of_plugin(Path(source)))
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]


@functools.cache
def _of_ours() -> str:
    return _of_files(_PACKAGE, (path for pattern in _OURS for path in _PACKAGE.glob(pattern)))


def _of_plugin(source: Path) -> str:
    """Of its whole package, weights included; or of a lone module and those it imports nearby."""
    root = source
    while (root.parent / "__init__.py").exists():
        root = root.parent
    return _of_files(root.parent, root.rglob("*") if root.is_dir() else _neighbours(source, set()))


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
