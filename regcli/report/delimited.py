"""One section as CSV or TSV, with every digit."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from regcli.report.types import Cells, Chunk, Coded, Plot, Report, as_table, distinct, row_count, values_of

_NUMBER = re.compile(r"[-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?%?")
_BY_ARROW = 2_000  # rows, above which Arrow's formatting repays its import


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

    yield from _lines((filled(group, chunk) for group, table in tables for chunk in table.chunks()), style)


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace")


def _lines(chunks: Iterable[Sequence[Cells]], style: Style) -> Iterator[bytes]:
    """Long chunks are formatted on threads, while the next ones are computed."""
    from concurrent.futures import Future, ThreadPoolExecutor

    pending: deque[Future[bytes]] = deque()
    with ThreadPoolExecutor(2) as pool:
        for columns in _batched(chunks):
            pending.append(
                pool.submit(_by_arrow if len(columns[0]) > _BY_ARROW else _by_python, columns, style)
            )
            if len(pending) > 2:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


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


def _by_python(columns: Sequence[Cells], style: Style) -> bytes:
    return _encoded("".join(style.sep.join(row) + "\n" for row in zip(*map(style.fields, columns))))


def _by_arrow(columns: Sequence[Cells], style: Style) -> bytes:
    import pyarrow as pa
    import pyarrow.compute as pc

    def strings(texts: Sequence[str]) -> Any:
        encoded = list(map(_encoded, texts))
        offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
        return pa.Array.from_buffers(
            pa.large_string(), len(texts), [None, *map(pa.py_buffer, (offsets, b"".join(encoded)))]
        )

    def numbers(values: Any, valid: Any) -> Any:
        validity = None if valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))
        data = pa.py_buffer(np.ascontiguousarray(values))
        return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])

    def formatted(cells: Cells) -> Any:
        if isinstance(cells, list) and set(map(type, cells)) <= {float, type(None)}:
            cells = np.array(cells, dtype=float)
        if isinstance(cells, Coded):
            return strings(list(map(style.field, cells.texts))).take(numbers(cells.codes, cells.codes >= 0))
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "fi":
            return numbers(cells + 0, np.isfinite(cells)).cast(pa.large_string())
        return strings(style.fields(cells))

    sep, newline, nothing = strings([style.sep, "\n", ""])
    fields = list(map(formatted, columns))
    fields[-1] = pc.binary_join_element_wise(fields[-1], newline, nothing, null_handling="replace")
    rows = pc.binary_join_element_wise(*fields, sep, null_handling="replace")
    _, offsets, data = rows.buffers()
    return data[: int(np.frombuffer(offsets, np.int64)[len(rows)])].to_pybytes()
