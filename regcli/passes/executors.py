"""Running a task on each piece of a table, with results in the order of the pieces."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from typing import Any, Protocol, TypeVar

import numpy as np

from regcli.process import SharedSetting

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


def limit_blas() -> Any:
    """BLAS threads would fight ours, and would make the rounding depend on their number."""
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1, "blas")


SINGLE_BLAS_THREAD = SharedSetting(limit_blas)


def _keep_freed_memory() -> None:
    """glibc returns each block's arrays to the system and faults them in again, a fifth of a pass's time.

    It stops doing so for sizes that it has once seen freed. Elsewhere this is harmless.
    """
    np.empty(30 * 2**20, dtype=np.uint8)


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

        _keep_freed_memory()
        with ThreadPoolExecutor(self.count) as pool:
            yield from in_order(lambda item: pool.submit(task, item), chain(first, items), self.count + 1)
