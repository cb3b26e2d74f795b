"""The names of the columns, from the records of a header."""

import re
from collections.abc import Sequence
from itertools import pairwise

from regcli.data.block import LineError
from regcli.data.text import alignment
from regcli.data.text.header import Head, uncommented
from regcli.data.text.records import is_blank, is_comment
from regcli.data.values import numbers
from regcli.data.values.columns import is_named_like_an_index
from regcli.errors import counted
from regcli.options.shared import Reading

_OPENS_QUOTE = ('"', "'")


def of_header(head: Head, header: Sequence[int]) -> list[str]:
    """They may be more or fewer than the rows have fields."""
    width = head.shape.width
    if len(header) > 1:
        return _joined([_of_full_width(head, place) for place in header])
    names = head.as_names(header[0])
    if is_comment(names) and len(uncommented(names)) == width:
        return uncommented(names)
    return names[:width] if is_blank(names[width:]) else names


def _of_full_width(head: Head, place: int) -> list[str]:
    cells, width = head.as_names(place), head.shape.width
    if len(cells) != width and head.spans:
        return alignment.by_column(head.line(place), head.spans)
    if not is_blank(cells[width:]):
        fault = (
            f"this row of the header has {len(cells)} fields, but the table has {counted(width, 'column')}."
        )
        raise LineError(head.records[place][0], f"{fault}\nPass --skip for the lines above the header.")
    return [*cells, *[""] * width][:width]


def _joined(rows: Sequence[Sequence[str]]) -> list[str]:
    """Top to bottom. A merged cell has its text in its first column only, and is carried to the right."""
    names, carried = [], [""] * len(rows)
    for column in zip(*rows):
        parts = [" ".join(cell.split()) for cell in column]
        # A name ends the merged cells below it, and a column with no name at all ends them all.
        first_filled = next((i for i, part in enumerate(parts) if part), 0)
        carried = [*carried[:first_filled], *parts[first_filled:]]
        names.append(" ".join(dict.fromkeys(filter(None, carried))))
    return names


def with_one_more(names: Sequence[str], head: Head, header: int, first: int, reading: Reading) -> list[str]:
    """For a header one field short: an empty name for a trailing separator, or for row names."""
    places = [i for i in range(first, len(head.rows)) if len(head.rows[i]) == head.shape.width]
    rows, line = [head.rows[i] for i in places], head.records[header][0]
    if not any(cells[-1].strip() for cells in rows):
        return [*names, ""]
    two_by_comma = head.sep == "," and head.shape.width == 2 and not reading.sep
    if two_by_comma and all(numbers.is_number(",".join(cells)) for cells in rows):
        raise LineError(
            line,
            "this is one column with decimal commas, or row names and a column.\n"
            "Pass --sep ';' for the first reading, or --sep , for the second.",
        )
    if not _has_row_names(names, head, header, places):
        raise LineError(
            line,
            f"the header has {counted(len(names), 'name')}, but the rows have {head.shape.width} fields, and "
            "nothing shows that the first holds row names.\nIf a cell holds the separator, put quotes around "
            "it, or pass --quote or --escape. Otherwise add the missing name.",
        )
    return ["", *names]


def _has_row_names(names: Sequence[str], head: Head, header: int, places: Sequence[int]) -> bool:
    """As R's write.table leaves them. A wrong guess would shift every column by one."""
    labels = [head.rows[i][0].strip() for i in places]
    lines = [head.line(i) for i in places]
    if len(set(labels)) < 0.9 * len(labels) or _has_split_text(head, places):
        return False
    quoted = all(line.lstrip().startswith(_OPENS_QUOTE) for line in lines)
    if (
        quoted
        and head.line(header).lstrip().startswith(_OPENS_QUOTE)
        and not _quotes_numbers(head, places[0])
    ):
        return True
    indent = len(head.line(header)) - len(head.line(header).lstrip())
    if head.spans and indent >= head.spans[0][1]:  # as a data frame is printed
        return True
    if is_named_like_an_index(names[0]) or re.search(r"name|year|date", names[0], re.IGNORECASE):
        # Such a name is more likely the first column's own, unless the second goes with it as well.
        seconds = [head.rows[i][1] for i in places]
        are_identifiers = len(set(seconds)) == len(seconds) and not any("." in cell for cell in seconds)
        return _counts_rows(labels) and are_identifiers
    return _counts_rows(labels) or not any(map(numbers.is_number, labels))


def _counts_rows(labels: Sequence[str]) -> bool:
    """Row numbers keep their order in a subset, and are all still there after a sort."""
    if not all(label.isdecimal() and len(label) < 12 for label in labels):
        return False
    counts = list(map(int, labels))
    return all(a < b for a, b in pairwise(counts)) or max(counts) - min(counts) == len(counts) - 1


def _quotes_numbers(head: Head, place: int) -> bool:
    """Where every field has quotes, those of the first are no sign."""
    line = head.line(place)
    values = [cell for cell in head.rows[place][1:] if numbers.PLAIN.fullmatch(cell)]
    return bool(values) and all(f'"{cell}"' in line for cell in values)


def _has_split_text(head: Head, places: Sequence[int]) -> bool:
    """Whether the extra field looks like half of a cell: "Paris, France", or "(a" and "b)"."""
    rows, lines = [head.rows[i] for i in places], [head.line(i) for i in places]
    spaced = sum(line.count(f"{head.sep} ") == 1 and not line.count('"') for line in lines)
    if head.sep in ",;" and head.shape.width > 2 and 2 * spaced > len(lines):
        return True
    return 2 * sum(any(map(_is_unbalanced, cells)) for cells in rows) > len(rows)


def _is_unbalanced(cell: str) -> bool:
    text = cell.strip()
    brackets = sum(map(text.count, "([{")) - sum(map(text.count, ")]}"))
    return brackets > 0 or text.endswith("\\") or (text.startswith(_OPENS_QUOTE) and text.count(text[0]) == 1)
