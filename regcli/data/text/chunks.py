"""Reading one stretch of delimited text: by Arrow if it is clean, and record by record if not."""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.csv

from regcli import limits
from regcli.data import arrow
from regcli.data.block import Block, CellError, LineError, Parsed, Request, Text
from regcli.data.text import encoding, quoting, records
from regcli.data.values import numbers
from regcli.data.values.columns import NUMBER, Column
from regcli.data.values.convert import assemble
from regcli.errors import quoted
from regcli.notes import Note, warning

# The last chunk has at least this much, so that it holds any footer whole.
FOOTER_BYTES = 2**13
_CODED = pa.dictionary(pa.int32(), pa.string())


@dataclass(frozen=True)
class Layout:
    """All that is needed to read any stretch of a file."""

    sep: str
    encoding: str
    newline: bytes
    shape: records.Shape
    columns: Mapping[str, Column]
    na: tuple[str, ...]


@dataclass(frozen=True)
class ByteRange:
    path: str
    start: int
    stop: int

    def __len__(self) -> int:
        return self.stop - self.start

    def __bytes__(self) -> bytes:
        with open(self.path, "rb") as file:
            file.seek(self.start)
            data = file.read(len(self))
        if len(data) < len(self):
            raise OSError(f"{self.path} is shorter than it was")
        return data


@dataclass(frozen=True)
class Chunk:
    """Whole lines. It is read as if it began a record; if it does not, it is read again with a carry."""

    data: bytes | ByteRange
    layout: Layout
    last: bool

    @property
    def size(self) -> int:
        return len(self.data)

    def read(self, request: Request, carry: bytes, keep_total: bool) -> Parsed:
        layout, data = self.layout, bytes(self.data)
        if layout.newline != b"\n":
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if layout.encoding != "utf-8" and not data.isascii():
            data = encoding.decode(data, layout.encoding).encode()
        if layout.sep == " " and not carry:
            data = quoting.single_spaced(data)
        data = carry + data
        if not self.last or _ends_with_data(data, layout):
            with suppress(CellError, pa.ArrowInvalid):
                if parsed := _quickly(data, layout, request, self.last):
                    return parsed
        return _carefully(data, layout, request, self.last, keep_total)


def _ends_with_data(data: bytes, layout: Layout) -> bool:
    """If not, a footer or a totals row may stand there, and the chunk must be read carefully."""
    lines = records.split_lines(encoding.decode(data[-FOOTER_BYTES - 40 * layout.shape.width :]))
    found, unclosed = records.tokenize(lines[-1:], layout.sep, strict=False)
    return unclosed is None and bool(found) and records.is_ordinary(found[0][1], layout.shape)


def _quickly(data: bytes, layout: Layout, request: Request, last: bool) -> Parsed | None:
    """None, or an exception, unless the bytes are beyond doubt."""
    end = quoting.complete_records(data, layout.sep)
    if end == 0 and not last:  # all within one pair of quotes
        return replace(_carefully(b"", layout, request, last, keep_total=False), tail=data)
    if not end or (last and end < len(data)) or len(data) > limits.RECORD_BYTES:
        return None
    data, tail = data[:end], data[end:]
    columns = [layout.columns[name] for name in request.numbers]
    decimal = "," if layout.sep != "," and any(c.decimal == "," for c in columns) else "."
    doubles = {c.name for c in columns if not request.exact and _arrow_reads(c, decimal, layout.sep, data)}
    # Cells that are only passed on are not worth a dictionary.
    as_text = dict.fromkeys(request.names, _CODED)
    as_text |= {name: pa.string() for name in request.cells if name not in request.labels}
    while True:
        try:
            table = _parse(data, layout, as_text | dict.fromkeys(doubles, pa.float64()), decimal)
            break
        except pa.ArrowInvalid as error:
            # One column of odd numbers should not slow the others down.
            place = re.match(r"In CSV column #(\d+)", str(error))
            odd = {c.name for c in columns if place and c.position == int(place[1])} & doubles
            if not odd:
                raise
            doubles -= odd
    found = dict(zip(as_text, table.columns))
    values = {name: arrow.doubles(found.pop(name)) for name in doubles}
    if both := {name: as_text[name] for name in (*request.labels, *request.cells) if name in doubles}:
        found |= zip(both, _parse(data, layout, both, decimal).columns)
    texts = {name: arrow.dictionary(cells) for name, cells in found.items()}
    block = assemble(texts, layout.columns, request, layout.na, table.num_rows, values)
    if _may_hide_other_lines(block, data, layout):
        return None
    return Parsed(block, quoting.count_lines(data), partial(_line_of, data, layout), tail)


def _arrow_reads(column: Column, decimal: str, sep: str, data: bytes) -> bool:
    if column.kind != NUMBER or not column.plain or column.affix:
        return False
    # With no mark seen so far, 1.234 between semicolons is in doubt.
    return column.decimal == decimal or (
        not column.decimal and decimal == "." and (sep != ";" or b"." not in data)
    )


def _parse(data: bytes, layout: Layout, wanted: Mapping[str, pa.DataType], decimal: str) -> pa.Table:
    types = {str(layout.columns[name].position): kind for name, kind in wanted.items()}
    has_quotes = b'"' in data
    return pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(
            use_threads=False,
            block_size=len(data) + 1,
            column_names=list(map(str, range(layout.shape.width))),
        ),
        pyarrow.csv.ParseOptions(
            delimiter=layout.sep, quote_char=has_quotes and '"', newlines_in_values=has_quotes
        ),
        pyarrow.csv.ConvertOptions(
            column_types=types or {"0": pa.binary()},
            include_columns=list(types) or ["0"],
            null_values=[*numbers.MISSING, *filter(str.isascii, layout.na)],
            decimal_point=decimal,
        ),
    )


def _may_hide_other_lines(block: Block, data: bytes, layout: Layout) -> bool:
    """Bare separators, a comment or a second header parse as a row when none of its numbers is there."""
    empty = np.ones(len(block), dtype=bool)
    for values in block.numbers.values():
        empty &= np.isnan(values)
        if not empty.any():
            return False
    starts = [re.escape(cells[0].encode()) for cells in layout.shape.repeats if cells]
    bare = rb'[ \t"%s]+\r?$' % re.escape(layout.sep.encode())
    pattern = rb'^(?:%s|#|[\xef\xbb\xbf" ,;]*(?:%s)(?!\w))' % (bare, b"|".join(starts))
    return bool(re.search(pattern, data, re.MULTILINE | re.IGNORECASE))


def _line_of(data: bytes, layout: Layout, row: int) -> int:
    found, _ = records.tokenize(records.split_lines(encoding.decode(data)), layout.sep, strict=False)
    lines = [line for line, cells in found if cells]
    return lines[min(row, len(lines) - 1)]


def _carefully(data: bytes, layout: Layout, request: Request, last: bool, keep_total: bool) -> Parsed:
    lines = records.split_lines(encoding.decode(data))
    if len(data) > limits.RECORD_BYTES:
        for line, text in enumerate(lines):
            if len(text) > limits.RECORD_BYTES:
                raise LineError(line, limits.TOO_LONG)
    found, unclosed = records.tokenize(lines, layout.sep)
    ends = last and unclosed is None
    tidied = records.tidy(found, layout.shape, ends, ends_line=data.endswith(b"\n"))
    if last and unclosed is not None:
        raise LineError(unclosed, records.UNCLOSED)
    if tidied.total and keep_total:
        tidied.records.append(tidied.total)

    rows, starts = [cells for _, cells in tidied.records], [line for line, _ in tidied.records]
    places = {name: layout.columns[name].position for name in request.names}
    raw = {name: Text.of([cells[place] for cells in rows]) for name, place in places.items()}
    try:
        block = assemble(raw, layout.columns, request, layout.na, len(rows))
    except CellError as error:
        raise LineError(starts[error.row], error.message) from None
    total = None
    if tidied.total and not keep_total:
        total = tidied.total[0], numbers_of_record(tidied.total[1], layout, request)
    tail = b"" if unclosed is None else "".join(lines[unclosed:]).encode()
    count = len(lines) if unclosed is None else unclosed
    notes = _stray_bytes(data, raw)
    return Parsed(block, count, starts.__getitem__, tail, tuple(tidied.skipped), total, notes, tidied.padded)


def numbers_of_record(cells: list[str], layout: Layout, request: Request) -> dict[str, float]:
    """Those that can be read: a totals row may have its label in a column of numbers."""
    totals = {}
    for name in request.numbers:
        with suppress(CellError):
            cell = {name: Text.of([cells[layout.columns[name].position]])}
            totals[name] = assemble(cell, layout.columns, Request((name,)), layout.na, 1).numbers[name][0]
    return totals


def _stray_bytes(data: bytes, raw: Mapping[str, Text]) -> tuple[Note, ...]:
    if data.isascii() or "\ufffd" not in data.decode(errors="replace"):
        return ()
    intact = data.decode(errors="replace")
    for text in raw.values():
        for level in [level for level in text.levels if not level.isascii()][:200]:
            if level.replace('"', '""') not in intact:
                message = (
                    f"{quoted(level)} is not UTF-8, and was read as Windows-1252. "
                    "Pass --encoding if that is wrong."
                )
                return (warning("mixed_encoding", message),)
    return ()
