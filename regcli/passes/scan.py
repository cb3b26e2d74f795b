"""One pass over one table. Pieces are read apart; here they get their place in the file."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from regcli import limits
from regcli.data import records
from regcli.data.block import Block, CellError, LineError, Parsed, Piece, Request
from regcli.data.table import Table
from regcli.errors import DataError, LimitError, RegcliError, counted, listed, quoted
from regcli.notes import Note, info, warning
from regcli.passes.executors import Executor
from regcli.passes.selection import Dropped, Selection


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

    def __call__(self, order: Order) -> Outcome:
        line_of: Callable[[int], int] = int
        if self.request.exact:
            from regcli.core import long

            long.activate()  # this thread may be new, and its block may come from the cache
        try:
            with np.errstate(all="ignore"):
                parsed = self._read(order)
                line_of = parsed.line_of
                sums = {name: _total(values) for name, values in parsed.block.numbers.items()}
                block, dropped = self.selection.apply(replace(parsed.block, index=order.index))
                values = (self.work(block),) if len(block) else ()
            slim = replace(parsed, block=Block(np.zeros(0), {}, {}), line_of=int)
            return Outcome(slim, len(parsed.block), sums, dropped, values)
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


def _total(values: Any) -> float:
    total = values.sum()
    return float(np.nansum(values) if np.isnan(total) else total)


@dataclass
class Tally:
    """What a pass has seen so far, across its tables."""

    pieces: int = 0
    bytes: int = 0
    rows: int = 0
    dropped: Dropped = field(default_factory=Counter)
    notes: list[Note] = field(default_factory=list)


def scan(
    table: Table, task: Task, executor: Executor, size: int, tally: Tally
) -> Iterator[tuple[int, Outcome]]:
    """Each piece's outcome, after the number of rows that come before it."""
    pieces = table.pieces(task.request, size, executor.remote)
    orders = (Order(index, piece) for index, piece in enumerate(pieces, tally.pieces))
    line, carry, sums = table.first_line, b"", Counter[str]()
    skipped, skipped_count = list(table.skipped), len(table.skipped)

    def again(order: Order) -> Outcome:
        ((_, outcome),) = executor.map(task, [order])
        return outcome

    def checked(outcome: Outcome) -> Parsed:
        if isinstance(outcome.error, LineError):
            kind = LimitError if outcome.error.message == records.TOO_LONG else DataError
            raise kind(f"{table.name}, {table.unit} {line + outcome.error.line}: {outcome.error.message}")
        if outcome.parsed is None:
            raise outcome.error or AssertionError
        return outcome.parsed

    for order, outcome in executor.map(task, orders):
        if carry:
            outcome = again(order := replace(order, carry=carry))
        parsed = checked(outcome)
        sums.update(outcome.sums)
        if parsed.total:
            place = f"{table.name}, {table.unit} {line + parsed.total[0]}"
            if any(
                value and abs(value - sums[name]) <= 1e-3 * abs(value)
                for name, value in parsed.total[1].items()
            ):
                tally.notes.append(
                    warning("totals_row", f"{place} is the total of the rows above, and was left out.")
                )
            else:
                parsed = checked(outcome := again(replace(order, keep_total=True)))
                message = (
                    f"{place} is labelled like a total but is not the sum of the rows above, so it was kept."
                )
                tally.notes.append(warning("possible_totals_row", message))
        skipped += [(line + offset, text) for offset, text in parsed.skipped[: max(20 - len(skipped), 0)]]
        skipped_count += len(parsed.skipped)
        line, carry = line + parsed.lines, parsed.tail
        if len(carry) > limits.RECORD_BYTES:
            raise LimitError(f"{table.name}, {table.unit} {line}: {records.TOO_LONG}")
        if not any(note.code == "mixed_encoding" for note in tally.notes):
            tally.notes += parsed.notes
        tally.dropped.update(outcome.dropped)
        tally.pieces += 1
        tally.bytes += order.piece.size
        tally.rows += outcome.rows
        yield tally.rows - outcome.rows, outcome
    if skipped:
        places = listed([number for number, _ in skipped[:12]], 12) + (", …" if skipped_count > 12 else "")
        message = f"{table.name}: skipped {counted(skipped_count, table.unit)} with no data ({places})"
        tally.notes.append(info("lines_skipped", f"{message}, starting with {quoted(skipped[0][1], 40)}."))
