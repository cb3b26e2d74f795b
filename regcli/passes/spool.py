"""Parsed blocks in a temporary file, for estimators that make many passes. It is far quicker to read."""

import pickle
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import NamedTuple, TypeVar

from regcli.data.block import Block

Result = TypeVar("Result")
_DISK_LEFT_FREE = 2**28  # bytes, for the output and for other programs


class Entry(NamedTuple):
    rows_before: int
    start: int
    size: int


class Spool:
    """Where the disk has no room it gives up, and the data are parsed again."""

    def __init__(self, cleanup: ExitStack) -> None:
        import tempfile

        self.entries: list[Entry] = []
        self.is_complete = self.has_failed = False
        self._size, self._room, self._lock = 0, 0, threading.Lock()
        try:
            self._file = cleanup.enter_context(tempfile.TemporaryFile(buffering=0))  # noqa: SIM115
            self._room = _free_bytes(tempfile.gettempdir()) - _DISK_LEFT_FREE
        except OSError:
            self.has_failed = True

    def restart(self) -> None:
        """After a pass that was not finished."""
        self.entries, self._size = [], 0

    def add(self, rows_before: int, packed: bytes) -> None:
        if self.has_failed:
            return
        with suppress(OSError):
            self._file.seek(self._size)
            if self._size + len(packed) <= self._room and self._file.write(packed) == len(packed):
                self.entries.append(Entry(rows_before, self._size, len(packed)))
                self._size += len(packed)
                return
        self.has_failed = True
        with suppress(OSError):
            self._file.close()

    def finish(self) -> None:
        self.is_complete = not self.has_failed

    def block(self, entry: Entry) -> Block:
        """For any thread."""
        with self._lock:
            self._file.seek(entry.start)
            packed = self._file.read(entry.size)
        return pickle.loads(packed)


def _free_bytes(folder: str) -> int:
    import shutil

    return shutil.disk_usage(folder).free


def with_packed(work: Callable[[Block], Result], block: Block) -> tuple[Result, bytes]:
    return work(block), pickle.dumps(block, pickle.HIGHEST_PROTOCOL)
