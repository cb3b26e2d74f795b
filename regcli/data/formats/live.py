"""Lines as they arrive: CSV, TSV or JSON Lines, with one row on each.

The other readers judge a file by its first thousand lines. This one may not wait for a second, so the rules
for its cells come from a model's columns.
"""

import codecs
import json
import math
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import lru_cache
from io import BufferedIOBase
from itertools import chain, islice
from typing import cast

import numpy as np

from regcli import limits
from regcli.data import streams
from regcli.data.block import Block, CellError, Request, Text
from regcli.data.text import delimiters, encoding, records
from regcli.data.values import conforming, numbers
from regcli.data.values.columns import Column, folded, named
from regcli.data.values.convert import assemble, assemble_forgivingly
from regcli.errors import DataError, LimitError, counted, printable, quoted
from regcli.options.checks import refuse
from regcli.options.shared import Reading

_MOST_LINES = 1000  # in one batch
_WITHOUT_STREAM = "Leave --stream out, and regcli reads any of its formats."
Line = tuple[int, str]  # its number from 1, and its text


@dataclass(frozen=True, eq=False, repr=False)
class Row:
    line: int
    cells: Mapping[str, str]
    values: Mapping[str, object] | None = None  # the same with their types, if it is JSON
    fault: str | None = None  # why the line is no row at all


class LiveLines:
    """Opening waits for the first line, and for no more."""

    def __init__(self, path: str, reading: Reading, cleanup: ExitStack) -> None:
        self.name, self._reading = "standard input" if path == "-" else printable(path), reading
        refuse("does not apply to --stream", sheet=reading.sheet, header_rows=reading.header_rows)
        self._codec = encoding.checked(reading.encoding) if reading.encoding else "utf-8"
        with streams.guarded(self.name):
            stream = sys.stdin.buffer if path == "-" else cleanup.enter_context(open(path, "rb"))  # noqa: SIM115
        self._batches = self._arriving(cast(BufferedIOBase, stream))
        first = self._opening_line()
        self.is_empty = first is None
        self.is_json = bool(first and first[1].lstrip().startswith("{"))
        self.names: list[str] = []  # of JSON Lines, those of the first line
        self.sep = ","
        if self.is_json:
            given = {"sep": reading.sep, "quote": reading.quote, "escape": reading.escape}
            refuse("does not apply to JSON Lines", **given, header=reading.header is not None)
            self.names = list(row.cells) if first and (row := self._of_json(*first)) else []
        elif first:
            self._read_header(first[1])
        if first and (self.is_json or reading.header is False):
            self._batches = chain([[first]], self._batches)

    def _arriving(self, stream: BufferedIOBase) -> Iterator[list[Line]]:
        """The whole lines that have come since the last call."""
        count, rest, ended = 0, b"", False
        while not ended:
            with streams.guarded(self.name):
                data = stream.read1(2**16)
            if not (count or rest):
                self._check_is_text(data)
                data, ended = data.removeprefix(codecs.BOM_UTF8), not data
            else:
                ended = not data
            *lines, rest = (rest + data).split(b"\n") if data or not rest else (rest, b"")
            if len(rest) > limits.RECORD_BYTES:
                raise LimitError(f"{self.name}, line {count + len(lines) + 1}: {limits.TOO_LONG}")
            texts = [encoding.decode(line, self._codec).removesuffix("\r") for line in lines]
            numbered, count = list(enumerate(texts, count + 1)), count + len(lines)
            for start in range(0, len(numbered), _MOST_LINES):
                yield numbered[start : start + _MOST_LINES]

    def _check_is_text(self, head: bytes) -> None:
        is_array = re.match(rb"\s*\[\s*(?:\{|$)", head)
        if (
            streams.compression(head)
            or b"\0" in head.partition(b"\n")[0]
            or encoding.is_wide(self._codec)
            or is_array
        ):
            raise DataError(f"{self.name} is not plain lines of CSV, TSV or JSON.\n{_WITHOUT_STREAM}")

    def _opening_line(self) -> Line | None:
        for batch in self._batches:
            for place, (number, text) in enumerate(batch):
                if number > (self._reading.skip or 0) and text.strip() and not text.startswith("# "):
                    self._batches = chain([batch[place + 1 :]], self._batches)
                    return number, text
        return None

    def _read_header(self, text: str) -> None:
        if "\r" in text:
            raise DataError(f"{self.name} does not end its lines with a line feed.\n{_WITHOUT_STREAM}")
        candidates = delimiters.for_one_line(self._reading)
        self._delimiters = max(candidates, key=lambda marks: len(_cells(text, marks) or ()))
        self.sep, cells = self._delimiters.sep, _cells(text, self._delimiters)
        if cells is None:
            raise DataError(f"{self.name}, first line: {records.UNCLOSED}")
        self._header = None if self._reading.header is False else text
        self.names = [named(cell if self._header else "", j).name for j, cell in enumerate(cells)]
        if repeated := [name for j, name in enumerate(self.names) if name in self.names[:j]]:
            raise DataError(
                f"{self.name} has more than one column named {quoted(repeated[0])}.\nRename one of them."
            )

    def batches(self) -> Iterator[list[Row]]:
        """Whatever has arrived, up to --max-rows."""
        wanted = self._reading.max_rows or math.inf
        for batch in self._batches:
            found = (self._of_json(*line) if self.is_json else self._of_text(*line) for line in batch)
            if rows := list(islice(filter(None, found), int(min(wanted, len(batch))))):
                yield rows
            if (wanted := wanted - len(rows)) == 0:
                return

    def _of_text(self, number: int, text: str) -> Row | None:
        """None for a blank line, a comment, or the header again."""
        cells, width = _cells(text, self._delimiters), len(self.names)
        if cells is None:
            return Row(
                number, {}, fault="a quote is not closed.\nWith --stream, each row must be on one line."
            )
        cells = cells or [""]
        if len(cells) == width and text.lstrip("\ufeff") != self._header:
            return Row(number, dict(zip(self.names, cells)))
        if len(cells) == width or not text.strip() or text.startswith("# "):
            return None
        fault = f"the line has {counted(len(cells), 'field')}, and the header has {width}."
        return Row(number, {}, fault=f"{fault}\nPut quotes around a cell that holds the separator.")

    def _of_json(self, number: int, text: str) -> Row | None:
        from regcli.data.formats import json_records

        if not (text := text.strip("\ufeff \t,")) or text.startswith(("#", "//")):
            return None
        try:
            record = json_records.record(json_records.DECODER.decode(text))
            typed = json_records.record(json.loads(text, parse_float=_finite, parse_constant=lambda _: None))
        except (ValueError, RecursionError):
            return Row(number, {}, {}, "this line is not a JSON object.\nJSON Lines has one on each line.")
        cells = {key: _cell(value, typed[key]) for key, value in record.items()}
        return Row(number, cells, typed)

    def rules(self, fitted: Column) -> Column:
        """For the cells of a column that a model was fitted to."""
        return conforming.unsampled(fitted, self._reading, expects_point=self.sep != ";")

    def block(self, rows: Sequence[Row], columns: Mapping[str, Column], request: Request) -> Block:
        """Its `rows` are the numbers of the lines. A bad line or cell is among its `faults`."""
        wanted = request.names
        found = [_matched(wanted, tuple(row.cells)) for row in rows]
        texts = {
            name: Text.of(
                [self._text(row, key.get(name), name in request.labels) for row, key in zip(rows, found)]
            )
            for name in wanted
        }
        try:
            block = assemble(texts, columns, request, self._reading.na, len(rows))
        except CellError:
            block = assemble_forgivingly(texts, columns, request, self._reading.na, len(rows))
        faults = Text.of([row.fault or _absent(wanted, keys) for row, keys in zip(rows, found)])
        strays = {"": faults, **block.strays} if faults.levels else block.strays
        return replace(block, rows=np.array([row.line for row in rows]), strays=strays)

    def _text(self, row: Row, key: str | None, is_label: bool) -> str:
        if key is None:
            return ""
        if row.values is None or type(row.values[key]) not in (int, float):
            return row.cells[key]
        numeral = numbers.canonical(row.cells[key]) if is_label else row.cells[key]
        return numeral.replace(".", self._reading.decimal or ".")  # a JSON number has a point in any case


def _cells(line: str, marks: records.Delimiters) -> list[str] | None:
    """None if a quote is left open."""
    found, unclosed = records.tokenize([line.replace("\r", " ") + "\n"], marks)
    return found[0][1] if unclosed is None else None


def _finite(text: str) -> float | str:
    return number if math.isfinite(number := float(text)) else text


def _cell(written: object, typed: object) -> str:
    """A number keeps the digits that it was written with."""
    if isinstance(written, str):
        return str(written)
    return "" if written is None else json.dumps(typed)


def matching(name: str, names: Sequence[str]) -> str | None:
    """Exactly, or else the only one that differs in case or spaces."""
    if name in names:
        return name
    matches = [other for other in names if folded(other) == folded(name)]
    return matches[0] if len(matches) == 1 else None


@lru_cache(maxsize=64)  # line after line has the same names
def _matched(wanted: tuple[str, ...], names: tuple[str, ...]) -> dict[str, str]:
    return {name: key for name in wanted if (key := matching(name, names)) is not None}


def _absent(wanted: Sequence[str], found: Mapping[str, str]) -> str | None:
    """An object may leave out what is missing, but one that has none of the keys is a mistake."""
    if found or not wanted:
        return None
    return f"the object has no key {quoted(wanted[0])}.\nGive each line the columns that the model needs."
