"""One section as CSV or TSV, with every digit."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

from regcli.report import bulk
from regcli.report.types import Cells, Chunk, Coded, Plot, Report, as_table, distinct, row_count, values_of

_NUMBER = re.compile(r"[-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?%?")


@dataclass(frozen=True)
class Style:
    sep: str
    raw_text: bool

    def field(self, value: Any) -> str:
        if isinstance(value, float):
            return repr(value)
        if value is None or isinstance(value, bool):
            return "" if value is None else str(value).lower()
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
    tables = [
        (g, as_table(s)) for g, part in report.parts() for s in part.sections if not isinstance(s, Plot)
    ]
    names = list(dict.fromkeys(name for _, table in tables for name in table.columns))
    header = names if report.by is None else [distinct([*names, report.by], "_group")[-1], *names]
    yield _encoded(style.sep.join(map(style.field, header)) + "\n")

    def filled(group: str | None, chunk: Chunk) -> list[Cells]:
        count = row_count(chunk)
        return [[group] * count] * (group is not None) + [
            chunk[n] if n in chunk else [None] * count for n in names
        ]

    chunks = (filled(group, chunk) for group, table in tables for chunk in table.chunks())
    yield from bulk.on_threads(partial(_lines, style), _batched(chunks))


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace")


def _batched(chunks: Iterable[Sequence[Cells]]) -> Iterator[Sequence[Cells]]:
    """Many short chunks, as of groups, joined into fewer."""
    short: list[Sequence[Cells]] = []
    for columns in chain(chunks, [None]):
        small = (
            columns is not None and len(columns[0]) < 100 and not any(isinstance(c, Coded) for c in columns)
        )
        if short and (not small or len(short) > 2_000):
            yield [[*chain.from_iterable(map(values_of, parts))] for parts in zip(*short)]
            short = []
        if columns is not None and small:
            short.append(columns)
        elif columns is not None:
            yield columns


def _lines(style: Style, columns: Sequence[Cells]) -> bytes:
    if len(columns[0]) > bulk.LONG:
        plain = rf'-?[0-9][0-9.]*|[^-=+@"{style.sep}\t\r\n][^"{style.sep}\r\n]*'
        return bulk.lines(columns, [*[""] * len(columns), "\n"], bulk.Notation(style.field, style.sep, plain))
    return _encoded("".join(style.sep.join(row) + "\n" for row in zip(*map(style.fields, columns))))
