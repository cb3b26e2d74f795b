"""Delimited text: judged from its head, then cut into chunks of whole lines."""

import codecs
import os
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate

from regcli import limits
from regcli.data.block import CellError, LineError, Request
from regcli.data.streams import File, Origin, guarded, line_chunks, read_line
from regcli.data.table import Table
from regcli.data.text import dialect, encoding, records
from regcli.data.text.chunks import FOOTER_BYTES, ByteRange, Chunk, Layout, numbers_of_record
from regcli.data.values import totals
from regcli.data.values.columns import DATE, EMPTY, NUMBER, infer_all
from regcli.errors import DataError, LimitError
from regcli.notes import Note, info
from regcli.options.shared import Reading

_HEAD_BYTES = 2**18
_SAMPLED_LINES = 1000


class Delimited(Table):
    def __init__(self, name: str, origin: Origin, reading: Reading) -> None:
        self.name, self._origin, self._reading = name, origin, reading
        try:
            self._read_head()
        except LineError as error:
            raise DataError(f"{name}, line {error.line + 1}: {error.message}") from None
        if isinstance(self._origin, File):
            self.path = self._origin.path
            self.size = os.path.getsize(self._origin.path) - self._offset

    def _read_head(self) -> None:
        reading, notes = self._reading, list[Note]()
        head, whole = self._head()
        self._encoding = encoding.checked(reading.encoding) if reading.encoding else encoding.detect(head)
        if self._encoding != "utf-8" and not reading.encoding:
            message = f"{self.name} is not UTF-8, and was read as {self._encoding}. --encoding sets another."
            notes.append(info("encoding", message))
        if head.count(0, 0, 2000) > 3:
            raise DataError(
                f"{self.name} is not text, nor a format that regcli reads.\n"
                "Save it as CSV, Parquet, Arrow, Excel, OpenDocument, Stata, SAS or JSON Lines."
            )
        self._newline = b"\r" if head.count(b"\r") > 2 * head.count(b"\n") + 1 or b"\n" not in head else b"\n"
        mark = len(codecs.BOM_UTF8) * head.startswith(codecs.BOM_UTF8)
        raw_lines = head[mark:].splitlines(keepends=True)
        lines = [encoding.decode(line, self._encoding) for line in raw_lines[: (reading.skip or 0) + 20_000]]

        found = dialect.detect(lines, reading)
        if not found.names:
            cause = "has nothing after the skipped lines" if reading.skip else "is empty"
            raise DataError(f"{self.name} {cause}.\nIt needs a header and some rows of data.")
        if not found.has_header and reading.header is None:
            message = (
                f"{self.name} has no header, so its columns are V1, V2, … (--header if its first row is one)."
            )
            notes.append(info("no_header", message))
        self._sep, self.notes = found.sep, notes
        self.first_line = found.first_line + 1
        self.skipped = [(line + 1, text) for line, text in found.skipped]
        self._offset = [*accumulate(map(len, raw_lines[: found.first_line]), initial=mark)][-1]
        self.row_bytes = len(head) / len(raw_lines)
        sample = lines[found.first_line :][:_SAMPLED_LINES]
        self.sampled_whole = whole and found.first_line + len(sample) == len(raw_lines)
        rows = self._judge(sample, found)
        # A first row that is labelled as a total: its cells, and the lines and bytes up to the next row.
        self._opening_total: tuple[records.Record, int, int] | None = None
        if records.opens_with_total(rows, self._shape):
            after = rows[0][0] + 1 + sum(len(records.split_lines(f"{cell}.")) - 1 for cell in rows[0][1])
            self._opening_total = rows[0], after, sum(map(len, raw_lines[found.first_line :][:after]))

    def _head(self) -> tuple[bytes, bool]:
        """Whole lines from the start, enough of them to judge by, and whether that is all there is."""
        head, wanted = b"", (self._reading.skip or 0) + 30
        with guarded(self.name), self._origin.open() as stream:
            while more := stream.read(max(_HEAD_BYTES, len(head) // 2)):
                head += more
                ends = max(head.count(b"\n"), head.count(b"\r"))
                cut = max(head.rfind(b"\n"), head.rfind(b"\r", 0, -1)) + 1
                if len(head) - cut > limits.RECORD_BYTES:
                    raise LimitError(f"{self.name}, line {ends + 1}: {limits.TOO_LONG}")
                comments = head.count(b"\n#") if len(head) < 2**22 else 0
                if len(more) >= _HEAD_BYTES and (ends - comments > wanted or cut > 2 * limits.RECORD_BYTES):
                    return head[:cut], False
        return head, True

    def _judge(self, lines: list[str], found: dialect.Dialect) -> list[records.Record]:
        """Type the columns twice: footers are known by the columns, and must not have a say in them.

        Returns the sampled rows.
        """
        width, reading = len(found.names), self._reading
        needed = max((j + 1 for j, name in enumerate(found.names) if name.strip()), default=width)
        shape = records.Shape(width, needed, (), found.repeats, frozenset(reading.na))
        sample, _ = records.tokenize(lines, found.sep, strict=False)
        rows = None
        for last in (False, self.sampled_whole):
            tidied = records.tidy(sample, shape, last, strict=False)
            kept = [cells for _, cells in tidied.records]
            if kept != rows:
                rows = kept
                cells = [*zip(*rows)][:width] or [()] * width
                columns = infer_all(found.names, cells, reading, None if found.sep == ";" else ".")
            shape = replace(shape, numeric=tuple(c.position for c in columns if c.kind == NUMBER))
        ends_in_gaps = any(len(cells) == width and not cells[needed - 1].strip() for cells in kept)
        self._shape = replace(shape, ends_in_gaps=ends_in_gaps)
        self.columns = [c for c in columns if not (c.unnamed and c.kind == EMPTY)]
        if len(orders := {c.date_order for c in columns if c.kind == DATE and c.date_order}) == 1:
            self.columns = [replace(c, date_order=min(orders)) for c in self.columns]
        return [*tidied.records, *filter(None, [tidied.total])]

    def settle_first_row(self, request: Request) -> list[Note]:
        """This costs a pass, since the rows must be added up before any of them is used."""
        if self._opening_total is None or not request.numbers:
            return []
        ((line, cells), lines, size), self._opening_total = self._opening_total, None
        place, request = f"{self.name}, {self.unit} {self.first_line + line}", Request(request.numbers)
        self._skip(lines, size)
        sums, carry = Counter[str](), b""
        try:
            for piece in self.pieces(request, 2**21):
                parsed = piece.read(request, carry, keep_total=False)
                sums.update(totals.column_sums(parsed.block))
                carry = parsed.tail
        except (LineError, CellError):
            self._skip(-lines, -size)
            return []  # the pass proper will report it, with its line
        confirmed = totals.confirms_label(numbers_of_record(cells, self._layout, request), sums)
        if not confirmed:
            self._skip(-lines, -size)
        return [totals.labelled_note(place, confirmed, "below")]

    def _skip(self, lines: int, size: int) -> None:
        self.first_line += lines
        self._offset += size
        if self.size is not None:
            self.size -= size

    @property
    def _layout(self) -> Layout:
        columns = {column.name: column for column in self.columns}
        return Layout(self._sep, self._encoding, self._newline, self._shape, columns, self._reading.na)

    def pieces(self, request: Request, size: int, remote: bool = False) -> Iterator[Chunk]:
        layout = self._layout
        # Hold chunks back until it is known that enough follows them for any footer to be in the last.
        held: list[bytes | ByteRange] = []
        for data in self._ranges(size) if self.path else self._stretches(size):
            held.append(data)
            while sum(map(len, held[1:])) > min(FOOTER_BYTES, 20 * size):
                yield Chunk(held.pop(0), layout, last=False)
        if held and isinstance(held[0], ByteRange):
            yield Chunk(replace(held[0], stop=held[0].start + sum(map(len, held))), layout, last=True)
        else:
            yield Chunk(b"".join(map(bytes, held)), layout, last=True)

    def _stretches(self, size: int) -> Iterator[bytes]:
        with guarded(self.name), self._origin.open() as stream:
            stream.read(self._offset)
            yield from line_chunks(stream, size, self._newline, self.name)

    def _ranges(self, size: int) -> Iterator[ByteRange]:
        """The same cuts as `_stretches` makes, found by looking only at the bytes around them."""
        assert isinstance(self._origin, File) and self.size is not None
        start, end = self._offset, self._offset + self.size
        with guarded(self.name), self._origin.open() as stream:
            while start < end:
                cut = stream.seek(start + size - (start - self._offset) % size - 1)
                rest = len(read_line(stream, self._newline, self.name))
                stop = min(cut + max(rest, 1), end)
                yield ByteRange(self._origin.path, start, stop)
                start = stop
