"""Reading one stretch of delimited text: by Arrow if it is clean, and record by record if not."""

import re
from collections.abc import Mapping, Sequence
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


@dataclass(frozen=True, eq=False, repr=False)
class Layout:
    """All that is needed to read any stretch of a file."""

    sep: str
    encoding: str
    newline: bytes
    shape: records.Shape
    columns: Mapping[str, Column]
    na: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class ByteRange:
    """A stretch of a file, which is read only when its bytes are asked for."""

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


@dataclass(frozen=True, eq=False, repr=False)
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
    last_records, unclosed = records.tokenize(lines[-1:], layout.sep, strict=False)
    if unclosed is not None or not last_records:
        return False
    _, cells = last_records[0]
    return records.is_ordinary(cells, layout.shape)


def _quickly(data: bytes, layout: Layout, request: Request, last: bool) -> Parsed | None:
    """None, or an exception, unless the bytes are beyond doubt."""
    end = quoting.complete_records(data, layout.sep)
    if end == 0 and not last:  # all within one pair of quotes
        return replace(_carefully(b"", layout, request, last, keep_total=False), tail=data)
    if not end or (last and end < len(data)) or len(data) > limits.RECORD_BYTES:
        return None
    data, tail = data[:end], data[end:]
    block = _block_by_arrow(data, layout, request)
    if _may_hide_other_lines(block, data, layout):
        return None
    return Parsed(block, quoting.count_lines(data), partial(_line_of, data, layout), tail)


def _block_by_arrow(data: bytes, layout: Layout, request: Request) -> Block:
    """Arrow parses the numbers that it can, and hands over the other columns as text."""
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
            odd = _blamed_columns(error, columns) & doubles
            if not odd:
                raise
            doubles -= odd
    arrays = dict(zip(as_text, table.columns))
    values = {name: arrow.doubles(arrays.pop(name)) for name in doubles}
    also_as_text = {name: as_text[name] for name in (*request.labels, *request.cells) if name in doubles}
    if also_as_text:
        arrays.update(zip(also_as_text, _parse(data, layout, also_as_text, decimal).columns))
    texts = {name: arrow.dictionary(cells) for name, cells in arrays.items()}
    return assemble(texts, layout.columns, request, layout.na, table.num_rows, values)


def _blamed_columns(error: pa.ArrowInvalid, columns: Sequence[Column]) -> set[str]:
    """The name of the column that Arrow's message points to, if it points to one of these."""
    place = re.match(r"In CSV column #(\d+)", str(error))
    if not place:
        return set()
    return {column.name for column in columns if column.position == int(place[1])}


def _arrow_reads(column: Column, decimal: str, sep: str, data: bytes) -> bool:
    """Whether Arrow's number parser, given this decimal mark, reads a column as our rules would."""
    if column.kind != NUMBER or not column.plain or column.affix:
        return False
    if column.decimal:
        return column.decimal == decimal
    # With no mark seen so far, 1.234 between semicolons is in doubt.
    return decimal == "." and (sep != ";" or b"." not in data)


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
            delimiter=layout.sep, quote_char='"' if has_quotes else False, newlines_in_values=has_quotes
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
    """The line on which a row starts. Arrow does not tell, so this is worked out when a message needs it."""
    tokenized, _ = records.tokenize(records.split_lines(encoding.decode(data)), layout.sep, strict=False)
    lines = [line for line, cells in tokenized if cells]
    return lines[min(row, len(lines) - 1)]


def _carefully(data: bytes, layout: Layout, request: Request, last: bool, keep_total: bool) -> Parsed:
    """Record by record, leaving out comments, footers and the like."""
    lines = records.split_lines(encoding.decode(data))
    if len(data) > limits.RECORD_BYTES:
        _check_line_lengths(lines)
    tokenized, unclosed = records.tokenize(lines, layout.sep)
    ends_table = last and unclosed is None
    tidied = records.tidy(tokenized, layout.shape, ends_table, ends_line=data.endswith(b"\n"))
    if last and unclosed is not None:
        raise LineError(unclosed, records.UNCLOSED)
    if tidied.total and keep_total:
        tidied.records.append(tidied.total)

    starts = [line for line, _ in tidied.records]
    texts = _texts_by_column(tidied.records, layout, request)
    try:
        block = assemble(texts, layout.columns, request, layout.na, len(starts))
    except CellError as error:
        raise LineError(starts[error.row], error.message) from None
    total = None
    if tidied.total and not keep_total:
        line, cells = tidied.total
        total = line, numbers_of_record(cells, layout, request)
    finished_lines = len(lines) if unclosed is None else unclosed
    return Parsed(
        block,
        lines=finished_lines,
        line_of=starts.__getitem__,
        tail="".join(lines[finished_lines:]).encode(),
        skipped=tuple(tidied.skipped),
        total=total,
        notes=_stray_bytes(data, texts),
        padded=tidied.padded,
    )


def _check_line_lengths(lines: Sequence[str]) -> None:
    for line, text in enumerate(lines):
        if len(text) > limits.RECORD_BYTES:
            raise LineError(line, limits.TOO_LONG)


def _texts_by_column(rows: Sequence[records.Record], layout: Layout, request: Request) -> dict[str, Text]:
    texts = {}
    for name in request.names:
        place = layout.columns[name].position
        texts[name] = Text.of([cells[place] for _, cells in rows])
    return texts


def numbers_of_record(cells: list[str], layout: Layout, request: Request) -> dict[str, float]:
    """Those that can be read: a totals row may have its label in a column of numbers."""
    totals = {}
    for name in request.numbers:
        with suppress(CellError):
            cell = {name: Text.of([cells[layout.columns[name].position]])}
            totals[name] = assemble(cell, layout.columns, Request((name,)), layout.na, 1).numbers[name][0]
    return totals


def _stray_bytes(data: bytes, texts: Mapping[str, Text]) -> tuple[Note, ...]:
    """A warning about the first cell that holds bytes which are not UTF-8."""
    if data.isascii() or "\ufffd" not in data.decode(errors="replace"):
        return ()
    intact = data.decode(errors="replace")
    for text in texts.values():
        for level in [level for level in text.levels if not level.isascii()][:200]:
            if level.replace('"', '""') not in intact:
                message = (
                    f"{quoted(level)} is not UTF-8, and was read as Windows-1252. "
                    "Pass --encoding if that is wrong."
                )
                return (warning("mixed_encoding", message),)
    return ()
