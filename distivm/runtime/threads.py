"""Run kernels side by side. They release the GIL, so plain threads use every core."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import TypeVar

from distivm.errors import InputError
from distivm.runtime.machine import usable_cores

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
_RANGE = 1 << 18  # nodes: whole bytes of a bitmap, and few enough that temporary arrays stay in cache


class ThreadPool:
    """A fixed number of threads. A pool of one does its work in the calling thread."""

    def __init__(self, size: int | None = None) -> None:
        self.size = size or usable_cores()
        self._threads = ThreadPoolExecutor(self.size, thread_name_prefix="distivm")
        self.submit = self._threads.submit

    def map(self, function: Callable[[Item], Outcome], items: Iterable[Item]) -> list[Outcome]:
        items = list(items)
        if self.size == 1 or len(items) < 2:
            return [function(item) for item in items]
        return list(self._threads.map(function, items))

    def over_nodes(self, function: Callable[[slice], Outcome], count: int) -> list[Outcome]:
        """Call the function on each range of nodes. The ranges do not depend on the number of threads."""
        return self.map(function, (slice(first, first + _RANGE) for first in range(0, count or 1, _RANGE)))

    def __enter__(self) -> ThreadPool:
        return self

    def __exit__(self, *_: object) -> None:
        self._threads.shutdown(cancel_futures=True)


def in_order(function: Callable[[Item], Outcome], items: Iterable[Item], threads: int) -> Iterator[Outcome]:
    """Work as `map` does, but on several threads, and only a few items ahead of the caller."""
    if threads == 1:
        yield from map(function, items)
        return
    items, waiting = iter(items), deque[Future[Outcome]]()
    with ThreadPool(threads) as pool:
        while True:
            try:
                waiting.extend(
                    pool.submit(function, item) for item in islice(items, threads + 2 - len(waiting))
                )
            except InputError:
                for earlier in waiting:
                    earlier.result()  # the first fault in a file is the one to name
                raise
            if not waiting:
                return
            yield waiting.popleft().result()
