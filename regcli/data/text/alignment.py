"""Where words stand in a line, which in a table aligned with spaces tells their column."""

import re
from collections.abc import Sequence

Span = tuple[int, int]  # the first place in a line, and the one after the last
_FIELD = re.compile(r""""[^"]*"|'[^']*'(?!\S)|\S+""")
_PHRASE = re.compile(r"\S+(?: \S+)*")


def spans(lines: Sequence[str], width: int) -> list[Span]:
    """Of each column, over some rows of data."""
    rows = [[field.span() for field in _FIELD.finditer(line.expandtabs())] for line in lines]
    columns = zip(*(row for row in rows if len(row) == width))
    return [(min(start for start, _ in column), max(stop for _, stop in column)) for column in columns]


def phrases(line: str) -> list[str]:
    """The runs of words that a single space joins."""
    return [phrase.strip('"') for phrase in _PHRASE.findall(line)]


def share_aligned(line: str, columns: Sequence[Span]) -> float:
    """The share of a line's words that start or end where a column does."""
    words = [word.span() for word in _FIELD.finditer(line.expandtabs())]
    starts, stops = {start for start, _ in columns}, {stop for _, stop in columns}
    return sum(start in starts or stop in stops for start, stop in words) / max(len(words), 1)


def by_column(line: str, columns: Sequence[Span]) -> list[str]:
    """Each phrase of a line in the first column that it reaches over, or else in the nearest."""
    cells = [""] * len(columns)
    for phrase in _PHRASE.finditer(line.expandtabs()):
        gaps = [max(start - phrase.end() + 1, phrase.start() - stop + 1, 0) for start, stop in columns]
        place = gaps.index(min(gaps))
        cells[place] = f"{cells[place]} {phrase[0]}".strip()
    return cells
