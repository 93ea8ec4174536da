"""How every hot loop is compiled."""

import contextlib
import functools
import hashlib
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys

from kse_cli.sources import reachable

Function = TypeVar("Function", bound=Callable[..., Any])

# Not the "nnan" and "ninf" flags: they would turn an overflow into undefined behaviour.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
}


@functools.cache
def _announce_compiling() -> None:
    logging.getLogger("kse").info("compiling for this machine; later runs load the result")


@functools.cache
def _source_stamp(source: str) -> str:
    """Kernels inline helpers from the files that theirs imports, so those outdate them too."""
    sources = sorted(reachable([Path(source)]))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()


class _Cache(FunctionCache):
    """Numba's disk cache, made safe to share and to lose.

    Numba numbers a function's entries through one index, which two processes can leave
    pointing at each other's code. Here each entry has an index of its own. A full disk or a
    damaged entry costs only a recompilation.
    """

    def _select(self, sig: Any, codegen: Any) -> None:
        key = hashlib.sha256(repr((sig, codegen.magic_tuple())).encode()).hexdigest()[:12]
        name = f"{self._impl.filename_base}.{key}"
        stamp = _source_stamp(self._py_func.__code__.co_filename)
        self._cache_file = IndexDataCacheFile(self._cache_path, name, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        self._select(sig, target_context.codegen())
        try:
            # The base class would first import all of Numba's compiler: a third of a second
            # that compiled code does not need. It needs only the memory allocator.
            rtsys.initialize(target_context)
            compiled = self._load_overload(sig, target_context)
        except Exception:  # unpickling a damaged file can raise anything
            compiled = None
            with contextlib.suppress(OSError):
                self.flush()
        if compiled is None:
            _announce_compiling()
        return compiled

    def save_overload(self, sig: Any, data: Any) -> None:
        self._select(sig, data.codegen)
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Compile on first call, without the GIL, and cache on disk where some folder is writable."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):  # Numba found no writable folder
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def inline(function: Function) -> Function:
    """Compile a helper into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, _nrt=False, **_OPTIONS)(function))
