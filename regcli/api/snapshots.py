"""The data of a fit as they were then, whatever becomes of the frame or the file."""

import os
import sys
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
    import pyarrow as pa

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


@dataclass(frozen=True, eq=False, repr=False)
class FrameAsItWas:
    table: "pa.Table"
    used: Mapping[int, str]  # the model's columns, by their places

    @staticmethod
    def of(table: "pa.Table", used: Mapping[int, str]) -> "FrameAsItWas":
        """Numbers may share their memory with an array that can be changed, so the model's are copied."""
        import pyarrow as pa

        columns = table.columns
        for place in used:
            if pa.types.is_primitive(columns[place].type) and columns[place].num_chunks:
                columns[place] = pa.concat_arrays(columns[place].chunks)
        return FrameAsItWas(pa.table(columns, table.schema), used)

    def data(self) -> "pa.Table":
        return self.table

    def without_the_rest(self) -> "FrameAsItWas":
        import pyarrow as pa

        fields = [self.table.schema.field(place).with_name(name) for place, name in self.used.items()]
        schema = pa.schema(fields, self.table.schema.metadata)
        table = pa.table([self.table.column(place) for place in self.used], schema)
        return FrameAsItWas(table, dict(enumerate(self.used.values())))


def index_of(tables: Sequence[object]) -> "pd.Index | None":
    """That of these tables' rows, if they are all frames of pandas."""
    if (pandas := sys.modules.get("pandas")) is None:
        return None
    indexes = [table.index for table in tables if isinstance(table, pandas.DataFrame)]
    if not indexes or len(indexes) < len(tables):
        return None
    return indexes[0].append(indexes[1:]) if len(indexes) > 1 else indexes[0].copy(deep=True)
