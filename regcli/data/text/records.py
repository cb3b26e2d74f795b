"""The careful reading of delimited text, for the head of a file and for blocks that need repair."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from regcli import limits
from regcli.data.block import LineError
from regcli.data.values import numbers
from regcli.errors import counted
from regcli.process import SharedSetting

Record = tuple[int, list[str]]  # the line on which it starts, and its cells

UNCLOSED = 'a quote opens here and is not closed.\nClose it; a quote inside a quoted field is written "".'
_TOTAL = re.compile(
    r"\W*(?:(?:grand |overall |column )?(?:totals?|sum)"
    r"|summe|gesamt\w*|totaa?le?|somme|suma|итого|合计|合計)\b",
    re.IGNORECASE,
)
_RULE = re.compile(r"[-=_+:|~`* ]*|```\w*")
_END = "\ue000end"


@dataclass(frozen=True)
class Shape:
    """What a record of the table looks like."""

    width: int
    needed: int  # fields after these are empty leftovers of a trailing separator
    numeric: tuple[int, ...]  # where the numbers are
    repeats: frozenset[tuple[str, ...]] = frozenset()  # the header and titles, which may come again
    na: frozenset[str] = frozenset()
    ends_in_gaps: bool = False  # the last named column is empty in some rows

    def fits(self, cells: Sequence[str]) -> bool:
        if len(cells) <= self.width:
            return len(cells) >= self.needed
        # Where a row may end in an empty cell, a field too many may have pushed that cell out.
        return is_blank(cells[self.needed :]) and not self.ends_in_gaps

    def is_gap(self, cell: str) -> bool:
        return numbers.is_missing(cell) or cell.strip() in self.na

    def numbers_in(self, cells: Sequence[str]) -> int:
        return sum(numbers.is_number(cells[j]) for j in self.numeric if j < len(cells))


@dataclass(eq=False, repr=False)
class Tidied:
    """Records, sorted into rows of data and the rest."""

    records: list[Record] = field(default_factory=list)
    skipped: list[tuple[int, str]] = field(default_factory=list)
    total: Record | None = None
    padded: list[int] = field(default_factory=list)  # the lines of rows with an empty field too many


def split_lines(text: str) -> list[str]:
    return io.StringIO(text, newline="").readlines()


@contextmanager
def _with_long_fields() -> Iterator[None]:
    before = csv.field_size_limit(max(csv.field_size_limit(), 4 * limits.RECORD_BYTES))
    try:
        yield
    finally:
        csv.field_size_limit(before)


_LONG_FIELDS = SharedSetting(_with_long_fields)


def tokenize(lines: Sequence[str], sep: str, strict: bool = True) -> tuple[list[Record], int | None]:
    """The records, and the line of the last one if it ends inside quotes."""
    with _LONG_FIELDS:
        return _tokenize(lines, sep, strict)


def _tokenize(lines: Sequence[str], sep: str, strict: bool) -> tuple[list[Record], int | None]:
    if sep == " ":
        lines = [line.replace("\t", " ").strip(" \r\n") + "\n" for line in lines]
    reader = csv.reader([*lines, _END], delimiter=sep, skipinitialspace=True)
    records, start = list[Record](), 0
    for cells in reader:
        end = reader.line_num
        if end > len(lines):
            return records, None if start == len(lines) else start
        if strict and end > start + 1 and not _well_quoted(lines[start:end], sep):
            raise LineError(start, UNCLOSED)
        records.append((start, cells))
        start = end
    raise AssertionError


def _well_quoted(lines: Sequence[str], sep: str) -> bool:
    """A forgotten quote is "closed" by the opening of the next one, which text then follows."""
    trimmed = [re.sub(r'" +(?=[,;|\t\r\n])', '"', line) for line in lines]
    try:
        list(csv.reader(trimmed, delimiter=sep, strict=True, skipinitialspace=True))
    except csv.Error:
        return False
    return True


def fingerprint(cells: Sequence[str]) -> tuple[str, ...]:
    """The filled cells without quotes or case, by which a header or title is known when it comes again."""
    bare = (cell.strip('\ufeff" \t').lower() for cell in cells)
    return tuple(cell for cell in bare if cell)


def is_blank(cells: Sequence[str]) -> bool:
    return not "".join(cells).strip(" \t\xa0\x1a\ufeff")


def is_comment(cells: Sequence[str]) -> bool:
    first = cells[0].lstrip()
    return first.startswith(("#", "//", "% ")) and not numbers.is_missing(first)


def has_number(cells: Sequence[str]) -> bool:
    return any(map(numbers.is_number, cells[:40]))


def is_rule(cells: Sequence[str]) -> bool:
    """A code fence, or a line drawn with dashes."""
    text = "".join(cells).strip()
    return len(text) > max(2, len(cells)) and bool(_RULE.fullmatch(text))


def tidy(
    records: Sequence[Record], shape: Shape, last: bool, ends_line: bool = True, strict: bool = True
) -> Tidied:
    """Keep the rows of data. `last` says that the table ends here, so that a footer may follow it."""
    result = Tidied()
    end = _table_end(records, shape, ends_line) if last else len(records)
    openers = {cells[0] for cells in shape.repeats if cells}
    for i, (line, cells) in enumerate(records):
        if is_blank(cells):
            continue
        regular = shape.fits(cells)
        if i >= end or _holds_no_data(cells, shape, regular, openers):
            result.skipped.append((line, " ".join(cells).strip()))
        elif regular:
            result.records.append((line, cells + [""] * (shape.width - len(cells))))
            if len(cells) > shape.width:
                result.padded.append(line)
        elif strict:
            cut_off = last and not ends_line and i == len(records) - 1
            raise LineError(line, _ragged_message(cells, shape, cut_off))
    if last and len(result.records) > 2 and _is_total(result.records[-1][1], shape):
        result.total = result.records.pop()
    return result


def _holds_no_data(cells: Sequence[str], shape: Shape, regular: bool, openers: set[str]) -> bool:
    """A comment, a repeated header or title, or a rule. Each test starts with a cheap look at one cell."""
    first = cells[0]
    if not first and len(cells) > 1:
        first = cells[1]
    first = first.strip('\ufeff" \t').lower()
    comment = first[:1] in "#/%" and is_comment(cells)
    if comment and (not regular or not has_number(cells) or 0 in shape.numeric):
        return True
    if first in openers and fingerprint(cells) in shape.repeats:
        return True
    return not first[-1:].isalnum() and is_rule(cells)


def is_ordinary(cells: Sequence[str], shape: Shape) -> bool:
    """A full row of numbers, with no label such as "Total"."""
    full = len(cells) == shape.width and shape.numbers_in(cells) == len(shape.numeric)
    return full and not _is_total(cells, shape)


def opens_with_total(rows: Sequence[Record], shape: Shape) -> bool:
    """A label that comes again further down is a level, as in Total, Men, Women for each year."""
    if len(rows) <= 2:
        return False
    _, first_row = rows[0]
    if not _is_total(first_row, shape):
        return False
    label_places = [j for j, cell in enumerate(first_row) if _TOTAL.match(cell)]
    return not any(_TOTAL.match(cells[j]) for _, cells in rows[1:-1] for j in label_places if j < len(cells))


def _is_total(cells: Sequence[str], shape: Shape) -> bool:
    return any(map(_TOTAL.match, cells)) and shape.numbers_in(cells) > 0


def _table_end(records: Sequence[Record], shape: Shape, ends_line: bool) -> int:
    """Where the footnotes start. A cut-off last row looks like data, and so is not one of them."""
    end = len(records)
    gap = next((i for i in range(end - 1, max(end - 50, 0), -1) if is_blank(records[i][1])), end)
    while end and len(records) - end < 50:
        cells = records[end - 1][1]
        whole = ends_line or end < len(records)
        if not (is_blank(cells) or _is_footnote(cells, shape, set_apart=end > gap, whole=whole)):
            break
        end -= 1
    return end


def _is_footnote(cells: Sequence[str], shape: Shape, set_apart: bool, whole: bool) -> bool:
    """`set_apart` says that a blank line lies above the record, and `whole` that its line is complete."""
    first = cells[0].strip()
    if not first or shape.is_gap(first) or (0 in shape.numeric and _starts_as_number(first)):
        return set_apart and len(cells) < shape.needed and " " in first
    prose = set_apart or " " in first or ":" in first or not first[0].isalnum()
    if len(cells) < shape.needed or not is_blank(cells[shape.width :]):
        if 0 in shape.numeric:
            return (prose or not shape.numbers_in(cells)) and any(map(str.isalpha, first))
        return set_apart or (not shape.numbers_in(cells) and (":" in first or (prose and whole)))
    if is_blank(cells[1:]):
        if 0 in shape.numeric:
            return prose
        return set_apart or ":" in first
    words = [not (shape.is_gap(cells[j]) or numbers.is_number(cells[j])) for j in shape.numeric]
    return prose and any(words) and (set_apart or ":" in first) and 2 * sum(words) >= len(words)


def _starts_as_number(cell: str) -> bool:
    return cell[0].isdigit() or numbers.is_number(cell)


def _ragged_message(cells: Sequence[str], shape: Shape, cut_off: bool) -> str:
    fault = (
        f"this row has {counted(len(cells), 'field')}, but the table has {counted(shape.needed, 'column')}."
    )
    if cut_off and len(cells) < shape.needed:
        return f"{fault}\nThe file seems to be cut off. Copy it again, or delete the last line."
    if len(cells) < shape.needed:
        return f"{fault}\nAdd the missing cells (they may be empty), or check --sep."
    return f"{fault}\nPut quotes around a cell that holds the separator, or check --sep."
