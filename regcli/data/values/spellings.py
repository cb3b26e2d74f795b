"""One number written in two ways, in a column that is used for its labels."""

from dataclasses import dataclass

from regcli.data.block import Text
from regcli.data.identifiers import JOINT, Totals, combined
from regcli.data.values import numbers
from regcli.data.values.columns import Column
from regcli.errors import DataError, printable, quoted, shell_word
from regcli.notes import Note, info


@dataclass(frozen=True, eq=False, repr=False)
class Spellings:
    """Each different cell with the label that it was given. There may be millions, so `+` adds in place."""

    pairs: Totals  # label and cell, joined; or only the label, where that is the cell
    any_differ: bool

    @staticmethod
    def of(cells: Text, labels: Text) -> "Spellings":
        if cells.levels is labels.levels:
            return Spellings(Totals(labels.compact().levels), any_differ=False)
        labelled = labels.codes >= 0
        return Spellings(Totals(combined([labels[labelled], cells[labelled]]).levels), any_differ=True)

    def __add__(self, later: "Spellings") -> "Spellings":
        return Spellings(self.pairs + later.pairs, self.any_differ or later.any_differ)

    def merged(self) -> list[list[str]]:
        """The cells of each label that has several, the shortest first."""
        if not self.any_differ:
            return []
        first: dict[str, str] = {}
        several: dict[str, set[str]] = {}
        for pair in self.pairs.labels:
            label, _, cell = pair.partition(JOINT)
            if first.setdefault(label, cell := cell.strip() or label) != cell:
                several.setdefault(label, {first[label]}).add(cell)
        return [sorted(cells, key=lambda cell: (len(cell), cell)) for cells in several.values()]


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


def check_spellings(spellings: Spellings, column: Column) -> list[Note]:
    """Refuse cells that may be different labels, and say so of those that are plainly one number."""
    merged, name, option = spellings.merged(), printable(column.name), f"--text {shell_word(column.name)}"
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
