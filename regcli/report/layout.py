"""Fitting text and columns to a terminal's width. No number is cut: text wraps, and a wide table is split."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from functools import lru_cache

from regcli.report.cells import Shown, tails

Line = tuple[str, str]  # the text, and its style in rich's words
BLANK: Line = ("", "")
GAP = 2
NARROWEST_TEXT = 22
_PART = re.compile(r"\[?[^:_ \[]+[:_ ]*|.")  # of a name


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
    # NUL stands for a space at which no line may break, as in "p = 0.03" and "F(2, 10)".
    glued = re.sub(r"\bp [=<] |(?<=\d,) (?=\d+\))", lambda match: match[0].replace(" ", "\0"), text)
    if not text.isascii():  # \1 stands for the second column of a wide character
        glued = "".join(sign + "\1" * (width_of(sign) == 2) for sign in glued)
    columns = max(width - ("\1" in glued), len(indent) + 2)
    lines = textwrap.wrap(glued, columns, subsequent_indent=indent, break_on_hyphens=False)
    return [line.replace("\0", " ").replace("\1", "") for line in lines]


def _wrapped_name(text: str, width: int) -> list[str]:
    """A term breaks between its parts if it can, and its further lines are indented."""
    if width_of(text) <= width:
        return [text]
    from rich.cells import chop_cells

    lines = [""]
    for part in _PART.findall(text):
        for piece in chop_cells(part, max(width - 1, 2)):
            if lines[-1].strip() and width_of(lines[-1] + piece.rstrip()) > width:
                lines.append(" ")
            lines[-1] += piece
    return [line.rstrip() for line in lines]


def _aligned(numbers: Sequence[str]) -> list[str]:
    """Padded so that the decimal points line up."""
    after = list(map(len, tails(numbers)))
    longest = max(after)
    return [text + " " * (longest - tail) for text, tail in zip(numbers, after)]


class Column:
    """A column whose heading and cells can be made narrower."""

    def __init__(self, shown: Shown) -> None:
        self.numeric = shown.numeric
        self.heading = shown.heading.split("\n")  # its lines
        self.cells = _aligned(shown.cells) if shown.numeric else shown.cells
        self.narrow(max(map(len if shown.numeric else width_of, self.cells)))

    def narrow(self, cell_width: int) -> None:
        """Set the width of the cells. Text wraps to it."""
        self.cell_width = cell_width
        self.width = max(cell_width, *map(width_of, self.heading))

    def fold_heading(self, most: int) -> None:
        """Wrap the heading to the cells' width or its longest word, but to no more than `most`."""
        longest = max(map(width_of, " ".join(self.heading).split()), default=1)
        width = min(max(self.cell_width, longest), most)
        self.heading = [part for line in self.heading for part in wrapped(line, width)]
        self.narrow(self.cell_width)

    def slack(self) -> int:
        """What aligning the points costs."""
        return self.width - max(map(width_of, [*self.heading, *map(str.strip, self.cells)]))

    def unalign(self) -> None:
        self.cells = [cell.strip() for cell in self.cells]
        self.narrow(max(map(len, self.cells)))

    def lines_of(self, cell: str) -> list[str]:
        return [cell] if self.numeric else _wrapped_name(cell, self.width)

    def overhangs(self, width: int) -> dict[int, list[str]]:
        """Takes the start of each name that would fill three lines, to stand above its row at full width."""
        above, self.cells = {}, list(self.cells)
        for place, cell in enumerate(self.cells):
            goes_on_below = self.cells[place + 1 : place + 2] == [""]  # as with a standard error
            if len(self.lines_of(cell)) > (1 if goes_on_below else 2):
                parts, end = _PART.findall(cell), ""
                while width_of(parts[-1] + end) < self.width:
                    end = parts.pop() + end
                above[place], self.cells[place] = _wrapped_name("".join(parts).rstrip(), width), f" {end}"
        return above

    def padded(self, texts: Iterable[str]) -> list[str]:
        width = self.width
        if self.numeric:
            return [text.rjust(width + len(text) - width_of(text)) for text in texts]
        return [text.ljust(width + len(text) - width_of(text)) for text in texts]


def span(columns: Sequence[Column], gap: int = GAP) -> int:
    """The width of the columns with the gaps between them."""
    return sum([column.width for column in columns]) + gap * (len(columns) - 1)


def squeezed(shown: Sequence[Shown], width: int, narrowest: int = NARROWEST_TEXT) -> list[Column]:
    """Made no narrower than it takes to fit the width, if that can be done."""
    columns = [Column(shown[0]), *(Column(column) for column in shown[1:] if any(column.cells))]
    if span(columns) > width:
        _fold_headings(columns, width)
        _unalign_points(columns, width, narrowest)
        _wrap_text(columns, width, narrowest)
    return columns


def _fold_headings(columns: Sequence[Column], width: int) -> None:
    """Until the table fits, starting with the heading that most overhangs its cells."""
    for column in sorted(columns, key=lambda column: column.cell_width - column.width):
        if span(columns) > width and column.width > column.cell_width:
            column.fold_heading(width // 3)


def _unalign_points(columns: Sequence[Column], width: int, narrowest: int) -> None:
    """Give up aligning decimal points, but only if the table then fits, and wrapping alone will not do."""
    slack = {column: column.slack() for column in columns if column.numeric}
    by_wrapping = sum(max(column.width - narrowest, 0) for column in columns if not column.numeric)
    if span(columns) - sum(slack.values()) <= width:
        by_wrapping = 0
    if span(columns) - by_wrapping - sum(slack.values()) <= width:
        for column in sorted(slack, key=lambda column: -slack[column]):
            if span(columns) - by_wrapping > width:
                column.unalign()


def _wrap_text(columns: Sequence[Column], width: int, narrowest: int) -> None:
    """Narrow the widest columns of text to what is left. If that is too little, the table will be split."""
    texts = [column for column in columns if not column.numeric]
    room = width - span(columns) + sum(column.width for column in texts)
    most = widest_within([column.width for column in texts], room)
    for column in texts:
        if column.width > (limit := int(most) if most >= narrowest else width // 2 - GAP):
            column.narrow(min(column.cell_width, limit))
            column.fold_heading(limit)


def widest_within(widths: Sequence[float], room: float) -> float:
    """The width to which the widest must be cut, for all to add up to the room."""
    for place, width in enumerate(sorted(widths)):
        if (share := room / (len(widths) - place)) < width:
            return share
        room -= width
    return max(widths, default=0)


def split(columns: Sequence[Column], width: int) -> list[list[Column]]:
    """Each part repeats the first column, or numbers the rows if that column cannot name them."""
    if span(columns) <= width:
        return [list(columns)]
    key, *rest = columns
    names = list(filter(None, key.cells))
    if len(set(names)) < len(names):
        row_numbers = [str(i + 1) for i in range(len(key.cells))]
        key, rest = Column(Shown("#", row_numbers, numeric=True)), list(columns)
    parts = [[key]]
    for column in rest:
        if len(parts[-1]) > 1 and span([*parts[-1], column]) > width:
            parts.append([key])
        parts[-1].append(column)
    return parts
