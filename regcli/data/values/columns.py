"""What each column holds, judged from a sample of its cells."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from regcli.data.values import dates, numbers
from regcli.options.shared import Reading

NUMBER, TEXT, DATE, EMPTY = "number", "text", "date", "empty"
_UNNAMED = re.compile(r"|rownames|row\.names|Unnamed: \d+|\.\.\.\d+|__index_level_\d+__")
_GROUPED_OR_DECIMAL = re.compile(r"[-+]?[1-9][0-9]{0,2}\.[0-9]{3}")


@dataclass(frozen=True)
class Column:
    name: str
    position: int
    kind: str
    unnamed: bool = False
    distinct: int = 0  # values in the sample
    identifier: bool = False  # text with a different value in nearly every row
    plain: bool = True  # Arrow's own number parser will do
    decimal: str | None = None  # None until something in the file shows the mark
    affix: str = ""  # the currency sign or unit that its numbers share
    date_order: str | None = None
    ambiguous: bool = False  # the sample holds values that can be read in two ways
    spellings: tuple[str, ...] = ()  # of false and true, in a logical column
    duration: bool = False  # its numbers count days
    labelled: bool = False  # the file declares its values to be categories, and they are words
    verbatim: bool = False  # typed as text: as labels, its cells are kept as written and never as numbers

    @property
    def labels_as_written(self) -> bool:
        return self.verbatim or self.kind == TEXT

    @property
    def undecided(self) -> bool:
        """Whether rows beyond the sample could still tell more."""
        if self.kind == EMPTY:
            return not self.unnamed
        return self.ambiguous and not (self.decimal if self.kind == NUMBER else self.date_order)


def named(name: str, position: int, kind: str = EMPTY) -> Column:
    name = name.strip().strip("\ufeff")
    unnamed = bool(_UNNAMED.fullmatch(name))
    return Column(name or f"V{position + 1}", position, kind, unnamed)


def as_text(column: Column) -> Column:
    """As --text has it."""
    return Column(column.name, column.position, TEXT, column.unnamed, column.distinct, verbatim=True)


def with_distinct_names(columns: Sequence[Column]) -> list[Column]:
    """The name made up for a column that has none, such as V1, gives way to a real one."""
    taken = {folded(column.name) for column in columns if not column.unnamed}
    renamed = []
    for column in columns:
        while column.unnamed and folded(column.name) in taken:
            column = replace(column, name=column.name + "_")
        renamed.append(column)
    return renamed


def folded(name: str) -> str:
    """The form in which names are compared when they do not match exactly."""
    import unicodedata

    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def infer_all(
    names: Sequence[str], sample: Sequence[Sequence[str]], reading: Reading, decimal: str | None
) -> tuple[Column, ...]:
    """`sample` is a list of columns. `decimal` is the mark to assume for 1.234 if nothing else shows one."""
    columns = [infer(named(name, j), cells, reading) for j, (name, cells) in enumerate(zip(names, sample))]
    marks = {column.decimal for column in columns if column.decimal}
    if len(marks) == 1:
        columns = [replace(column, decimal=column.decimal or min(marks)) for column in columns]
    elif decimal and any(column.ambiguous and column.plain for column in columns):
        # Plain numbers such as 1.234 are decimals, unless semicolons hint at a continental file.
        columns = [
            replace(c, decimal=c.decimal or (decimal if c.plain or not marks else None)) for c in columns
        ]
    return tuple(columns)


def infer(column: Column, cells: Iterable[str], reading: Reading) -> Column:
    column = replace(column, decimal=reading.decimal or column.decimal, date_order=reading.date_order)
    counts = Counter(map(str.strip, cells))
    for mark in ("", "NA", *reading.na):
        counts.pop(mark.strip(), None)
    column = replace(column, distinct=len(counts))
    if counts and all(map(numbers.PLAIN.fullmatch, counts)):
        return _plain(column, counts)
    values = {cell: count for cell, count in counts.items() if not numbers.is_missing(cell)}
    if not values:
        return replace(column, kind=EMPTY)
    if {cell.lower() for cell in values} <= {"true", "false"}:
        spellings = {cell.lower(): cell for cell in reversed(values)}
        return replace(column, kind=TEXT, spellings=tuple(spellings.values()))
    return _numeric(column, values) or _dated(column, values) or _text(column, counts)


def _plain(column: Column, cells: Iterable[str]) -> Column:
    dotted = [cell for cell in cells if "." in cell]
    proven = not all(map(_GROUPED_OR_DECIMAL.fullmatch, dotted))
    decimal = column.decimal or ("." if proven else None)
    return replace(column, kind=NUMBER, decimal=decimal, ambiguous=bool(dotted))


def _numeric(column: Column, counts: dict[str, int]) -> Column | None:
    """Numbers with a few words among them are still numbers: the words are then errors, not levels."""
    written = {cell: number for cell in counts if (number := numbers.parse(cell))}
    if not written:
        return replace(column, kind=NUMBER) if all(map(numbers.INFINITE.fullmatch, counts)) else None
    affix, sharing = Counter(number.affix for number in written.values()).most_common(1)[0]
    if affix:
        # 4WD and 2WD beside AWD are levels; 5 kg beside 300 g, many times over, are a mistake.
        numeric = sharing >= 0.8 * len(counts) or len(written) > max(12, len(counts) / 2)
        numeric &= len(counts) > 2 or not affix.isalpha() or all(" " in cell for cell in written)
    else:
        rows = sum(counts[cell] for cell, number in written.items() if not number.affix)
        numeric = 2 * sharing > len(counts) or 2 * rows > sum(counts.values()) + (len(counts) > 1)
    if not numeric:
        return None
    proofs = Counter(number.decimal for number in written.values() if number.decimal)
    decimal = column.decimal or (proofs.most_common(1)[0][0] if proofs else None)
    plain = all(
        numbers.PLAIN.fullmatch(cell.replace(",", ".") if decimal == "," else cell) for cell in written
    )
    ambiguous = any(number.ambiguous for number in written.values())
    return replace(column, kind=NUMBER, plain=plain, decimal=decimal, affix=affix, ambiguous=ambiguous)


def _dated(column: Column, counts: dict[str, int]) -> Column | None:
    if not any(dates.days(cell, order) for cell in list(counts)[:5] for order in ("dmy", "mdy")):
        return None
    readings = [(dates.days(cell, "dmy"), dates.days(cell, "mdy")) for cell in counts]
    if 2 * sum(map(any, readings)) <= len(readings):
        return None
    proofs = ("dmy" if dmy else "mdy" for dmy, mdy in readings if bool(dmy) != bool(mdy))
    order = column.date_order or next(proofs, None)
    return replace(column, kind=DATE, date_order=order, ambiguous=any(dmy != mdy for dmy, mdy in readings))


def _text(column: Column, counts: Counter[str]) -> Column:
    return replace(column, kind=TEXT, identifier=len(counts) > 2 and len(counts) >= 0.9 * counts.total())
