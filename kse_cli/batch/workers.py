"""Run a function over many items: here, on local processes, or on a Dask cluster."""

import contextlib
import functools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from kse_cli.batch.process import prepare_worker
from kse_cli.errors import FileError, InTheWay, UsageError

Item = TypeVar("Item")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Failure:
    """In place of a result. One item's trouble never stops the others."""

    reason: str
    named: bool = False  # the reason already names its file
    in_the_way: bool = False  # its output's name is taken by something else

    def of(self, path: str) -> str:
        return self.reason if self.named else f"{path}: {self.reason}"


def attempt(function: Callable[[Item], Result], item: Item) -> Result | Failure:
    try:
        return function(item)
    except FileError as error:
        return Failure(str(error), named=True, in_the_way=isinstance(error, InTheWay))
    except (UsageError, ArithmeticError) as error:
        return Failure(str(error))
    except MemoryError:
        return Failure("out of memory; try fewer --jobs")
    except Exception as error:
        return Failure(
            f"unexpected {type(error).__name__}: {error}; please report it, with the file"
        )


def _numbered(function: Callable[[Item], Result], number: int, item: Item) -> tuple[int, Any]:
    return number, attempt(function, item)


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None  # None is all cores
    scheduler: str | None = None

    @functools.cached_property
    def count(self) -> int:
        if self.jobs:
            return self.jobs
        if hasattr(os, "sched_getaffinity") and len(os.sched_getaffinity(0)) == 1:
            return 1  # without the cost of importing joblib
        import joblib

        return int(joblib.cpu_count())

    def run(
        self, function: Callable[[Item], Result], items: Sequence[Item], worth: int
    ) -> Iterator[tuple[Item, Result | Failure]]:
        """Yield results as they finish. `worth` is how many processes would repay their start."""
        if self.scheduler:
            with self._cluster() as (options, lost):
                yield from _surviving(function, items, options, lost)
        elif worth > 1 and (count := min(self.count, worth)) > 1:
            from concurrent.futures.process import BrokenProcessPool

            options = {"n_jobs": count, "initializer": prepare_worker, "initargs": (os.getpid(),)}
            # Left to itself, joblib makes batches of seconds, and one worker idles at the end.
            options |= {"batch_size": min(16, 1 + len(items) // (100 * count)), "max_nbytes": None}
            yield from _surviving(function, items, options, BrokenProcessPool)
        else:
            yield from ((item, attempt(function, item)) for item in items)

    def threaded_map(
        self, function: Callable[[Item], Result], items: Iterable[Item]
    ) -> Iterator[Result]:
        """In order, reading only one item ahead of the threads. The kernels release the GIL."""
        if (count := self.count) == 1:
            yield from map(function, items)
            return
        from concurrent.futures import Future, ThreadPoolExecutor

        with ThreadPoolExecutor(count) as pool:
            running: deque[Future[Result]] = deque()
            for item in items:
                running.append(pool.submit(function, item))
                if len(running) > count:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()

    @contextlib.contextmanager
    def _cluster(self) -> Iterator[tuple[dict[str, Any], type[Exception]]]:
        try:
            from distributed import Client, KilledWorker
            from joblib._dask import DaskDistributedBackend
        except ImportError:
            raise UsageError(
                "--scheduler needs Dask; install the 'cluster' extra "
                "(pip install 'dask[distributed]')"
            ) from None
        try:
            client = Client(self.scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise UsageError(
                f"no Dask scheduler at {self.scheduler} ({error}); start one with 'dask scheduler'"
            ) from None
        with client:
            try:
                client.wait_for_workers(1, timeout=60)
            except TimeoutError:
                raise UsageError(
                    f"{self.scheduler} has no workers; start some with 'dask worker'"
                ) from None

            class Remote(DaskDistributedBackend):
                def effective_n_jobs(self, n_jobs: int) -> int:
                    """Told of only one core, joblib would run everything on this machine."""
                    return max(2, int(super().effective_n_jobs(n_jobs)))

            yield {"n_jobs": -1, "backend": Remote(client=client)}, KilledWorker


def _surviving(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    options: dict[str, Any],
    lost: type[Exception],
) -> Iterator[tuple[Item, Result | Failure]]:
    """When a worker dies, run what was under way one by one, so that only the culprit fails."""
    from joblib import Parallel, delayed

    remaining, under_way = enumerate(items), {}

    def tasks() -> Iterator[Any]:
        for number, item in remaining:
            under_way[number] = item
            yield delayed(_numbered)(function, number, item)

    while True:
        try:
            for number, result in Parallel(return_as="generator_unordered", **options)(tasks()):
                yield under_way.pop(number), result
            return
        except lost:
            for number in list(under_way):
                item = under_way.pop(number)
                try:
                    [result] = Parallel(**options)([delayed(attempt)(function, item)])
                except lost:
                    result = Failure("its worker died twice; if memory ran out, try fewer --jobs")
                yield item, result
