"""Whether a row is the total of the others."""

from collections.abc import Mapping

import numpy as np

from regcli.data.block import Block
from regcli.notes import Note, warning

Sums = Mapping[str, float]  # by column
_ROUNDING = 1e-3  # published parts are rounded, and so need not add up exactly
_FEWEST_ROWS = 6


def column_sums(block: Block) -> dict[str, float]:
    """Missing values count as 0."""
    sums = {}
    for name, values in block.numbers.items():
        total = values.sum()  # faster than `nansum`, which most columns do not need
        sums[name] = float(np.nansum(values) if np.isnan(total) else total)
    return sums


def _agreeing(row: Sums, others: Sums, tolerance: float) -> list[float]:
    """The row's values, other than 0, that equal the sum of the others to a relative tolerance."""
    return [
        value for name, value in row.items() if value and abs(value - others[name]) <= tolerance * abs(value)
    ]


def confirms_label(row: Sums, others: Sums) -> bool:
    """For a row that is labelled as a total, one column that adds up is proof enough."""
    return bool(_agreeing(row, others, _ROUNDING))


def labelled_note(place: str, confirmed: bool, others: str) -> Note:
    """`others` says where the other rows are: above, or below."""
    if confirmed:
        return warning("totals_row", f"{place} is the total of the rows {others}, and was left out.")
    message = f"{place} is labelled like a total but is not the sum of the rows {others}, so it was kept."
    return warning("possible_totals_row", message)


def unlabelled_notes(table: str, ends: Mapping[str, Sums], sums: Sums, rows: int) -> list[Note]:
    """For a first or last row such as "World", which only its numbers give away. `sums` include it."""
    if rows < _FEWEST_ROWS:
        return []
    notes = []
    for end, row in ends.items():
        others = {name: sums[name] - value for name, value in row.items()}
        # Dummies, small counts and round numbers such as doses add up by chance.
        nearly = [value for value in _agreeing(row, others, _ROUNDING) if abs(value) > 10]
        exactly = [value for value in _agreeing(row, others, 1e-12) if float(f"{value:.2g}") != value]
        if exactly or len(nearly) >= max(2, len(row) / 2):
            message = (
                f"The {end} row of {table} equals the sum of the others, but has no label that says so, and "
                "was kept. If it is a total, leave it out with --where."
            )
            notes.append(warning("possible_totals_row", message))
    return notes
