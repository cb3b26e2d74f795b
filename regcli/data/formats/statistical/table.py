"""A package's file as a table. Of a large one, only the columns that are used are ever held."""

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO

import pyarrow as pa

from regcli import limits
from regcli.data.formats.columnar import Columnar, Rows, column_of, sliced
from regcli.data.formats.statistical.variables import Variable, with_labels
from regcli.data.streams import Origin, check_unpacked, guarded
from regcli.data.values.columns import EMPTY, TEXT, Column, as_text
from regcli.errors import LimitError
from regcli.notes import info
from regcli.options.shared import Reading


@dataclass(frozen=True, eq=False, repr=False)
class Part:
    """Some of a file's variables, or the first rows of all."""

    variables: Sequence[Variable]
    whole: bool = True  # whether these are all the rows
    most_rows: int = 0  # that the file can have
    guessed_encoding: str = ""


# Reads the variables in these places. Given none, it reads the first rows, which in a small file are all.
Reader = Callable[[IO[bytes], Sequence[int]], Part]


def check_cells(name: str, rows: int, columns: int) -> None:
    if rows * columns > limits.CELLS_HELD:
        raise LimitError(
            f"{name} has {rows:,} rows, and the columns in use would pass the limit of "
            f"{limits.CELLS_HELD:,} cells.\nSave it as CSV or Parquet, which stream."
        )


class Statistical(Columnar):
    """Whether labels make a factor depends on every row, so a column is held whole once it is used."""

    def __init__(self, name: str, kind: str, origin: Origin, read: Reader, reading: Reading) -> None:
        self.name, self._kind, self._origin, self._read, self._reading = name, kind, origin, read, reading
        head = self._part(())
        self._most_rows = head.most_rows
        labelled = list(map(with_labels, head.variables))
        self._held = dict(enumerate(labelled)) if head.whole else {}
        first = as_table(labelled)
        rows = first.num_rows if head.whole else None
        super().__init__(name, first.schema, self._held_rows, rows, reading, first)
        if not head.whole:
            self.columns = [
                replace(column, kind=EMPTY) if variable.labels or _is_blank(variable.cells) else column
                for column, variable in zip(self.columns, head.variables)
            ]

    def _part(self, places: Sequence[int]) -> Part:
        with guarded(self.name, self._kind), self._origin.seekable() as stream:
            check_unpacked(stream.seek(0, os.SEEK_END), self.name)
            stream.seek(0)
            part = self._read(stream, places)
        if part.guessed_encoding:
            message = f"{self.name} is not in the encoding that it implies, and was read as"
            self.notes = [*self.notes, info("encoding", f"{message} {part.guessed_encoding}.")]
        return part

    def load(self, names: Collection[str]) -> None:
        wanted = [c.position for c in self.columns if c.name in names and c.position not in self._held]
        self._hold(wanted)
        self.columns = [self._judged(c) if c.position in wanted else c for c in self.columns]

    def _hold(self, places: Sequence[int]) -> None:
        if places:
            check_cells(self.name, self._most_rows, len(self._held) + len(places))
            self._held.update(zip(places, map(with_labels, self._part(places).variables)))

    def _judged(self, column: Column) -> Column:
        """From all its rows, under the name and the --text that it has been given since."""
        field, cells = self._held[column.position]
        filled = cells.drop_null() if _is_blank(cells[:1000]) else cells
        judged = column_of(pa.schema([field]), 0, filled, self._reading, whole=True)
        judged = replace(judged, name=column.name, position=column.position, unnamed=column.unnamed)
        return as_text(judged) if column.kind == TEXT and column.na_is_level else judged

    def _held_rows(self, names: Sequence[str], rows: int) -> Iterator[Rows]:
        wanted = set(names)
        places = [place for place, name in enumerate(self._schema.names) if name in wanted] or [0]
        self._hold([place for place in places if place not in self._held])
        return sliced([as_table([self._held[place] for place in places])], rows)


def _is_blank(cells: pa.Array) -> bool:
    return cells.null_count == len(cells)


def as_table(columns: Sequence[tuple[pa.Field, pa.Array]]) -> pa.Table:
    return pa.Table.from_arrays([cells for _, cells in columns], schema=pa.schema([f for f, _ in columns]))
