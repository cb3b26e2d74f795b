"""One number written in two ways, in a column that is used for its labels."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from regcli.data.block import Text
from regcli.data.values import numbers
from regcli.data.values.columns import Column
from regcli.errors import DataError, printable, quoted, shell_word
from regcli.notes import Note, info


def labels_of_cells(cells: Text, labels: Text) -> dict[str, str]:
    """The label that each different cell was given."""
    if cells.levels == labels.levels:  # as is usual, every cell is its own label
        used_labels = labels.compact().levels
        return dict(zip(used_labels, used_labels))
    label_of = np.full(len(cells.levels) + 1, -1)
    label_of[cells.codes] = labels.codes
    used = np.flatnonzero(label_of[:-1] >= 0)
    return {cells.levels[i]: labels.levels[j] for i, j in zip(used.tolist(), label_of[used].tolist())}


def _telling_digits(cell: str, column: Column) -> tuple[int, str]:
    """The leading zeros and the fraction: they tell 01 from 1 and 3.10 from 3.1, but not 1.0 from 1."""
    number = numbers.parse(cell)
    if number is None:
        return 0, ""
    plain = number.comma if column.decimal == "," else number.point
    if not plain or "e" in plain.lower():
        return 0, ""
    whole, _, fraction = plain.lstrip("+-").partition(".")
    leading_zeros = len(whole[:-1]) - len(whole[:-1].lstrip("0"))
    return leading_zeros, fraction if fraction.strip("0") else ""


def check_spellings(labels: Mapping[str, str], column: Column) -> list[Note]:
    """Refuse cells that may be different labels, and say so of those that are plainly one number."""
    if len(set(labels.values())) == len(labels):
        return []
    cells_of: dict[str, set[str]] = defaultdict(set)
    for cell, label in labels.items():
        cells_of[label].add(cell.strip())
    name, option = printable(column.name), f"--text {shell_word(column.name)}"
    merged = [
        sorted(cells, key=lambda cell: (len(cell), cell)) for cells in cells_of.values() if len(cells) > 1
    ]
    for first, *others in merged:
        for other in others:
            if _telling_digits(other, column) != _telling_digits(first, column):
                raise DataError(
                    f"Column {name} holds both {quoted(first)} and {quoted(other)}, which are one number but "
                    f"may be two labels.\nPass {option} to keep them apart. If they are the same, write them "
                    "the same way in the file."
                )
    if not merged:
        return []
    first, other = merged[0][:2]
    message = f"In {name}, {quoted(first)} and {quoted(other)} count as one level. {option} keeps them apart."
    return [info("labels_merged", message)]
