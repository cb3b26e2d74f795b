"""Noticing that a file has changed while it was being read."""

import os
import stat
from collections.abc import Iterable

from regcli.errors import DataError, printable


def stamp_of(path: str) -> tuple[int, ...] | None:
    """None for what is no regular file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    if not stat.S_ISREG(status.st_mode):
        return None
    # A program can put back the time of its last write, but not that of the last change.
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns, *_log_stamp(path)


def _log_stamp(path: str) -> tuple[int, ...]:
    """SQLite commits rows to a log beside the file. Readers may touch the log, but do not write to it."""
    try:
        status = os.stat(os.path.realpath(path) + "-wal")
    except OSError:
        return ()
    return (status.st_size, status.st_mtime_ns) if status.st_size else ()


class Stamps:
    """What the files among some inputs were like before they were opened."""

    def __init__(self, inputs: Iterable[object]) -> None:
        paths = [item for item in inputs if isinstance(item, str) and item != "-"]
        self._stamps = {path: stamp for path in paths if (stamp := stamp_of(path))}

    def check(self) -> None:
        """Refuse to go on if a file is no longer what it was."""
        for path, stamp in self._stamps.items():
            if stamp_of(path) != stamp:
                raise DataError(
                    f"{printable(path)} changed while it was being read, so the results would mix two "
                    "versions of it.\nRun the command again once it is complete, or on a copy."
                ) from None
