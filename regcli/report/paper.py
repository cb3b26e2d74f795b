"""Fitting a table to a printed page, for LaTeX and Word. Lengths are in em of the text around it."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from regcli.report.cells import Shown, tails
from regcli.report.layout import widest_within

_POWER = 0.6  # what e-05 grows by, when it is set as × 10⁻⁵
GAP = 0.8  # between columns
SIZES = (1.0, 0.92, 0.84, 0.77)  # of the type: no less than LaTeX's four, from 10 to 12 points
_NARROWEST_TEXT, _WIDEST_WORD = 8.0, 8.5


@dataclass(frozen=True, eq=False, repr=False)
class Part:
    """Some columns of a table that fit side by side. Their widths are in em of their own type."""

    columns: Sequence[Shown]
    widths: Sequence[float]
    size: float
    aligned: bool = True  # whether there is room to line up the decimal points

    def tails(self, column: Shown) -> list[str]:
        return tails(column.cells) if self.aligned and column.numeric else [""] * len(column.cells)

    def goes_on_below(self, place: int) -> bool:
        """Whether the next row has no name, so that this one's numbers must be on its last line."""
        return self.columns[0].cells[place + 1 : place + 2] == [""]


def width_of(text: str) -> float:
    """No less than the usual fonts take, bold included."""
    return sum(map(_width_of_sign, text))


def _width_of_sign(sign: str) -> float:
    if not sign.isascii():
        return 1.05 if unicodedata.east_asian_width(sign) in "WF" else 0.8
    if sign in " .,:;'!|()[]fijlrtI":
        return 0.4
    return 1.0 if sign in "mwMW%@" else 0.8 if sign.isupper() or sign in "<>=+-&#~_" else 0.55


def _natural(column: Shown, aligned: bool = True) -> float:
    """A heading may wrap between its words, and a long word within itself."""
    words = min(max(map(width_of, column.heading.split()), default=0), _WIDEST_WORD)
    if not column.numeric:
        return max(words, *map(width_of, column.cells), 1)
    if not aligned:
        return max(words, *(width_of(text) + _POWER * ("e" in text) for text in column.cells))
    after = tails(column.cells)
    before = (text.removesuffix(tail) for text, tail in zip(column.cells, after))
    power = _POWER * any("e" in tail for tail in after)
    return max(words, max(map(width_of, before)) + max(map(width_of, after)) + power)


def fitted(shown: Sequence[Shown], page: float) -> list[Part]:
    """In the largest type that will do; failing that in parts, each of which repeats the first column."""
    columns = [shown[0], *(column for column in shown[1:] if any(column.cells))]
    natural = list(map(_natural, columns))
    for size in SIZES:
        if widths := _within(columns, natural, page / size):
            return [Part(columns, widths, size)]
    if widths := _within(columns, [_natural(column, aligned=False) for column in columns], page / size):
        return [Part(columns, widths, size, aligned=False)]
    size, groups = SIZES[-2], [[0]]
    for j in range(1, len(columns)):
        wider = [*groups[-1], j]
        if len(wider) > 2 and not _within(
            [columns[i] for i in wider], [natural[i] for i in wider], page / size
        ):
            groups.append([0])
        groups[-1].append(j)
    parts = []
    for group in groups:
        chosen, widths = [columns[i] for i in group], [natural[i] for i in group]
        parts.append(Part(chosen, _within(chosen, widths, page / size) or widths, size))
    return parts


def _within(columns: Sequence[Shown], natural: Sequence[float], page: float) -> list[float] | None:
    """The widths with which they fit, by wrapping the longest texts, if they do."""
    room = page - GAP * len(columns) - sum(w for column, w in zip(columns, natural) if column.numeric)
    texts = [width for column, width in zip(columns, natural) if not column.numeric]
    most = widest_within(texts, room)
    if room < 0 or most < min(_NARROWEST_TEXT, max(texts, default=0)):
        return None
    widths = [width if column.numeric else min(width, most) for column, width in zip(columns, natural)]
    # What is left over spares headings from wrapping, the nearest first.
    spare = page - GAP * len(columns) - sum(widths)
    wanted = [width_of(column.heading) - width for column, width in zip(columns, widths)]
    for j in sorted(range(len(columns)), key=wanted.__getitem__):
        if 0 < wanted[j] <= spare:
            widths[j], spare = widths[j] + wanted[j], spare - wanted[j]
    return widths
