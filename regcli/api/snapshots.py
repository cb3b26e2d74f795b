"""The data of a fit as they were then, whatever becomes of the frame or the file."""

import copy
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

from regcli.data.stamps import stamp_of
from regcli.errors import DataError, printable
from regcli.files import Copy

if TYPE_CHECKING:
    import pandas as pd

_LARGEST_COPY = 8 * 2**20


@dataclass(frozen=True, eq=False, repr=False)
class FileAsItWas:
    path: str
    stamp: tuple[int, ...] | None  # None for a pipe
    copy: Copy | None  # of a small one

    @property
    def is_at_hand(self) -> bool:
        return self.copy is not None or self._is_unchanged()

    def _is_unchanged(self) -> bool:
        return self.stamp is not None and stamp_of(self.path) == self.stamp

    def data(self) -> str | Copy:
        if self._is_unchanged():
            return self.path
        if self.copy is None:
            fate = "has changed or gone since then" if self.stamp else "could be read only once"
            raise DataError(
                f"This needs the rows that the model was fitted to, and {printable(self.path)} {fate}.\n"
                "Fit the model again. With save=, it can predict and be tested without its rows."
            )
        return self.copy


def file_as_it_is(path: str) -> FileAsItWas:
    if path == "-" or (stamp := stamp_of(path)) is None:
        return FileAsItWas(path, None, None)
    path = os.path.abspath(path)
    return FileAsItWas(path, stamp, _copy_of(path, stamp))


@lru_cache(maxsize=4)  # so that many fits of one file share a copy
def _copy_of(path: str, _: tuple[int, ...]) -> Copy | None:
    """A database with a log beside it is not whole in its own file."""
    with suppress(OSError):
        if os.path.getsize(path) <= _LARGEST_COPY and not os.path.exists(os.path.realpath(path) + "-wal"):
            with open(path, "rb") as file:
                return Copy(path, file.read())
    return None


def frozen(table: object) -> object:
    """A table in memory that later changes do not reach. Its values are shared, where that is safe."""
    if _is_pandas(table):
        import pandas as pd

        copies_on_write = int(pd.__version__.partition(".")[0]) >= 3
        return table.copy(deep=not copies_on_write) if isinstance(table, pd.DataFrame) else table
    if isinstance(table, Mapping):
        return {name: copy.copy(column) for name, column in table.items()}
    if hasattr(table, "__arrow_c_stream__"):  # some of which can be read only once
        import pyarrow as pa

        with suppress(pa.ArrowException, TypeError, ValueError):  # the reader will say what is wrong
            return pa.table(table)
    return table


def _is_pandas(table: object) -> bool:
    return any(kind.__module__.startswith("pandas") for kind in type(table).__mro__)


def index_of(tables: Sequence[object], count: int) -> "pd.Index":
    """For the first rows of these tables: their own, if they are all frames of pandas, or else from 0."""
    import pandas as pd

    indexes = [table.index for table in tables if isinstance(table, pd.DataFrame)]
    if len(indexes) < len(tables):
        return pd.RangeIndex(count)
    return (indexes[0].append(indexes[1:]) if len(indexes) > 1 else indexes[0])[:count]
