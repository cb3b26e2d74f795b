"""Rows typed on the command line, as in --at "a=1,b=wc"."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from regcli.data.block import Parsed, Request, Text
from regcli.data.columns import folded, infer, named
from regcli.data.convert import assemble
from regcli.data.table import Table
from regcli.errors import DataError, UsageError, listed, quoted
from regcli.settings import Reading


class Typed(Table):
    unit = "number"
    size = 0

    def __init__(self, rows: Sequence[Mapping[str, str]], reading: Reading) -> None:
        self.name, self._rows, self._na = "--at", rows, reading.na
        self.columns = [
            infer(named(name, j), [row[name] for row in rows], replace(reading, decimal="."))
            for j, name in enumerate(rows[0])
        ]

    def pieces(self, request: Request, size: int, remote: bool = False) -> Iterator["Typed"]:
        yield self

    def read(self, request: Request, carry: bytes, keep_total: bool) -> Parsed:
        raw = {
            c.name: Text.of([row[name] for row in self._rows]) for c, name in zip(self.columns, self._rows[0])
        }
        columns = {column.name: column for column in self.columns}
        return Parsed(assemble(raw, columns, request, self._na, len(self._rows)), len(self._rows))


def typed_rows(at: Sequence[str]) -> list[dict[str, str]]:
    rows = []
    for text in at:
        # A comma starts a new pair only if an = follows it, so a level may hold commas.
        pairs = list(
            re.finditer(
                r"""\s*(`[^`]*`|[^=]+?)\s*=\s*("[^"]*"|'[^']*'|.*?)\s*(?:,(?=\s*(?:`|[^,=]+=))|$)""",
                text[:100_000],
            )
        )
        if not pairs or sum(len(pair[0]) for pair in pairs) < len(text):
            raise UsageError(f"--at takes pairs such as Area=120,type=wc, not {quoted(text)}.")
        row = {pair[1].strip("`"): re.sub(r"""^(["'])(.*)\1$""", r"\2", pair[2]) for pair in pairs}
        if len(set(map(folded, row))) < len(pairs):
            raise UsageError(f"--at {quoted(text)} names a column twice. Repeat --at for each row.")
        rows.append(row)
    names = list({folded(name): name for row in rows[::-1] for name in row}.values())
    for text, row in zip(at, rows):
        if lacking := [name for name in names if folded(name) not in map(folded, row)]:
            raise DataError(
                f"--at {quoted(text)} has no value for {listed(lacking)}.\nGive each --at the same columns."
            )
    return [
        {name: next(v for k, v in row.items() if folded(k) == folded(name)) for name in names} for row in rows
    ]
