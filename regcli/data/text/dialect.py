"""The separator, the header and the start of the data, from the first lines of a text."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from regcli.data.block import LineError
from regcli.data.text.records import (
    Record,
    Shape,
    fingerprint,
    has_number,
    is_blank,
    is_comment,
    is_rule,
    tokenize,
)
from regcli.data.values import dates, numbers
from regcli.errors import UsageError, quoted
from regcli.options.shared import Reading

SEPARATORS = ("\t", ";", "|", ",", " ")
_SEPARATOR_NAMES = {"\\t": "\t", "tab": "\t", "space": " ", "comma": ",", "semicolon": ";", "bar": "|"}
_PROBED_LINES = 120


@dataclass(frozen=True, eq=False, repr=False)
class Dialect:
    """How a text lays out its table."""

    sep: str
    names: tuple[str, ...]
    has_header: bool
    first_line: int  # of the data, counted from 0
    skipped: tuple[tuple[int, str], ...]  # the lines above the data, other than the header
    repeats: frozenset[tuple[str, ...]]  # the fingerprints of the header and titles, which may come again


def detect(lines: Sequence[str], reading: Reading) -> Dialect:
    start, sep = reading.skip or 0, _given_separator(reading.sep)
    opening_line = lines[start] if start < len(lines) else ""
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*\r?\n?', opening_line, re.IGNORECASE):
        start, sep = start + 1, sep or _given_separator(declared[1])
    sep = sep or _separator(lines[start:])
    records = _records(lines, start, sep)
    if not records:
        return Dialect(sep, (), True, len(lines), (), frozenset())
    shape = _shape(records, reading)
    header, first = _header(records, shape, reading, sep)
    names = [f"V{j + 1}" for j in range(shape.width)]
    if header is not None:
        names = _names(records[header], [cells for _, cells in records[first:]], shape.width, sep, reading)
    above = [
        (line, " ".join(cells).strip()) for i, (line, cells) in enumerate(records[:first]) if i != header
    ]
    repeats = frozenset(fingerprint(cells) for _, cells in records[:first]) | {("sep=",)}
    first_line = records[first][0] if first < len(records) else len(lines)
    return Dialect(sep, tuple(names), header is not None, first_line, tuple(above), repeats)


def _given_separator(sep: str | None) -> str | None:
    sep = _SEPARATOR_NAMES.get(sep or "", sep)
    if sep is not None and (len(sep) != 1 or not sep.isascii() or sep in '"\r\n\0'):
        raise UsageError(f"--sep is one ASCII character, or tab or space, not {quoted(sep)}.")
    return sep


def _records(lines: Sequence[str], start: int, sep: str) -> list[Record]:
    """The first records that are not blank, reaching past however many comments come first."""
    comments = next((i for i, line in enumerate(lines[start:]) if line.strip()[:1] not in ("", "#")), 0)
    for count in (comments + _PROBED_LINES, len(lines)):
        records, unclosed = tokenize(lines[start : start + count], sep, strict=False)
        if unclosed is None or len(records) > comments + 5:
            break
    filled = [(start + line, cells) for line, cells in records if not is_blank(cells)]
    if unclosed is not None:
        # Keep an unclosed record in sight, so that the reader reaches it and can say what is wrong.
        filled.append((start + unclosed, lines[start + unclosed].split(sep)))
    return filled


def _is_value(cell: str) -> bool:
    """A number or a date."""
    return numbers.is_number(cell) or bool(dates.days(cell, "dmy") or dates.days(cell, "mdy"))


def _body(records: Sequence[Record]) -> tuple[list[list[str]], int]:
    """The records that look like data, and their usual width."""
    every = [cells for _, cells in records]
    plain = [cells for cells in every if not is_comment(cells)]
    # Where only such lines hold numbers, # starts a label and not a comment.
    rows = [cells for cells in plain if has_number(cells)]
    if not rows:
        rows = [cells for cells in every if has_number(cells)]
    if not rows:
        rows = plain or every
    widths = Counter(map(len, rows))
    return rows, max(widths, key=lambda width: (widths[width], width))


def _separator(lines: Sequence[str]) -> str:
    """Of those that occur in the first lines, the one with the best score."""
    uncommented = [line for line in lines[:1000] if not line.startswith("#")]
    text = "".join(uncommented[:_PROBED_LINES])
    present = [sep for sep in SEPARATORS if sep in text]
    if len(present) == 1 and present != [" "]:
        return present[0]
    # A separator that does not occur stands for a table of one column.
    absent = [sep for sep in ",;\t" if sep not in present]
    return max(present + absent[:1], key=lambda sep: _separator_score(lines, sep))


def _separator_score(lines: Sequence[str], sep: str) -> float:
    """How well it cuts the lines into equal rows of clean cells under a header of the same width."""
    records = _records(lines, 0, sep)
    if not records:
        return 0
    rows, width = _body(records)
    even = [cells for cells in rows if len(cells) == width]
    cells = [cell.strip() for row in even[-20:] for cell in row[:40]]
    others = [other for other in SEPARATORS[:-1] if other != sep]
    cleanness = sum(_cleanness(cell, others) for cell in cells) / len(cells)
    share_of_records = sum(len(row) == width for _, row in records) / len(records)
    score = len(even) / len(rows) * (0.2 + cleanness) * (0.5 + share_of_records)
    has_header = any(len(row) == width and not has_number(row) for _, row in records)
    if has_header:
        score *= 1.3
    if width == 1:
        score *= 0.3
    elif sep == " ":
        score *= 0.8 if has_number(even[-1]) else 0.1  # between words, spaces are no separator
    return score


def _cleanness(cell: str, other_separators: Sequence[str]) -> float:
    """A number speaks most for the separator that cut it out, and a cell with another separator least."""
    if numbers.is_number(cell):
        return 1
    if any(other in cell for other in other_separators):
        return 0
    return 0.7


def _shape(records: Sequence[Record], reading: Reading) -> Shape:
    """The usual width, and the columns in which at least half of the filled cells are values."""
    rows, width = _body(records)
    rows = [cells for cells in rows if len(cells) == width][-20:]
    gaps = Shape(width, width, (), na=frozenset(reading.na))
    numeric = []
    for j in range(width):
        filled = [cells[j] for cells in rows if not gaps.is_gap(cells[j])]
        if filled and 2 * sum(map(_is_value, filled)) >= len(filled):
            numeric.append(j)
    return Shape(width, width, tuple(numeric), na=gaps.na)


def _header(records: Sequence[Record], shape: Shape, reading: Reading, sep: str) -> tuple[int | None, int]:
    """Which record is the header, and which is the first of the data."""
    rows = [cells for _, cells in records]
    if reading.skip is not None and reading.header is not None:
        return (0, 1) if reading.header else (None, 0)
    first = next((i for i, cells in enumerate(rows) if _is_data(cells, shape)), len(rows))
    if reading.header is False:
        return None, first if first < len(rows) else 0
    above = [i for i in range(first) if _could_head(rows[i], shape)]
    if above:
        header = _best_header(above if shape.numeric else above[:1], records, shape)
        first = header + 1
        while first < min(len(rows), header + 4) and _is_subheading(rows[first], rows[first + 1 :], shape):
            first += 1
        return header, first
    if first and is_comment(rows[first - 1]) and len(_uncommented(rows[first - 1])) == shape.width:
        return first - 1, first
    if first == len(rows):
        return 0, 1
    if first == 1 and sep != " " and not is_comment(rows[0]) and not is_blank(rows[0][1:]):
        return 0, 1  # a header of the wrong width: the first row will be reported against it
    if reading.header or _heads_numbers(rows[first:], shape):
        return first, first + 1
    return None, first


def _is_data(cells: Sequence[str], shape: Shape) -> bool:
    """Whether a record has about the table's width, and mostly values where the numbers are."""
    if abs(len(cells) - shape.width) > 1 or (is_comment(cells) and 0 in shape.numeric):
        return False
    inside = [cells[j] for j in shape.numeric if j < len(cells)]
    values, gaps = sum(map(_is_value, inside)), sum(map(shape.is_gap, inside))
    words = len(inside) - values - gaps
    whole = len(cells) == shape.width or (values == len(inside) and values > 1)
    return whole and values > 0 and values > words and not re.match(r"\s*(#|//|%)\s", cells[0])


def _could_head(cells: Sequence[str], shape: Shape) -> bool:
    """Whether a record is wide and full enough to be the header."""
    fits = shape.width - 1 <= len(cells) and is_blank(cells[shape.width :])
    if not fits or is_comment(cells) or is_rule(cells):
        return False
    if shape.numeric and all(shape.is_gap(cells[j]) for j in shape.numeric if j < len(cells)):
        return False
    filled = sum(1 for cell in cells if cell.strip())
    if 2 * filled > shape.width:
        return True
    return filled >= len(shape.numeric) and (filled > 1 or not cells[0].strip())


def _best_header(candidates: list[int], records: Sequence[Record], shape: Shape) -> int:
    """Of the full rows that stand together above the data, the first that reads most like names."""
    run = candidates[-1:]
    for i in reversed(candidates[:-1]):
        if records[run[0]][0] - records[i][0] > 1:
            break
        run.insert(0, i)
    return max(run, key=lambda i: _header_score(records[i][1]))


def _header_score(cells: Sequence[str]) -> float:
    """Different names count for a row, as does an empty corner. Units and prose count against it."""
    names = {cell for cell in cells if cell.strip() and not (_is_value(cell) or cell.rstrip().endswith(":"))}
    units = sum(cell.strip().startswith(("(", "[")) for cell in cells)
    score: float = len(names) - units
    if not cells[0].strip():
        score += 0.5
    if any(len(cell.split()) > 4 or ": " in cell for cell in cells):
        score -= 1
    return score


def _is_subheading(cells: Sequence[str], below: Sequence[Sequence[str]], shape: Shape) -> bool:
    """A rule, a comment or a row of units, as opposed to a first row of data with gaps or a typo."""
    if is_rule(cells):
        return True
    if len(cells) < shape.width - 1 or _is_data(cells, shape) or not below:
        return False
    words = [cells[j].strip() for j in shape.numeric if j < len(cells) and not shape.is_gap(cells[j])]
    typo = any(re.match(r"[-+.]?\d(?!/|000 )", word) or numbers.INFINITE.fullmatch(word) for word in words)
    return bool(words) and not typo and not _recurs(cells, below, shape)


def _recurs(cells: Sequence[str], below: Sequence[Sequence[str]], shape: Shape) -> bool:
    """Whether a word of this row comes again in its column, as a level does and a name does not."""
    places = [j for j, cell in enumerate(cells) if j not in shape.numeric and cell.strip()]
    return any(row[j : j + 1] == [cells[j]] for j in places for row in below if row != cells)


def _heads_numbers(rows: Sequence[Sequence[str]], shape: Shape) -> bool:
    """Whether a first row such as "Country, 2023, 2024" is a header, although numbers are in it."""
    cells = [cell.strip() for cell in rows[0]]
    values = [cell for cell in cells if _is_value(cell)]
    words = [cell for cell in cells if not _is_value(cell) and not shape.is_gap(cell)]
    if any(cells[j] in words for j in shape.numeric if j < len(cells)):
        return True
    fractions = any(re.search(r"\d[.,]\d", value) for value in values)
    return (
        bool(words)
        and not fractions
        and len(set(values)) == len(values)
        and not _recurs(cells, rows[1:], shape)
    )


def _uncommented(cells: Sequence[str]) -> list[str]:
    first = cells[0].lstrip("#%/ ")
    return [first, *cells[1:]] if first else list(cells[1:])


def _names(
    header: Record, rows: Sequence[Sequence[str]], width: int, sep: str, reading: Reading
) -> list[str]:
    """The header's cells, with an empty name added where the rows have one column more."""
    line, names = header
    if is_comment(names) and len(_uncommented(names)) == width:
        names = _uncommented(names)
    if len(names) != width - 1:
        return names[:width] if is_blank(names[width:]) else names
    rows = [cells for cells in rows if len(cells) == width]
    if not any(cells[-1].strip() for cells in rows):
        return [*names, ""]
    if (
        sep == ","
        and width == 2
        and not reading.sep
        and all(numbers.is_number(",".join(cells)) for cells in rows)
    ):
        raise LineError(
            line + 1,
            "this is one column with decimal commas, or row names and a column.\n"
            "Pass --sep ';' for the first reading, or --sep , for the second.",
        )
    # Row names, as R's write.table leaves them, never repeat.
    has_row_names = len({cells[0] for cells in rows}) >= 0.9 * len(rows)
    return ["", *names] if has_row_names else names
