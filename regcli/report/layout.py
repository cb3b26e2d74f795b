"""Fitting text and tables to a terminal's width. No number is cut: text wraps, and a wide table is split."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import zip_longest

from regcli.errors import printable
from regcli.report.cells import Shown

Line = tuple[str, str]  # the text, and its style in rich's words
BLANK: Line = ("", "")
_GAP = 2
_NARROWEST_TEXT = 22


def width_of(text: str) -> int:
    """The columns that a text takes in a terminal, where some characters take two."""
    return len(text) if text.isascii() else _cells_taken(text)


@lru_cache(maxsize=1024)
def _cells_taken(text: str) -> int:
    from rich.cells import cell_len

    return cell_len(text)


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    """The text as lines that fit the width. Those after the first start with `indent`."""
    if width_of(text) <= width:
        return [text]
    columns = max(width * len(text) // width_of(text), len(indent) + 1)
    # NUL stands for a space at which no line may break, as in "p = 0.03" and "F(2, 10)".
    glued = re.sub(r"\bp [=<] |(?<=\d,) (?=\d+\))", lambda match: match[0].replace(" ", "\0"), text)
    lines = textwrap.wrap(glued, columns, subsequent_indent=indent, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in lines]


def _aligned(numbers: Sequence[str]) -> list[str]:
    """Padded so that the decimal points line up."""
    points = [text.find(".") if "." in text else len(text.partition("e")[0]) for text in numbers]
    before = max(points)
    shifted = [" " * (before - point) + text for text, point in zip(numbers, points)]
    width = max(map(len, shifted))
    return [text.ljust(width) for text in shifted]


class _Column:
    """A column whose heading and cells can be made narrower."""

    def __init__(self, shown: Shown) -> None:
        self.numeric = shown.numeric
        self.heading = [shown.heading]  # its lines
        self.cells = _aligned(shown.cells) if shown.numeric and shown.heading != "p" else shown.cells
        self.narrow(max(map(len if shown.numeric else width_of, self.cells)))

    def narrow(self, cell_width: int) -> None:
        """Set the width of the cells. Text wraps to it."""
        self.cell_width = cell_width
        self.width = max(cell_width, *map(width_of, self.heading))

    def fold_heading(self, most: int) -> None:
        """Wrap the heading to the cells' width or its longest word, but to no more than `most`."""
        longest = max(map(width_of, self.heading[0].split()), default=1)
        self.heading = wrapped(self.heading[0], min(max(self.cell_width, longest), most))
        self.narrow(self.cell_width)

    def slack(self) -> int:
        """What aligning the points costs."""
        return self.width - max(map(width_of, [*self.heading, *map(str.strip, self.cells)]))

    def unalign(self) -> None:
        self.cells = [cell.strip() for cell in self.cells]
        self.narrow(max(map(len, self.cells)))

    def padded(self, texts: Iterable[str]) -> list[str]:
        width = self.width
        if self.numeric:
            return [text.rjust(width + len(text) - width_of(text)) for text in texts]
        return [text.ljust(width + len(text) - width_of(text)) for text in texts]


def _span(columns: Sequence[_Column]) -> int:
    """The width of the columns with the gaps between them."""
    return sum([column.width for column in columns]) + _GAP * (len(columns) - 1)


def table_lines(title: str, shown: Sequence[Shown], width: int) -> Iterator[Line]:
    """A table's lines. A short title takes the place of a first heading that says little."""
    first = shown[0]
    if first.heading in ("Term", "Source", "Test") and len(title) <= 26:
        first = Shown(title, first.cells, first.numeric)
    else:
        yield from ((line, "bold") for line in wrapped(printable(title), width))
    columns = [_Column(first), *(_Column(column) for column in shown[1:] if any(column.cells))]
    parts = [columns]
    if _span(columns) > width:
        _fold_headings(columns, width)
        _unalign_points(columns, width)
        _wrap_text(columns, width)
        if _span(columns) > width:
            parts = _split(columns, width)
    for number, part in enumerate(parts):
        if number > 0:
            yield BLANK
        yield from _rows(part, width)


def _fold_headings(columns: Sequence[_Column], width: int) -> None:
    """Until the table fits, starting with the heading that most overhangs its cells."""
    for column in sorted(columns, key=lambda column: column.cell_width - column.width):
        if _span(columns) > width:
            column.fold_heading(width // 3)


def _unalign_points(columns: Sequence[_Column], width: int) -> None:
    """Give up aligning decimal points, but only if that makes the table fit."""
    if _span(columns) <= width:
        return
    slack = {column: column.slack() for column in columns if column.numeric}
    if _span(columns) - sum(slack.values()) <= width:
        for column in sorted(slack, key=lambda column: -slack[column]):
            if _span(columns) > width:
                column.unalign()


def _wrap_text(columns: Sequence[_Column], width: int) -> None:
    """Narrow the columns of text until the table fits, the widest first."""
    for column in sorted(columns, key=lambda column: -column.cell_width):
        if not column.numeric and _span(columns) > width:
            available = column.width - (_span(columns) - width)
            if available < _NARROWEST_TEXT:
                available = width // 2 - _GAP
            column.narrow(min(column.cell_width, available))


def _split(columns: Sequence[_Column], width: int) -> list[list[_Column]]:
    """Each part repeats the first column, or numbers the rows if that column cannot name them."""
    key, *rest = columns
    if len(set(key.cells)) < len(key.cells):
        row_numbers = [str(i + 1) for i in range(len(key.cells))]
        key, rest = _Column(Shown("#", row_numbers, numeric=True)), list(columns)
    parts = [[key]]
    for column in rest:
        if len(parts[-1]) > 1 and _span([*parts[-1], column]) > width:
            parts.append([key])
        parts[-1].append(column)
    return parts


def _rows(columns: Sequence[_Column], width: int) -> list[Line]:
    """The headings, a rule and the body. The gaps are one wider if the table then still fits."""
    gap, span = _GAP, _span(columns)
    gap_count = len(columns) - 1
    if span + gap_count <= width:
        gap, span = gap + 1, span + gap_count
    height = max(len(column.heading) for column in columns)
    texts = []
    for column, body in zip(columns, _wrapped_cells(columns)):
        above_heading = [""] * (height - len(column.heading))
        texts.append(column.padded([*above_heading, *column.heading, *body]))
    separator = " " * gap
    rows = [separator.join(row).rstrip() for row in zip(*texts)]
    return [
        *[(row, "bold") for row in rows[:height]],
        ("─" * span, "dim"),
        *[(row, "") for row in rows[height:]],
    ]


def _wrapped_cells(columns: Sequence[_Column]) -> Iterable[Sequence[str]]:
    """Each column's lines. Where one cell wraps, the others of its row get empty lines."""
    cells = [column.cells for column in columns]
    if not any(not column.numeric and max(map(width_of, column.cells)) > column.width for column in columns):
        return cells
    widths = [column.width for column in columns]
    lines: list[Sequence[str]] = []
    for row in zip(*cells):
        lines += zip_longest(*map(wrapped, row, widths), fillvalue="")
    return zip(*lines)
