"""One section as CSV or TSV, with every digit."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain

from regcli.report import bulk
from regcli.report.types import (
    Cells,
    Coded,
    Report,
    Table,
    Value,
    filled,
    flattened,
    values_of,
)

_NUMBER = re.compile(r"[-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?%?")


@dataclass(frozen=True)
class Style:
    """How cells are written. With `raw_text`, text is not guarded against spreadsheets."""

    sep: str
    raw_text: bool

    def field(self, value: Value) -> str:
        if isinstance(value, float):
            return repr(value)
        if value is None:
            return ""
        if isinstance(value, bool):
            return "true" if value else "false"
        text = " + ".join(value) if isinstance(value, list) else str(value)
        # A spreadsheet would run such a cell as a formula.
        if text[:1] in "=+-@\t\r" and text and not self.raw_text and not _NUMBER.fullmatch(text):
            text = "'" + text
        needs_quotes = self.sep in text or '"' in text or "\n" in text or "\r" in text
        return '"' + text.replace('"', '""') + '"' if needs_quotes else text

    def fields(self, cells: Cells) -> list[str]:
        if isinstance(cells, Coded):
            return cells.spread(list(map(self.field, cells.texts)), "")
        return list(map(self.field, values_of(cells)))


def render(report: Report, style: Style) -> Iterator[bytes]:
    """The report must have one section."""
    header, chunks = flattened(report)
    yield _header(header, style)
    yield from bulk.on_threads(partial(_lines, style), _batched(chunks))


def render_live(table: Table, style: Style) -> Iterator[bytes]:
    """A piece for each chunk, as soon as it comes. The header settles the columns."""
    names = list(table.columns)
    yield _header(names, style)
    for chunk in table.more:
        yield _lines(style, filled(chunk, names))


def _header(names: Sequence[str], style: Style) -> bytes:
    return _encoded(style.sep.join(map(style.field, names)) + "\n")


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace")


def _batched(chunks: Iterable[Sequence[Cells]]) -> Iterator[Sequence[Cells]]:
    """Many short chunks, as of groups, joined into fewer."""
    waiting: list[Sequence[Cells]] = []
    for columns in chunks:
        is_short = len(columns[0]) < 100 and not any(isinstance(cells, Coded) for cells in columns)
        if waiting and (not is_short or len(waiting) > 2_000):
            yield _joined(waiting)
            waiting = []
        if is_short:
            waiting.append(columns)
        else:
            yield columns
    if waiting:
        yield _joined(waiting)


def _joined(chunks: Sequence[Sequence[Cells]]) -> list[Cells]:
    return [list(chain.from_iterable(map(values_of, parts))) for parts in zip(*chunks)]


def _lines(style: Style, columns: Sequence[Cells]) -> bytes:
    if len(columns[0]) > bulk.LONG:
        plain_text = rf'-?[0-9][0-9.]*|[^-=+@"{style.sep}\t\r\n][^"{style.sep}\r\n]*'
        no_labels = [""] * len(columns)
        return bulk.lines(columns, [*no_labels, "\n"], bulk.Notation(style.field, style.sep, plain_text))
    return _encoded("".join(style.sep.join(row) + "\n" for row in zip(*map(style.fields, columns))))
