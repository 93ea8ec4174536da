"""Say that kernels are being compiled, or a first run would seem to hang."""

import functools
import logging
from typing import Any

from numba.core import event

_log = logging.getLogger("kse")


class _Progress(event.Listener):
    """One message, and on a terminal a line that counts. Numba compiles one kernel at a time."""

    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self._count = 0
        self._outermost: Any = None  # a kernel may call another
        self._line: Any = None

    def on_start(self, compilation: Any) -> None:
        dispatcher = compilation.data["dispatcher"]
        if self._outermost or dispatcher not in self.kernels or not _log.isEnabledFor(logging.INFO):
            return
        from tqdm import tqdm

        if not self._count:
            _log.info("compiling for this machine; later runs load the result")
        self._count += 1
        self._outermost = dispatcher
        subject = dispatcher.py_func.__module__.rpartition(".")[2]
        text = f"compiling kernel {self._count}: {subject}"
        self._line = tqdm(bar_format=text, leave=False, disable=None)

    def on_end(self, compilation: Any) -> None:
        if compilation.data["dispatcher"] is self._outermost:
            self._line.close()
            self._outermost = None


@functools.cache
def _listener() -> _Progress:
    event.register("numba:compile", listener := _Progress())
    return listener


def watch(dispatcher: Any) -> None:
    """Report the compilations of this kernel. Other code in the process may use Numba too."""
    _listener().kernels.add(dispatcher)
