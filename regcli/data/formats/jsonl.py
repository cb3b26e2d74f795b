"""JSON Lines: an object on each line, whose keys are the columns."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import pyarrow as pa

from regcli.data import arrow
from regcli.data.block import CellError, LineError, Parsed, Request, Text
from regcli.data.streams import Origin, guarded, line_chunks
from regcli.data.table import Table
from regcli.data.text import encoding, quoting
from regcli.data.values import numbers
from regcli.data.values.columns import NUMBER, Column, infer_all
from regcli.data.values.convert import assemble
from regcli.errors import DataError
from regcli.options.shared import Reading


class _Numeral(str):
    """A number stays text, so that it follows the same rules, and keeps the same digits, as in a CSV file."""


_DECODER = json.JSONDecoder(
    parse_float=_Numeral, parse_int=_Numeral, parse_constant=lambda word: None if word == "NaN" else word
)


def _objects(data: bytes) -> dict[int, dict[str, object]]:
    """By line number, leaving out blank lines and comments."""
    objects = {}
    for line, text in enumerate(map(encoding.decode, data.splitlines())):
        text = text.strip("\ufeff \t,")
        if text and not text.startswith(("#", "//", "```")):
            try:
                objects[line] = {key.strip(): value for key, value in _DECODER.decode(text).items()}
            except (ValueError, AttributeError, RecursionError):
                raise LineError(
                    line, "this line is not a JSON object.\nJSON Lines has one on each line."
                ) from None
    return objects


def _cell(value: object) -> str:
    if isinstance(value, str):
        return value
    return "" if value is None else json.dumps(value)


def _label(value: object) -> str:
    """For a column whose strings are kept as written: a number that comes late is still one by value."""
    return numbers.canonical(value) if isinstance(value, _Numeral) else _cell(value)


@dataclass(frozen=True)
class Lines:
    """A piece of a JSON Lines file."""

    data: bytes
    columns: Mapping[str, Column]
    na: tuple[str, ...]

    @property
    def size(self) -> int:
        return len(self.data)

    def read(self, request: Request, carry: bytes, keep_total: bool) -> Parsed:
        lines = quoting.count_lines(self.data)
        if not request.exact and not request.cells:
            with suppress(pa.ArrowException, CellError, UnicodeError):
                if parsed := self._quickly(request, lines):
                    return parsed
        objects = _objects(self.data)
        raw = {}
        for name in request.names:
            written = _label if name in request.labels and self.columns[name].verbatim else _cell
            raw[name] = Text.of([written(row.get(name)) for row in objects.values()])
        starts = list(objects)
        try:
            return Parsed(
                assemble(raw, self.columns, request, self.na, len(starts)), lines, starts.__getitem__
            )
        except CellError as error:
            raise LineError(starts[error.row], error.message) from None

    def _quickly(self, request: Request, lines: int) -> Parsed | None:
        """By Arrow's parser. None if lines and rows do not match up, or if a column seems to be absent."""
        import pyarrow.json

        numeric = {name for name in request.numbers if self.columns[name].kind == NUMBER}
        doubles = numeric - set(request.labels)
        schema = pa.schema(
            [(name, pa.float64() if name in doubles else pa.string()) for name in request.names]
        )
        table = pyarrow.json.read_json(
            pa.BufferReader(self.data),
            pyarrow.json.ReadOptions(use_threads=False, block_size=len(self.data) + 1),
            pyarrow.json.ParseOptions(explicit_schema=schema, unexpected_field_behavior="ignore"),
        )
        if table.num_rows != lines or any(column.null_count == lines for column in table.columns):
            return None
        values = {name: arrow.doubles(table.column(name)) for name in doubles}
        texts = {name: arrow.text(table.column(name)) for name in request.names if name not in doubles}
        return Parsed(assemble(texts, self.columns, request, self.na, lines, values), lines)


class JsonLines(Table):
    def __init__(self, name: str, origin: Origin, reading: Reading) -> None:
        self.name, self._origin, self._na = name, origin, reading.na
        chunks = self._chunks(2**18)
        head = next(chunks)
        self.sampled_whole = next(chunks, None) is None
        try:
            rows = list(_objects(head).values())
        except LineError as error:
            raise DataError(f"{name}, line {error.line + 1}: {error.message}") from None
        keys = dict.fromkeys(key for row in rows for key in row)
        names = [key for key in keys if key]
        self.row_bytes = len(head) / max(len(rows), 1)
        values = [[row.get(key) for row in rows] for key in names]
        columns = infer_all(names, [list(map(_cell, cells)) for cells in values], reading, ".")
        self.columns = [
            replace(column, verbatim=_Numeral not in map(type, cells))
            for column, cells in zip(columns, values)
        ]

    def _chunks(self, size: int) -> Iterator[bytes]:
        with guarded(self.name), self._origin.open() as stream:
            yield from line_chunks(stream, size, b"\n", self.name)

    def pieces(self, request: Request, size: int, remote: bool = False) -> Iterator[Lines]:
        columns = {column.name: column for column in self.columns}
        return (Lines(data, columns, self._na) for data in self._chunks(size))
