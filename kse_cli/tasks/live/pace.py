"""Notice when cleaning takes longer than the sound lasts."""

import time
from collections.abc import Callable, Iterable, Iterator

from kse_cli.arrays import Floats


class Pace:
    """Counts the time spent cleaning, and not that spent waiting for either end of the pipe."""

    def __init__(self, rate: int, latency_seconds: float, warn: Callable[[str], None]) -> None:
        self.seconds = 0.0  # of sound that has come out
        self._rate, self._tolerated, self._warn = rate, latency_seconds, warn
        self._behind = 0.0

    def taking(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        asked = time.monotonic()
        for block in blocks:
            self._behind -= time.monotonic() - asked
            yield block
            asked = time.monotonic()
        self._behind -= time.monotonic() - asked

    def giving(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        asked = time.monotonic()
        for block in blocks:
            lasts = len(block) / self._rate
            self.seconds += lasts
            self._behind = max(0, self._behind + time.monotonic() - asked - lasts)
            if self._behind > self._tolerated:
                self._warn(
                    f"the cleaning has fallen {self._behind:.1f} s behind; nothing is dropped, "
                    "and a longer --latency or a faster method keeps up"
                )
                self._tolerated = 4 * self._behind
            yield block
            asked = time.monotonic()
