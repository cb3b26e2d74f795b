"""--rows-except and --max-rows. A piece is read before its place is known, and again if they touch it."""

from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import Array
from regcli.errors import DataError, counted
from regcli.options.rows import Ranges


@dataclass(frozen=True)
class Numbering:
    left_out: Ranges = ()
    most: int | None = None

    def __bool__(self) -> bool:
        return bool(self.left_out) or self.most is not None

    def touches(self, before: int, count: int) -> bool:
        """Whether any of the `count` rows that follow `before` others is not to be used."""
        beyond = self.most is not None and before + count > self.most
        return beyond or any(first <= before + count and last > before for first, last in self.left_out)

    def wanted(self, before: int, count: int) -> int:
        """How many of those rows are to be read."""
        return count if self.most is None else min(count, self.most - before)

    def kept(self, before: int, count: int) -> Array:
        rows = np.ones(count, dtype=bool)
        for first, last in self.left_out:
            rows[max(first - 1 - before, 0) : max(last - before, 0)] = False
        return rows

    def is_reached(self, rows: int) -> bool:
        return self.most is not None and rows >= self.most

    def check(self, rows: int, name: str) -> None:
        """Once all rows have been counted."""
        if (highest := max((last for _, last in self.left_out), default=0)) > rows:
            limit = "--max-rows reads" if self.is_reached(rows) else f"{name} has"
            raise DataError(
                f"--rows-except names row {highest:,}, but {limit} only {counted(rows, 'row')}.\n"
                "Rows of data are counted from 1, without the header, as diagnose numbers them."
            )
