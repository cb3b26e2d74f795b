"""What every reader hands on, whatever the format: blocks of typed columns."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from regcli.core.algebra.arrays import Array, Vector
from regcli.notes import Note


class CellError(Exception):
    """A fault in one row of a block. Whoever knows the block's place in the file reports it."""

    def __init__(self, row: int, message: str) -> None:
        super().__init__(row, message)
        self.row, self.message = int(row), message


class LineError(Exception):
    """A fault in a line, counted from the start of its piece."""

    def __init__(self, line: int, message: str) -> None:
        super().__init__(line, message)
        self.line, self.message = int(line), message


@dataclass(frozen=True)
class Text:
    """A column of strings, each stored once. A code of -1 is a missing value."""

    codes: Array
    levels: Sequence[str]

    @staticmethod
    def of(cells: Sequence[str | None]) -> "Text":
        return Text(np.arange(len(cells)), cells).relabelled(lambda cell: cell)  # type: ignore[arg-type]

    def relabelled(self, label: Callable[[str], str | None]) -> "Text":
        places: dict[str, int] = {}
        new = [
            -1 if name is None else places.setdefault(name, len(places)) for name in map(label, self.levels)
        ]
        return Text(np.array([*new, -1])[self.codes], list(places))

    def lookup(self, values: Sequence[Any], missing: Any, dtype: Any = None) -> Array:
        """A value for each row, from one for each level."""
        return np.array([*values, missing], dtype=dtype)[self.codes]

    def compact(self) -> "Text":
        """Without the levels that no row has."""
        used = np.bincount(self.codes + 1, minlength=len(self.levels) + 1)[1:] > 0
        if used.all():
            return self
        codes = np.append(np.cumsum(used) - 1, -1)[self.codes]
        return Text(codes, [self.levels[i] for i in np.flatnonzero(used).tolist()])

    @staticmethod
    def joined(parts: Sequence["Text"]) -> "Text":
        places: dict[str, int] = {}
        codes = [
            part.lookup([places.setdefault(level, len(places)) for level in part.levels], -1)
            for part in map(Text.compact, parts)
        ]
        return Text(np.concatenate(codes), list(places))

    def __getitem__(self, rows: Array | slice) -> "Text":
        return Text(self.codes[rows], self.levels)


@dataclass(frozen=True)
class Request:
    """The columns to read, and as what."""

    numbers: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()  # as categories
    cells: tuple[str, ...] = ()  # as written
    exact: bool = False  # the numbers in long arithmetic too

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(self.numbers + self.labels + self.cells))

    @staticmethod
    def of(requests: Iterable["Request"]) -> "Request":
        parts = [(request.numbers, request.labels, request.cells) for request in requests]
        numbers, labels, cells = (
            tuple(dict.fromkeys(n for part in parts for n in part[k])) for k in range(3)
        )
        return Request(numbers, labels, cells)

    def __or__(self, other: "Request") -> "Request":
        return Request.of([self, other])


@dataclass(frozen=True)
class Block:
    rows: Array  # each row's place among those that were read with it
    numbers: Mapping[str, Vector]
    labels: Mapping[str, Text]
    cells: Mapping[str, Text] = field(default_factory=dict)
    exact: Mapping[str, Vector] | None = None
    weights: Vector | None = None
    index: int = 0  # the block's place in the source

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, rows: Array | slice) -> "Block":
        def take(columns: Mapping[str, Any]) -> dict[str, Any]:
            return {name: values[rows] for name, values in columns.items()}

        exact = None if self.exact is None else take(self.exact)
        weights = None if self.weights is None else self.weights[rows]
        kept = self.rows[rows], take(self.numbers), take(self.labels), take(self.cells)
        return Block(*kept, exact, weights, self.index)

    @staticmethod
    def joined(blocks: Sequence["Block"]) -> "Block":
        def join(kind: str, together: Callable[[Any], Any]) -> dict[str, Any]:
            return {
                name: together([getattr(b, kind)[name] for b in blocks]) for name in getattr(blocks[0], kind)
            }

        exact = None if blocks[0].exact is None else join("exact", np.concatenate)
        weights = [block.weights for block in blocks if block.weights is not None]
        columns = join("numbers", np.concatenate), join("labels", Text.joined), join("cells", Text.joined)
        rows = np.concatenate([block.rows for block in blocks])
        return Block(rows, *columns, exact, np.concatenate(weights) if weights else None, blocks[0].index)

    def missing(self, name: str) -> Array:
        return np.isnan(self.numbers[name]) if name in self.numbers else self.labels[name].codes < 0

    def in_doubles(self) -> "Block":
        return self if self.exact is None else replace(self, exact=None)

    def split(self, name: str) -> Iterator[tuple[str, "Block"]]:
        """The rows of each level of a column."""
        text = self.labels[name].compact()
        parts = np.split(np.argsort(text.codes, kind="stable"), np.cumsum(np.bincount(text.codes))[:-1])
        return ((level, self[rows]) for level, rows in zip(text.levels, parts))


@dataclass(frozen=True)
class Parsed:
    """A piece's rows, and what the reader must know to go on to the next piece."""

    block: Block
    lines: int
    line_of: Callable[[int], int] = int  # from a row to its line within the piece
    tail: bytes = b""  # an unfinished record, which the next piece completes
    skipped: tuple[tuple[int, str], ...] = ()  # lines that hold no data
    total: tuple[int, Mapping[str, float]] | None = None  # a withheld last row that is labelled as a total
    notes: tuple[Note, ...] = ()
    padded: Sequence[int] = ()  # lines with an empty field too many


class Piece(Protocol):
    """A stretch of a table that a thread or a distant worker can read by itself."""

    @property
    def size(self) -> int:
        """Its weight in bytes, towards the table's `size`."""

    def read(self, request: Request, carry: bytes, keep_total: bool) -> Parsed: ...
