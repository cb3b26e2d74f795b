"""Running a task on each piece of a table, with results in the order of the pieces."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any, Protocol, TypeVar

Item = TypeVar("Item")


class Executor(Protocol):
    remote: bool

    def map(self, task: Callable[[Item], Any], items: Iterable[Item]) -> Iterator[tuple[Item, Any]]: ...


def in_order(submit: Callable[[Item], Any], items: Iterable[Item], ahead: int) -> Iterator[tuple[Item, Any]]:
    """Only so many items are under way at once, which keeps memory flat."""
    pending: deque[tuple[Item, Any]] = deque()
    try:
        for item in items:
            pending.append((item, submit(item)))
            if len(pending) > ahead:
                yield pending[0][0], pending.popleft()[1].result()
        while pending:
            yield pending[0][0], pending.popleft()[1].result()
    finally:
        for _, future in pending:
            future.cancel()


class Threads:
    remote = False

    def __init__(self, count: int | None) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self.count = min(count or min(cores or 1, 16), 256)

    def map(self, task: Callable[[Item], Any], items: Iterable[Item]) -> Iterator[tuple[Item, Any]]:
        items = iter(items)
        first = list(islice(items, 2))
        if len(first) < 2:
            yield from ((item, task(item)) for item in first)
            return
        from concurrent.futures import ThreadPoolExecutor

        from threadpoolctl import threadpool_limits

        # BLAS threads would fight ours, and would make the rounding depend on their number.
        with threadpool_limits(1, "blas"), ThreadPoolExecutor(self.count) as pool:
            yield from in_order(lambda item: pool.submit(task, item), chain(first, items), self.count + 1)
