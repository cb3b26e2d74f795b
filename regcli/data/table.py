"""One input, opened: its columns, and the pieces that hold its rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from regcli.data.block import Piece, Request
from regcli.data.values.columns import Column
from regcli.notes import Note


class Table(ABC):
    name: str  # printable
    columns: Sequence[Column]
    unit = "line"  # what a message counts in
    first_line = 1
    size: int | None = None  # the sum of its pieces' sizes, if that is known
    row_bytes: float = 0
    sampled_whole = True  # whether the columns were judged from all rows
    path: str | None = None  # set if workers on other machines could read its pieces from there
    notes: Sequence[Note] = ()
    elsewhere = ""  # for the message on an unknown column: how to reach the file's other tables
    skipped: Sequence[tuple[int, str]] = ()

    @abstractmethod
    def pieces(self, request: Request, size: int, remote: bool = False) -> Iterator[Piece]:
        """About `size` bytes each. `remote` pieces are the same ones, but hold a place and no data."""

    def settle_first_row(self, request: Request) -> list[Note]:
        """Leave out a first row that is the total of the others, where the format may have one."""
        return []
