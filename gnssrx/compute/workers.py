"""How the work is cut up: threads, and blocks of samples. No result depends on either."""

import math
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor, wait
from functools import partial
from threading import Event
from typing import TypeVar

import numpy as np

BLOCK_SAMPLES = 1_300_000  # of each channel, read at once
_SPANS_IN_A_BLOCK = 4  # the sums of one or two stay in the cache
_LONGEST_BLOCK_S = 0.1

_In = TypeVar("_In")
_Out = TypeVar("_Out")


def available_cores() -> int:
    """The cores that this process may use, which on a cluster are fewer than the machine has."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """A pool of threads. The kernels release the GIL, so they run side by side."""

    def __init__(self, threads: int | None = None, block_samples: int = BLOCK_SAMPLES) -> None:
        self.threads = threads or available_cores()
        self._block_samples = block_samples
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

    def relay(
        self,
        prepare: Callable[[_In], _Out],
        stages: Sequence[Callable[[_Out], object]],
        items: Iterable[_In],
    ) -> None:
        """One thread prepares an item and takes it through every stage, so it stays in one cache.

        Each stage gets the items one at a time and in order.
        """

        def run(item: _In, turns: list[Event], next_turns: list[Event]) -> None:
            try:
                self.stop_if_closed()
                prepared = prepare(item)
                for stage, turn, next_turn in zip(stages, turns, next_turns, strict=True):
                    turn.wait()
                    stage(prepared)
                    next_turn.set()
            finally:  # after an error, no thread may overtake another
                for turn in turns:
                    turn.wait()

        def release(turns: list[Event], _: object = None) -> None:
            for turn in turns:
                turn.set()

        turns, pending = [Event() for _ in stages], []
        release(turns)
        for item in items:
            next_turns = [Event() for _ in stages]
            pending.append(self.start(partial(run, item, turns, next_turns)))
            # An item that fails, or is cancelled before it begins, must not hold up the next.
            pending[-1].add_done_callback(partial(release, next_turns))
            turns = next_turns
        wait(pending)
        for future in pending:
            future.result()

    def start(self, job: Callable[[], _Out]) -> Future[_Out]:
        """Jobs begin in the order given. With one thread, this one is done on return."""
        if self._pool is not None:
            return self._pool.submit(job)
        done: Future[_Out] = Future()
        done.set_result(job())
        return done

    def blocks(self, start_s: float, stop_s: float, sample_rate_hz: float) -> Iterator[np.ndarray]:
        """The stretch in equal blocks, each as the edges of its spans."""
        block_s = min(self._block_samples / sample_rate_hz, _LONGEST_BLOCK_S)
        count = max(math.ceil((stop_s - start_s) / block_s), 1) * _SPANS_IN_A_BLOCK
        edges_s = np.linspace(start_s, stop_s, count + 1)
        for first in range(0, count, _SPANS_IN_A_BLOCK):
            self.stop_if_closed()
            yield edges_s[first : first + _SPANS_IN_A_BLOCK + 1]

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
