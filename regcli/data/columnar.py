"""Sources that come as Arrow batches: Parquet, Arrow files, Stata, SAS and frames in memory."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain
from typing import IO, Any

import numpy as np
import pyarrow as pa

from regcli.core.arrays import Vector
from regcli.data import arrow
from regcli.data.block import Parsed, Request, Text
from regcli.data.columns import DATE, EMPTY, NUMBER, TEXT, Column, infer, named
from regcli.data.convert import assemble
from regcli.data.streams import File, Origin, check_unpacked, guarded
from regcli.data.table import Table
from regcli.errors import DataError, printable
from regcli.settings import Reading

# Given the names that are wanted and a number of rows, the batches.
Batches = Callable[[Sequence[str], int], Iterable[Any]]
_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


@dataclass(frozen=True)
class Batch:
    load: Callable[[], Any]
    fields: Mapping[str, str]  # from our names to the file's
    columns: Mapping[str, Column]
    na: tuple[str, ...]
    size: int

    def read(self, request: Request, carry: bytes, keep_total: bool) -> Parsed:
        batch = self.load()
        texts, values, as_text = {}, {}, {*request.labels, *request.cells}
        as_doubles = set() if request.exact else set(request.numbers)
        for name in request.names:
            cells = batch.column(self.fields[name])
            try:
                if name in as_doubles and (found := _values(cells)) is not None:
                    values[name] = found
                if name not in values or name in as_text:
                    texts[name] = _text(cells)
            except pa.ArrowException:
                raise DataError(
                    f"Column {printable(name)} holds values of type {printable(str(cells.type))}, "
                    "which a model cannot use.\nLeave it out with --exclude."
                ) from None
        return Parsed(assemble(texts, self.columns, request, self.na, batch.num_rows, values), batch.num_rows)


def _is_number(kind: Any) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)


def _values(cells: Any) -> Vector | None:
    kind = cells.type
    if kind == pa.float64():
        return arrow.doubles(cells)
    if pa.types.is_timestamp(kind):
        return arrow.doubles(cells.cast(pa.int64()).cast(pa.float64(), safe=False)) / (
            86400 * _TICKS[kind.unit]
        )
    if pa.types.is_integer(kind) or pa.types.is_floating(kind):
        return arrow.doubles(cells.cast(pa.float64(), safe=False))
    return None


def _text(cells: Any) -> Text:
    # A single-precision number is the double that it equals, in exact arithmetic as elsewhere.
    return arrow.text(cells.cast(pa.float64()) if pa.types.is_floating(cells.type) else cells)


def _column(field: Any, position: int, sample: Any, reading: Reading, whole: bool) -> Column:
    column = replace(named(field.name, position), decimal=".")
    if whole and sample.null_count == len(sample):
        return column
    if _is_number(field.type):
        return replace(column, kind=NUMBER)
    try:
        text = arrow.text(sample[:1000])
    except pa.ArrowException:
        return replace(column, kind=TEXT, identifier=True)
    column = infer(replace(column, decimal=None), text.lookup(text.levels, "", object), reading)
    if pa.types.is_dictionary(field.type) and column.kind in (NUMBER, DATE, EMPTY):
        return replace(column, kind=TEXT)  # the file itself says that these are categories
    return column if column.decimal or not column.plain else replace(column, decimal=".")


class Columnar(Table):
    unit = "row"

    def __init__(self, name: str, schema: Any, batches: Batches, rows: int | None, reading: Reading) -> None:
        self.name, self._schema, self._batches, self._na = name, schema, batches, reading.na
        self.row_bytes = self._width = 8 * max(len(schema), 1)
        self.size = None if rows is None else rows * self._width
        sampled = [field.name for field in schema if not _is_number(field.type) or (rows or 0) <= 1000]
        first = next(iter(batches(sampled, 1000)), None) if sampled else None
        self.sampled_whole = first is not None and first.num_rows == rows
        self.columns = []
        for j, field in enumerate(schema):
            found = first is not None and first.schema.names.count(field.name) == 1
            sample = first.column(field.name) if first is not None and found else pa.nulls(0, field.type)
            self.columns.append(_column(field, j, sample, reading, self.sampled_whole and found))

    def _piece(self, load: Callable[[], Any], fields: dict[str, str], rows: int) -> Batch:
        columns = {column.name: column for column in self.columns}
        return Batch(load, fields, columns, self._na, rows * self._width)

    def _fields(self, request: Request) -> dict[str, str]:
        names, wanted = self._schema.names, set(request.names)
        return {c.name: names[c.position] for c in self.columns if c.name in wanted}

    def pieces(self, request: Request, size: int, remote: bool = False) -> Iterator[Batch]:
        fields = self._fields(request)
        with guarded(self.name):
            for batch in self._batches(list(fields.values()), max(size // self._width, 1)):
                yield self._piece(partial(_same, batch), fields, batch.num_rows)


def _same(batch: Any) -> Any:
    return batch


def _sliced(batches: Iterable[Any], rows: int) -> Iterator[Any]:
    return (batch.slice(start, rows) for batch in batches for start in range(0, batch.num_rows, rows))


class Parquet(Columnar):
    def __init__(self, name: str, origin: Origin, stream: IO[bytes], reading: Reading) -> None:
        import pyarrow.parquet

        self.path = origin.path if isinstance(origin, File) else None
        file = self._file = pyarrow.parquet.ParquetFile(
            self.path or stream, buffer_size=2**16, pre_buffer=False
        )

        def batches(names: Sequence[str], rows: int) -> Iterator[Any]:
            groups = range(file.num_row_groups)
            return chain.from_iterable(file.iter_batches(rows, [g], names, use_threads=False) for g in groups)

        super().__init__(name, file.schema_arrow, batches, file.metadata.num_rows, reading)

    def pieces(self, request: Request, size: int, remote: bool = False) -> Iterator[Batch]:
        if not remote:
            yield from super().pieces(request, size)
            return
        assert self.path is not None
        fields = self._fields(request)
        rows, names = max(size // self._width, 1), tuple(fields.values())
        stamp = os.stat(self.path).st_mtime_ns
        for group in range(self._file.num_row_groups):
            count = self._file.metadata.row_group(group).num_rows
            for start in range(0, count, rows):
                load = partial(_slice_of_group, (self.path, stamp, group, names), start, rows)
                yield self._piece(load, fields, min(rows, count - start))


@lru_cache(maxsize=2)
def _row_group(path: str, stamp: int, group: int, names: tuple[str, ...]) -> Any:
    import pyarrow.parquet

    return pyarrow.parquet.ParquetFile(path).read_row_group(group, list(names), use_threads=False)


def _slice_of_group(place: tuple[str, int, int, tuple[str, ...]], start: int, rows: int) -> Any:
    return _row_group(*place).slice(start, rows)


def arrow_file(name: str, stream: IO[bytes], reading: Reading) -> Columnar:
    seekable = stream.read(6) == b"ARROW1"

    def opened(options: Any = None) -> Any:
        stream.seek(0)
        return (pa.ipc.open_file if seekable else pa.ipc.open_stream)(stream, options=options)

    schema = opened().schema

    def batches(names: Sequence[str], rows: int) -> Iterator[Any]:
        wanted = [j for j, field in enumerate(schema.names) if field in names] or [0]
        reader = opened(pa.ipc.IpcReadOptions(included_fields=wanted, use_threads=False))
        return _sliced(map(reader.get_batch, range(reader.num_record_batches)) if seekable else reader, rows)

    return Columnar(name, schema, batches, None, reading)


def in_memory(name: str, data: Any, reading: Reading) -> Columnar:
    """A pandas or Polars frame, an Arrow table, or a mapping of names to columns."""
    try:
        table = _from_pandas(data) if type(data).__module__.startswith("pandas") else pa.table(data)
    except (pa.ArrowException, TypeError, ValueError, AttributeError) as error:
        raise DataError(
            f"The data cannot be read as a table: {printable(str(error)[:200])}\n"
            "Pass a path, a pandas or Polars frame, or an Arrow table."
        ) from None

    def batches(names: Sequence[str], rows: int) -> Iterator[Any]:
        return _sliced([table], rows)

    return Columnar(name, table.schema, batches, table.num_rows, reading)


def _from_pandas(frame: Any) -> Any:
    def converted(series: Any) -> Any:
        try:
            return pa.array(series, from_pandas=True)
        except pa.ArrowException:  # numbers and words mixed: let the column's rules judge them
            return pa.array(np.where(series.isna(), None, series.astype(str)), pa.string())

    arrays = [converted(frame.iloc[:, j]) for j in range(frame.shape[1])]
    return pa.table(arrays, names=list(map(str, frame.columns)))


def statistical(name: str, stream: IO[bytes], kind: str, reading: Reading) -> Columnar:
    """Stata, or SAS as sas7bdat or xport. pandas reads these whole."""
    import warnings

    import pandas

    check_unpacked(stream.seek(0, os.SEEK_END), name)
    stream.seek(0)
    with warnings.catch_warnings(action="ignore"):
        frame = pandas.read_stata(stream) if kind == "stata" else pandas.read_sas(stream, format=kind)
    from regcli.data.encoding import decode

    for label in frame.columns[frame.dtypes == object]:  # noqa: E721
        frame[label] = [decode(cell) if isinstance(cell, bytes) else cell for cell in frame[label]]
    return in_memory(name, frame, reading)
