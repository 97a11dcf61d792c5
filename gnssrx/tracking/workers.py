"""How the work is cut up: threads, and blocks of samples. No result depends on either."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import TypeVar

_In = TypeVar("_In")
_Out = TypeVar("_Out")


def available_cores() -> int:
    """The cores that this process may use, which on a cluster are fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """A pool of threads. The kernels release the GIL, so they run side by side."""

    def __init__(self, threads: int | None = None, block_s: float = 0.02) -> None:
        self.threads = threads or available_cores()
        self._block_s = block_s
        self._pool = ThreadPoolExecutor(self.threads) if self.threads > 1 else None
        self._closed = False

    def map(self, work: Callable[[_In], _Out], items: Iterable[_In]) -> Iterator[_Out]:
        """Results in order. Only a few items are in hand at once, so memory stays flat."""
        if self._pool is None:
            yield from map(work, items)
            return
        pending: deque[Future[_Out]] = deque()
        for item in items:
            pending.append(self._pool.submit(work, item))
            if len(pending) > 2 * self.threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()

    def blocks(
        self, start_s: float, stop_s: float, at_least_s: float = 0.0
    ) -> Iterator[tuple[float, float]]:
        """The span in blocks small enough for the processor's cache."""
        block_s = max(self._block_s, at_least_s)
        count = max(math.ceil((stop_s - start_s) / block_s), 1)
        for index in range(count):
            self.stop_if_closed()
            end_s = stop_s if index == count - 1 else start_s + (index + 1) * block_s
            yield start_s + index * block_s, end_s

    def stop_if_closed(self) -> None:
        """Call it between blocks, so that Ctrl-C need not wait for a long integration."""
        if self._closed:
            raise CancelledError

    def __enter__(self) -> "Workers":
        return self

    def __exit__(self, *exception: object) -> None:
        self._closed = True
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)
