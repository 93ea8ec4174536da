"""Stop at once on Ctrl-C.

A KeyboardInterrupt would wait for the running kernel, and is swallowed if it falls in a callback
of libsndfile or LLVM. So a thread waits for the signal, cleans up, and ends the process.
"""

import contextlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable

from kse_cli import atomic

_SIGNALS = {signal.SIGINT, signal.SIGTERM}

cleanups: list[Callable[[], object]] = []


def watch() -> None:
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.fileno())
    for number in _SIGNALS:
        signal.signal(number, lambda *_: None)
    threading.Thread(target=_stop_on_signal, args=(receiver, sender), daemon=True).start()
    if hasattr(signal, "pthread_sigmask"):
        # Workers inherit this, so Ctrl-C cannot make one print a traceback while it starts.
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    # After an abrupt exit, joblib's helper process would warn of what it then cleans up.
    os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker")


def _stop_on_signal(receiver: socket.socket, _kept_open: socket.socket) -> None:
    while (number := receiver.recv(1)[0]) not in _SIGNALS:
        pass
    # From here on, nothing else reports on the workers that are about to die.
    terminal, sys.stderr = sys.stderr, open(os.devnull, "w")  # noqa: SIM115
    try:
        import logging

        logging.disable()
        atomic.abandon()
        if multiprocessing := sys.modules.get("multiprocessing"):
            workers = multiprocessing.active_children()
            for worker in workers:
                worker.terminate()
            for worker in workers:
                worker.join(0.2)
        for cleanup in cleanups:
            with contextlib.suppress(OSError):
                cleanup()
        message = "kse: interrupted; the same command will finish the rest\n"
        os.write(terminal.fileno(), ("\n" * terminal.isatty() + message).encode())
    finally:
        os._exit(128 + number)
