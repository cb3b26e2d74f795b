"""What a command returns. Each output format is one renderer over these four kinds of section."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from regcli.errors import UsageError, printable, quoted
from regcli.notes import Note

SCHEMA = 1


@dataclass(frozen=True)
class Coded:
    """A long column of text, each value stored once. A code of -1 is missing."""

    codes: NDArray[Any]
    texts: Sequence[str]
    value: Callable[[str], Any] | None = None  # what a text stands for, where a format has types

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice) -> "Coded":
        return replace(self, codes=self.codes[rows])

    def spread(self, items: Sequence[Any], missing: Any = None) -> list[Any]:
        return np.array([*items, missing], dtype=object)[self.codes].tolist()


# An array, in which NaN is missing; or a list of plain Python values, in which None is.
Cells = NDArray[Any] | list[Any] | Coded
Chunk = Mapping[str, Cells]


@dataclass(frozen=True)
class Table:
    name: str
    title: str
    columns: Chunk
    more: Iterable[Chunk] = ()  # further rows, computed as they are written; can be read once
    headings: Mapping[str, str] = field(default_factory=dict)
    remarks: Sequence[str] = ()  # what the numbers mean
    minor: Sequence[str] = ()  # left out for people, unless the section is asked for by name

    def chunks(self) -> Iterator[Chunk]:
        yield self.columns
        yield from self.more


@dataclass(frozen=True)
class Record:
    name: str
    title: str
    fields: Mapping[str, Any]
    headings: Mapping[str, str] = field(default_factory=dict)
    remarks: Sequence[str] = ()
    minor: Sequence[str] = ()


@dataclass(frozen=True)
class Matrix:
    name: str
    title: str
    names: Sequence[str]
    values: NDArray[Any]
    remarks: Sequence[str] = ()


@dataclass(frozen=True)
class Layer:
    kind: str  # points, marks, line, guide, band (y to y2), intervals (x to y2 at height y), labels
    x: NDArray[Any]
    y: NDArray[Any]
    y2: NDArray[Any] | None = None
    label: str = ""
    texts: Sequence[str] = ()
    colour: int = 0


@dataclass(frozen=True)
class Plot:
    name: str
    title: str
    x_label: str
    y_label: str
    layers: Sequence[Layer]
    remarks: Sequence[str] = ()
    y_names: Sequence[str] = ()  # in place of numbers at 0, 1, …
    log_x: bool = False
    as_text: bool = False  # worth drawing in a terminal


Section = Table | Record | Matrix | Plot


@dataclass
class Report:
    command: str
    sections: list[Section] = field(default_factory=list)  # the main table first
    notes: list[Note] = field(default_factory=list)  # may grow while a table streams
    model: Mapping[str, Any] | None = None
    by: str | None = None
    groups: dict[str, "Report"] = field(default_factory=dict)

    def parts(self) -> Iterable[tuple[str | None, "Report"]]:
        """Each group's report, or the report itself."""
        return self.groups.items() if self.by is not None else [(None, self)]

    def heading(self, group: str) -> str:
        return printable(f"{self.by} = {group}")

    def all_notes(self) -> list[Note]:
        own = [
            replace(note, message=f"{self.heading(group)}: {note.message}")
            for group, part in self.groups.items()
            for note in part.notes
        ]
        return self.notes + own

    def plots(self) -> list[Plot]:
        return [
            section if group is None else replace(section, title=f"{section.title}: {self.heading(group)}")
            for group, part in self.parts()
            for section in part.sections
            if isinstance(section, Plot)
        ]

    def section_names(self) -> list[str]:
        return list(
            dict.fromkeys(
                s.name for _, part in self.parts() for s in part.sections if not isinstance(s, Plot)
            )
        )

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
        if self.by is not None:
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
        found = [
            section for section in self.sections if section.name == name and not isinstance(section, Plot)
        ]
        if name == "model" and self.model:
            found = [Record("model", "Model", self.model)]
        whole = [replace(s, minor=()) if isinstance(s, Table | Record) and s.minor else s for s in found]
        return Report(self.command, list(whole), self.notes, self.model)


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


def plain(value: Any) -> Any:
    """As a Python value, with None for what is undefined or infinite."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.item()
    return (value + 0.0 if math.isfinite(value) else None) if isinstance(value, float) else value


def values_of(cells: Cells) -> list[Any]:
    if isinstance(cells, list):
        return cells
    if isinstance(cells, Coded):
        return cells.spread(list(map(cells.value, cells.texts)) if cells.value else cells.texts)
    if cells.dtype.kind != "f":
        return cells.tolist()
    finite = np.isfinite(cells)
    return (cells + 0.0 if finite.all() else np.where(finite, cells + 0.0, np.array(None))).tolist()


def row_count(chunk: Chunk) -> int:
    return len(next(iter(chunk.values()), ()))


def as_table(section: Table | Record | Matrix) -> Table:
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
    found: dict[str, None] = {}
    for name in names:
        while name in found:
            name += suffix
        found[name] = None
    return list(found)
