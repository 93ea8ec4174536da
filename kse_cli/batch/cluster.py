"""Run a function over many items on a Dask cluster."""

import contextlib
import functools
import itertools
import logging
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from kse_cli.errors import FileError, UsageError

try:
    from distributed import Client, KilledWorker, as_completed
except ImportError:
    raise UsageError(
        "--scheduler needs Dask; install the 'cluster' extra (pip install 'dask[distributed]')"
    ) from None

__all__ = ["KilledWorker", "connected"]

_PATIENCE = 10  # seconds, for the scheduler to answer
_AHEAD = 4  # items for each of the cluster's threads, so that none waits for the next

UnorderedMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]]


@contextlib.contextmanager
def connected(address: str) -> Iterator[UnorderedMap]:
    """A `map` that yields results as they finish."""
    # Dask logs a traceback for each connection that breaks, and we say it in a line.
    for name in ("distributed", "distributed.client", "tornado", "asyncio"):
        logger = logging.getLogger(name)
        logger.handlers, logger.propagate = [logging.NullHandler()], False
    try:
        client = Client(address, timeout=_PATIENCE)
    except (OSError, ValueError) as error:
        raise UsageError(
            f"no Dask scheduler at {address} ({error}); start one with 'dask scheduler'"
        ) from None
    try:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise UsageError(f"{address} has no workers; start some with 'dask worker'") from None
        yield functools.partial(_unordered_map, client)
    except Exception as error:
        # A lost scheduler shows as one of several errors, by the call that first meets it.
        if client.status == "running" and not isinstance(error, CancelledError | OSError):
            raise
        raise FileError(
            f"{address}: the Dask scheduler has gone; start it, and run the same command again"
        ) from None
    finally:
        with contextlib.suppress(OSError, CancelledError):
            client.close()


def _unordered_map(
    client: Client, function: Callable[[Any], Any], items: Iterable[Any]
) -> Iterator[Any]:
    items, running = iter(items), as_completed(loop=client.loop)
    for round_ in itertools.count():
        if round_ % 100 == 0:  # workers may join
            most = _AHEAD * max(1, sum(client.nthreads().values()))
        for item in itertools.islice(items, max(0, most - running.count())):
            running.add(client.submit(function, item, pure=False))
        if running.is_empty():
            return
        yield next(running).result()
