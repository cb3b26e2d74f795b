"""What a command returns. Each output format is one renderer over these four kinds of section."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from regcli.errors import UsageError, printable, quoted
from regcli.notes import Note

SCHEMA = 1

Array = NDArray[Any]  # of floats, integers, booleans or objects
# What a cell holds. None is missing, and a list holds the terms of a model.
Value = str | int | float | bool | Sequence[str] | None
# A value that may still be in one of numpy's types.
Field = Value | np.generic | Array
Levels = tuple[str, ...]  # a group: its level in each column of --by
Item = TypeVar("Item")


@dataclass(frozen=True, eq=False, repr=False)
class Coded:
    """A long column of text, each value stored once. A code of -1 is missing."""

    codes: Array
    texts: Sequence[str]
    value: Callable[[str], Value] | None = None  # what a text stands for, where a format has types

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice) -> "Coded":
        return replace(self, codes=self.codes[rows])

    def spread(self, items: Sequence[Item], missing: Item) -> list[Item]:
        """An item for each row, from one for each text."""
        return np.array([*items, missing], dtype=object)[self.codes].tolist()


class Written(str):
    """A cell's text, with the value that it stands for."""

    value: object

    def __new__(cls, text: str, value: object = None) -> "Written":
        cell = super().__new__(cls, text)
        cell.value = value
        return cell


def written(cells: Sequence[Written]) -> Coded:
    """A column that people see as its texts, and that formats with types get as its values."""
    return Coded(np.arange(len(cells)), cells, attrgetter("value"))


# An array, in which NaN is missing; or a list of plain Python values, in which None is.
Cells = Array | Sequence[Value] | Coded
Chunk = Mapping[str, Cells]


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Named columns of equal length."""

    name: str
    title: str
    columns: Chunk
    more: Iterable[Chunk] = ()  # further rows, computed as they are written; can be read once
    headings: Mapping[str, str] = field(default_factory=dict)
    remarks: Sequence[str] = ()  # what the numbers mean
    minor: Sequence[str] = ()  # left out for people, unless the section is asked for by name
    for_people: Sequence["Table"] | None = None  # what they see in its place, which may be nothing
    rules: Sequence[int] = ()  # the rows that have a line above them
    live_format: str | None = None  # that of its input, if each chunk is to go out as soon as it is ready

    def chunks(self) -> Iterator[Chunk]:
        yield self.columns
        yield from self.more


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """Named single values."""

    name: str
    title: str
    fields: Mapping[str, Field]
    headings: Mapping[str, str] = field(default_factory=dict)
    remarks: Sequence[str] = ()
    minor: Sequence[str] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Matrix:
    """A square matrix, whose rows and columns have the same names."""

    name: str
    title: str
    names: Sequence[str]
    values: Array
    remarks: Sequence[str] = ()


@dataclass(frozen=True, eq=False, repr=False)
class Layer:
    """One series of a plot."""

    # points, marks, line, guide, band (y to y2), intervals (x to y2 at height y), whiskers (y to y2 at x),
    # bars (from x to y2, of height y), tiles (at x and y, shaded by y2 from −1 to 1), labels
    kind: str
    x: Array
    y: Array
    y2: Array | None = None
    label: str = ""
    texts: Sequence[str] = ()
    colour: int = 0


@dataclass(frozen=True, eq=False, repr=False)
class Plot:
    name: str
    title: str
    x_label: str
    y_label: str
    layers: Sequence[Layer]
    remarks: Sequence[str] = ()
    y_names: Sequence[str] = ()  # in place of numbers at 0, 1, …
    x_names: Sequence[str] = ()
    log_x: bool = False
    as_text: bool = False  # worth drawing in a terminal


Section = Table | Record | Matrix | Plot


class ColumnsUsed(NamedTuple):
    """What it takes to run another command on the same model."""

    dot: tuple[str, ...]  # the columns that "." stood for
    places: Sequence[Mapping[int, str]]  # for each table, the names of those that were needed
    clusters: tuple[str, ...]


class Counts(NamedTuple):
    """What a heading tells people of a model, beside its record."""

    levels: tuple[tuple[str, int], ...] = ()  # of each absorbed factor
    clusters: tuple[int, ...] = ()


@dataclass(eq=False, repr=False)
class Report:
    """A command's sections and notes; with `by`, a report for each group."""

    command: str
    sections: list[Section] = field(default_factory=list)  # the main table first
    notes: list[Note] = field(default_factory=list)  # may grow while a table streams
    model: Mapping[str, Value] | None = None
    by: tuple[str, ...] = ()
    groups: dict[Levels, "Report"] = field(default_factory=dict)
    columns_used: ColumnsUsed | None = None  # shown in no format
    counts: Counts = Counts()  # noqa: RUF009

    def parts(self) -> Iterable[tuple[Levels | None, "Report"]]:
        """Each group's report, or the report itself."""
        return self.groups.items() if self.by else [(None, self)]

    def heading(self, group: Levels) -> str:
        return group_heading(self.by, group)

    def all_notes(self) -> list[Note]:
        """The report's notes, then each group's under its heading."""
        of_groups = [
            replace(note, message=f"{self.heading(group)}: {note.message}")
            for group, part in self.groups.items()
            for note in part.notes
        ]
        return self.notes + of_groups

    def plots(self) -> list[Plot]:
        """The plots of every group, each with its group in its title."""
        return [
            section if group is None else replace(section, title=f"{section.title}: {self.heading(group)}")
            for group, part in self.parts()
            for section in part.sections
            if isinstance(section, Plot)
        ]

    def section_names(self) -> list[str]:
        """Each name once, without the plots."""
        names = (section.name for _, part in self.parts() for section in part.without_plots())
        return list(dict.fromkeys(names))

    def without_plots(self) -> list[Table | Record | Matrix]:
        return [section for section in self.sections if not isinstance(section, Plot)]

    def for_people(self) -> list[Section]:
        """The sections as the formats that are read by eye show them."""
        return [
            shown
            for section in self.sections
            for shown in (
                section.for_people
                if isinstance(section, Table) and section.for_people is not None
                else [section]
            )
        ]

    def abridged(self, most: int = 60) -> "Report":
        """For a notebook: the first groups, and the first rows of long tables. No table may still stream."""
        sections = [_first_rows(s, most) if isinstance(s, Table) else s for s in self.sections]
        shown = list(self.groups)[: most // 5]
        groups = {group: self.groups[group].abridged(most) for group in shown}
        if len(shown) < len(self.groups):
            groups[shown[-1]].sections.append(
                Record("groups", "Groups", {"shown": len(shown), "of": len(self.groups)})
            )
        return replace(self, sections=sections, groups=groups)

    def only(self, name: str) -> "Report":
        """One section alone, with all its fields."""
        if self.by:
            groups = {group: part._only(name) for group, part in self.groups.items()}
            chosen = replace(self, groups=groups)
        else:
            chosen = self._only(name)
        if not chosen.section_names():
            raise UsageError(
                f"This report has no section {quoted(name)}.\nIt has: {', '.join(self.section_names())}."
            )
        return chosen

    def _only(self, name: str) -> "Report":
        sections: list[Section]
        if name == "model" and self.model:
            sections = [Record("model", "Model", self.model)]
        else:
            sections = [_in_full(section) for section in self.without_plots() if section.name == name]
        return Report(self.command, sections, self.notes, self.model, counts=self.counts)


def _in_full(section: Table | Record | Matrix) -> Section:
    """The section with its minor fields shown too."""
    if isinstance(section, Table) and section.for_people:
        return replace(section, for_people=[replace(table, minor=()) for table in section.for_people])
    if isinstance(section, Table):
        return replace(section, minor=(), for_people=None)
    if isinstance(section, Matrix):
        return section
    return replace(section, minor=())


def _first_rows(table: Table, most: int) -> Table:
    chunks = [chunk for chunk in table.chunks() if row_count(chunk)]
    if (count := sum(map(row_count, chunks))) <= most:
        return table
    first = {name: cells[:most] for name, cells in chunks[0].items()}
    return replace(
        table,
        columns=first,
        more=(),
        remarks=[f"The first {row_count(first)} of {count:,} rows.", *table.remarks],
    )


def plain(value: Field) -> Value:
    """As a Python value, with None for what is undefined or infinite."""
    if type(value) is float and value and math.isfinite(value):  # nearly all are, in many groups
        return value
    item: Value = value.item() if isinstance(value, (np.generic, np.ndarray)) else value
    if not isinstance(item, float):
        return item
    return item + 0.0 if math.isfinite(item) else None  # adding zero turns -0.0 into 0.0


@overload
def values_of(cells: Array) -> list[Any]: ...  # as numpy's tolist: a matrix gives a list of rows
@overload
def values_of(cells: Cells) -> Sequence[Value]: ...
def values_of(cells: Cells) -> Sequence[Value]:
    """A column as Python values, with None for what is missing or infinite."""
    if type(cells) is list or not isinstance(cells, (np.ndarray, Coded)):
        return cells
    if isinstance(cells, Coded):
        values: Sequence[Value] = list(map(cells.value, cells.texts)) if cells.value else cells.texts
        return cells.spread(values, None)
    if cells.dtype.kind != "f":
        return cells.tolist()
    finite = np.isfinite(cells)
    numbers = cells + 0.0  # adding zero turns -0.0 into 0.0
    if finite.all():
        return numbers.tolist()
    return np.where(finite, numbers, np.array(None)).tolist()


def row_count(chunk: Chunk) -> int:
    return len(next(iter(chunk.values()), ()))


def as_table(section: Table | Record | Matrix) -> Table:
    """A record as one row, or a matrix with its names as the first column."""
    if isinstance(section, Table):
        return section
    if isinstance(section, Record):
        columns: Chunk = {name: [plain(value)] for name, value in section.fields.items()}
        return Table(
            section.name, section.title, columns, (), section.headings, section.remarks, section.minor
        )
    names = distinct(["term", *section.names])
    columns = dict(zip(names, [list(section.names), *section.values.T]))
    return Table(
        section.name, section.title, columns, (), dict(zip(names[1:], section.names)), section.remarks
    )


def distinct(names: Iterable[str], suffix: str = "_") -> list[str]:
    """The names, with a suffix on any that is taken."""
    taken: dict[str, None] = {}
    for name in names:
        while name in taken:
            name += suffix
        taken[name] = None
    return list(taken)


def group_column_names(by: Sequence[str], columns: Collection[str]) -> list[str]:
    """The names of the columns of groups, changed where one of the table's columns has the same."""
    return distinct([*columns, *by], "_group")[len(columns) :]


def flattened(report: Report) -> tuple[list[str], Iterator[list[Cells]]]:
    """A report of one section as one table: its names, and its columns chunk by chunk, groups first."""
    tables = [
        (group, as_table(section)) for group, part in report.parts() for section in part.without_plots()
    ]
    names = list(dict.fromkeys(name for _, table in tables for name in table.columns))
    chunks = (
        [*([level] * row_count(chunk) for level in group or ()), *filled(chunk, names)]
        for group, table in tables
        for chunk in table.chunks()
    )
    return [*group_column_names(report.by, names), *names], chunks


def filled(chunk: Chunk, names: Sequence[str]) -> list[Cells]:
    """A column for each name, empty if the chunk lacks it."""
    return [chunk[name] if name in chunk else [None] * row_count(chunk) for name in names]


def group_heading(by: Sequence[str], levels: Levels) -> str:
    """Such as "type = prof"."""
    return printable(", ".join(f"{name} = {level}" for name, level in zip(by, levels)))
