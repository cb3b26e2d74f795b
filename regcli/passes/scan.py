"""One pass over one table. Pieces are read apart; here they get their place in the file."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from regcli import limits
from regcli.data.block import Block, CellError, LineError, Parsed, Piece, Request
from regcli.data.table import Table
from regcli.data.values import totals
from regcli.errors import DataError, LimitError, RegcliError, counted, listed, quoted
from regcli.notes import Note, info, warning
from regcli.passes.executors import Executor
from regcli.passes.inspection import Sighting, Watch
from regcli.passes.selection import Dropped, Group, Selection


@dataclass(frozen=True)
class Order:
    """A piece to read, with what is known about its surroundings."""

    index: int
    piece: Piece
    carry: bytes = b""
    keep_total: bool = False


@dataclass(frozen=True)
class Outcome:
    parsed: Parsed | None = None  # without its block
    rows: int = 0
    sums: Mapping[str, float] = field(default_factory=dict)
    ends: Mapping[str, totals.Sums] = field(default_factory=dict)  # its first and last row, if they are used
    sighting: Sighting | None = None
    dropped: Dropped = field(default_factory=Counter)
    values: tuple[Any, ...] = ()  # none if no row is used
    # Not raised by the worker: a piece that turns out to begin inside quotes is not at fault.
    error: Exception | None = None


@dataclass(frozen=True)
class Task:
    request: Request
    selection: Selection
    work: Callable[[Block], Any]
    cache: dict[Any, Parsed] | None = None
    watch: Watch | None = None

    def __call__(self, order: Order) -> Outcome:
        line_of: Callable[[int], int] = int
        if self.request.exact:
            from regcli.core.algebra import extended

            extended.activate()  # this thread may be new, and its block may come from the cache
        try:
            with np.errstate(all="ignore"):
                parsed = self._read(order)
                line_of = parsed.line_of
                sums = totals.column_sums(parsed.block)
                block, dropped = self.selection.apply(replace(parsed.block, index=order.index))
                sighting = self.watch(parsed.block, block) if self.watch else None
                values = (self.work(block),) if len(block) else ()
            ends = _ends(block, len(parsed.block), self.selection.required.numbers)
            slim = replace(parsed, block=Block(np.zeros(0), {}, {}), line_of=int)
            return Outcome(slim, len(parsed.block), sums, ends, sighting, dropped, values)
        except CellError as error:
            return Outcome(error=LineError(line_of(error.row), error.message))
        except (LineError, RegcliError) as error:
            return Outcome(error=error)
        except OSError as error:
            return Outcome(error=DataError(f"The data can no longer be read: {error}"))

    def _read(self, order: Order) -> Parsed:
        key = order.index, order.carry, order.keep_total
        parsed = (self.cache or {}).get(key) or order.piece.read(self.request, order.carry, order.keep_total)
        if self.cache is not None:
            self.cache[key] = parsed
        return parsed


def _ends(used: Block, rows_read: int, names: Sequence[str]) -> dict[str, totals.Sums]:
    return {
        end: {name: float(used.numbers[name][i]) for name in names}
        for end, i, row in (("first", 0, 0), ("last", -1, rows_read - 1))
        if len(used) and used.rows[i] == row
    }


@dataclass
class Tally:
    """What a pass has seen so far, across its tables."""

    pieces: int = 0
    bytes: int = 0
    rows: int = 0
    dropped: Dropped = field(default_factory=Counter)
    notes: list[Note] = field(default_factory=list)

    def dropped_by_group(self) -> dict[Group, dict[str | None, int]]:
        groups: dict[Group, dict[str | None, int]] = defaultdict(dict)
        for (group, column), count in self.dropped.items():
            groups[group][column] = count
        return groups


def scan(
    table: Table, task: Task, executor: Executor, size: int, tally: Tally
) -> Iterator[tuple[int, Outcome]]:
    """Each piece's outcome, after the number of rows that come before it."""
    pieces = table.pieces(task.request, size, executor.remote)
    orders = (Order(index, piece) for index, piece in enumerate(pieces, tally.pieces))
    line, carry, sums = table.first_line, b"", Counter[str]()
    skipped, skipped_count = list(table.skipped), len(table.skipped)
    ends: dict[str, totals.Sums] = {}
    padded: list[int] = []
    rows_before = tally.rows

    def again(order: Order) -> Outcome:
        ((_, outcome),) = executor.map(task, [order])
        return outcome

    def checked(outcome: Outcome) -> Parsed:
        if isinstance(outcome.error, LineError):
            kind = LimitError if outcome.error.message == limits.TOO_LONG else DataError
            raise kind(f"{table.name}, {table.unit} {line + outcome.error.line}: {outcome.error.message}")
        if outcome.parsed is None:
            raise outcome.error or AssertionError
        return outcome.parsed

    for order, outcome in executor.map(task, orders):
        if carry:
            outcome = again(order := replace(order, carry=carry))
        parsed = checked(outcome)
        sums.update(outcome.sums)
        kept_total = False
        if parsed.total:
            place = f"{table.name}, {table.unit} {line + parsed.total[0]}"
            kept_total = not totals.confirms_label(parsed.total[1], sums)
            tally.notes.append(totals.labelled_note(place, not kept_total, "above"))
            if kept_total:
                parsed = checked(outcome := again(replace(order, keep_total=True)))
        skipped += [(line + offset, text) for offset, text in parsed.skipped[: max(20 - len(skipped), 0)]]
        skipped_count += len(parsed.skipped)
        padded += [line + offset for offset in parsed.padded[: 9 - len(padded)]]
        line, carry = line + parsed.lines, parsed.tail
        if len(carry) > limits.RECORD_BYTES:
            raise LimitError(f"{table.name}, {table.unit} {line}: {limits.TOO_LONG}")
        if not any(note.code == "mixed_encoding" for note in tally.notes):
            tally.notes += parsed.notes
        if tally.rows == rows_before and "first" in outcome.ends:
            ends["first"] = outcome.ends["first"]
        if outcome.rows:
            ends.pop("last", None)
        if "last" in outcome.ends and not kept_total:
            ends["last"] = outcome.ends["last"]
        tally.dropped.update(outcome.dropped)
        tally.pieces += 1
        tally.bytes += order.piece.size
        tally.rows += outcome.rows
        yield tally.rows - outcome.rows, outcome
    tally.notes += totals.unlabelled_notes(table.name, ends, sums, tally.rows - rows_before)
    if padded:
        places = listed(padded[:8]) + (", …" if len(padded) > 8 else "")
        message = (
            f"{table.name}: an empty field too many was ignored at the end of {table.unit} {places}. "
            "If a cell there holds the separator, the row's cells are shifted: put quotes around it."
        )
        tally.notes.append(warning("extra_field", message))
    if skipped:
        places = listed([number for number, _ in skipped[:12]], 12) + (", …" if skipped_count > 12 else "")
        message = f"{table.name}: skipped {counted(skipped_count, table.unit)} with no data ({places})"
        tally.notes.append(info("lines_skipped", f"{message}, starting with {quoted(skipped[0][1], 40)}."))
