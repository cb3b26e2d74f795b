"""The table in an .rds file or an R workspace: a data frame, a matrix, or vectors of one length."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import pyarrow as pa

from regcli import limits
from regcli.core.algebra.arrays import Vector
from regcli.data import arrow
from regcli.data.block import Text
from regcli.data.formats import sheets
from regcli.data.formats.statistical import r_objects, variables
from regcli.data.formats.statistical.r_objects import (
    INTSXP,
    LGLSXP,
    LISTSXP,
    REALSXP,
    STRSXP,
    VECSXP,
    RObject,
)
from regcli.data.formats.statistical.table import HEAD_ROWS, Part, Places, Statistical, check_cells
from regcli.data.formats.statistical.variables import Code, Variable
from regcli.data.streams import Origin
from regcli.data.table import Table
from regcli.errors import DataError, listed, quoted
from regcli.notes import info
from regcli.options.checks import refuse
from regcli.options.shared import Reading

_VECTORS = LGLSXP, INTSXP, REALSXP, STRSXP
_SMALL_CELLS = 500_000
_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_SAVE_A_FRAME = "In R, make a data frame of it and save that with saveRDS()."


def table(name: str, origin: Origin, reading: Reading, cleanup: ExitStack) -> Table:
    """A large file stays open, so that its other columns can be fetched without unpacking it again."""
    stream = cleanup.enter_context(origin.seekable())
    top = r_objects.read(name, stream)
    members = dict(zip(_names(top), top.items)) if _is_plain_list(top) else {}
    tables = {key: member for key, member in members.items() if _is_table(member)}
    if tables:
        chosen = _chosen(name, tables, members, reading.sheet)
        opened = _opened(name, tables[chosen], reading)
        sheets.mention_others(opened, chosen, list(tables), "table", reading)
    elif _is_table(top):
        refuse(f"does not apply to {name}, which holds one table", sheet=reading.sheet)
        opened = _opened(name, top, reading)
    else:
        held = f"holds {listed(members)}, but" if members else "holds"
        raise DataError(f"{name} {held} no data frame.\n{_SAVE_A_FRAME}")
    if opened.sampled_whole:
        stream.close()
    return opened


def _chosen(
    name: str, tables: Mapping[str, RObject], members: Mapping[str, RObject], wanted: str | None
) -> str:
    if wanted is None:
        return next((key for key, member in tables.items() if _is_frame(member)), next(iter(tables)))
    chosen = sheets.named(wanted, list({**tables, **members}), "object", name)
    if chosen not in tables:
        raise DataError(f"{name}: {quoted(chosen)} is not a table.\nIts tables are: {listed(tables, 20)}.")
    return chosen


def _is_frame(value: RObject) -> bool:
    return value.type == VECSXP and "data.frame" in value.classes


def _is_plain_list(value: RObject) -> bool:
    """As a workspace is, and a fitted model is not."""
    return value.type in (VECSXP, LISTSXP) and not value.classes


def _is_table(value: RObject) -> bool:
    if value.type in _VECTORS:
        return value.attribute("dim").length == 2 and "table" not in value.classes
    return _is_frame(value) or (_is_plain_list(value) and _usual_length(value) > 1)


def _usual_length(collection: RObject) -> int:
    """That which most of its vectors share, if two do."""
    lengths = Counter(item.length for item in collection.items if item.type in _VECTORS and item.length > 1)
    return next((length for length, count in lengths.most_common(1) if count > 1), 0)


def _names(value: RObject) -> list[str]:
    """A member with no name goes by its place."""
    names = value.attribute("names").strings() or [""] * len(value.items)
    return [name or f"V{place}" for place, name in enumerate(names, 1)]


@dataclass(frozen=True, eq=False, repr=False)
class _Column:
    name: str
    value: RObject
    place: int = 0  # within a matrix


def _opened(name: str, frame: RObject, reading: Reading) -> Table:
    members = list(_members("", frame))
    length = _usual_length(frame) if _is_plain_list(frame) else None
    usable = [value.type in _VECTORS and length in (None, value.length) for _, value in members]
    vectors = [member for member, is_usable in zip(members, usable) if is_usable]
    if not vectors:
        raise DataError(f"{name} has no columns of numbers or text.\n{_SAVE_A_FRAME}")
    row_names = _row_names(frame)
    if row_names.type == STRSXP and "rownames" not in dict(members):
        vectors.append(("rownames", row_names))
    heights = {_rows(value) for _, value in vectors}
    check_cells(name, max(heights), 1)
    if len(heights) > 1:
        raise ValueError("its columns differ in length.")
    columns = [column for key, value in vectors for column in _columns(key, value)]
    opened = Statistical(name, "R data", partial(_part, columns, max(heights)), reading)
    if others := [key for (key, _), is_usable in zip(members, usable) if not is_usable and key[:1] != "."]:
        opened.elsewhere = f"Lists, and other objects that are no columns, are not read ({listed(others)})."
        opened.notes = [info("column_left_out", f"{name}: {opened.elsewhere}")]
    return opened


def _members(prefix: str, frame: RObject) -> Iterator[tuple[str, RObject]]:
    """A data frame within another lends its columns, under the names that R prints."""
    if frame.type in _VECTORS:
        yield "", frame
    for name, value in zip(_names(frame), frame.items):
        if _is_frame(value):
            yield from _members(f"{prefix}{name}.", value)
        else:
            yield prefix + name, value


def _dimension_names(matrix: RObject, dimension: int) -> RObject:
    both = matrix.attribute("dimnames").items
    return both[dimension] if len(both) == 2 else r_objects.NULL


def _row_names(frame: RObject) -> RObject:
    return frame.attribute("row.names") if _is_frame(frame) else _dimension_names(frame, 0)


def _rows(value: RObject) -> int:
    return int(value.attribute("dim").numbers()[0]) if "dim" in value.attributes else value.length


def _columns(name: str, value: RObject) -> list[_Column]:
    """One, or those of a matrix. What scale() returns is a matrix of one column, and keeps the name."""
    count = value.length // max(_rows(value), 1)
    if count <= 1 and name:
        return [_Column(name, value)]
    if count > limits.R_OBJECTS:
        raise ValueError(f"a matrix in it has {count:,} columns.")
    numbered = [str(j) if name else f"V{j}" for j in range(1, count + 1)]
    own_names = _dimension_names(value, 1).strings() or numbered
    return [_Column(f"{name}.{own}" if name else own, value, j) for j, own in enumerate(own_names)]


def _part(columns: Sequence[_Column], rows: int, places: Places) -> Part:
    whole = places is not None or rows <= HEAD_ROWS or rows * len(columns) <= _SMALL_CELLS
    count = rows if whole else HEAD_ROWS

    @cache  # the columns of a matrix are read together
    def read(value: RObject) -> tuple[pa.Array, Mapping[Code, str]]:
        wanted = value if value.length > rows else replace(value, length=count)
        return _factor(wanted) if "factor" in value.classes else _cells(wanted), _labels(value)

    def variable(column: _Column) -> Variable:
        cells, labels = read(column.value)
        return Variable(column.name, cells.slice(column.place * rows, count), labels, na_is_text=True)

    wanted = columns if places is None else [columns[place] for place in places]
    return Part(list(map(variable, wanted)), whole, rows)


def _factor(value: RObject) -> pa.Array:
    """Levels that differ only in outer spaces, which the reader ignores, are told apart by their codes."""
    levels, codes = value.attribute("levels").strings(), np.nan_to_num(_doubles(value)).astype(int)
    if codes.min(initial=0) < 0:
        raise ValueError("a factor has a negative code.")
    levels = [level.strip() for level in levels]
    uses = Counter(levels)
    levels = [f"{level} ({j})" if uses[level] > 1 else level for j, level in enumerate(levels, 1)]
    return arrow.of_text(Text(codes - 1, levels), ordered=True)


def _cells(value: RObject) -> pa.Array:
    classes = value.classes
    if value.type == STRSXP:
        missing = set(value.attribute("na_values").strings())
        return variables.strings(value.texts().relabelled(lambda cell: None if cell in missing else cell))
    if "integer64" in classes and value.type == REALSXP:  # kept in the bits of a double
        integers = value.numbers().view(np.int64)
        return arrow.of_numbers(integers, integers != np.iinfo(np.int64).min, pa.int64())
    values = _without_declared_missing(_doubles(value), value)
    if value.type == LGLSXP:
        return variables.strings(Text(np.where(np.isnan(values), -1, values != 0), ["FALSE", "TRUE"]))
    if "Date" in classes:
        return variables.dates(values)
    if "POSIXct" in classes:
        return variables.times(values)
    if "difftime" in classes or "ITime" in classes:
        [units] = value.attribute("units").strings() or ["secs"]
        return variables.durations(values * _SECONDS_IN[units])
    return variables.numbers(values)


def _doubles(value: RObject) -> Vector:
    """With the usual NaN for NA, which in R is a signalling one that numpy would warn of."""
    values = value.numbers()
    missing = np.isnan(values) if value.type == REALSXP else values == r_objects.NA_INTEGER
    return np.where(missing, np.nan, values)


def _without_declared_missing(values: Vector, value: RObject) -> Vector:
    """As haven keeps those of an SPSS file."""
    missing = np.zeros(len(values), dtype=bool)
    if value.attribute("na_values").read_numbers:
        missing |= np.isin(values, _doubles(value.attribute("na_values")))
    if value.attribute("na_range").read_numbers:
        low, high = _doubles(value.attribute("na_range"))
        missing |= (low <= values) & (values <= high)
    return np.where(missing, np.nan, values)


def _labels(value: RObject) -> Mapping[Code, str]:
    """As haven keeps them: a vector of the codes, with the labels for names."""
    labels = value.attribute("labels")
    if not {"haven_labelled", "labelled"} & set(value.classes) or labels.type not in _VECTORS:
        return {}
    codes: Sequence[Code] = labels.strings() if labels.type == STRSXP else _doubles(labels).tolist()
    return dict(zip(codes, labels.attribute("names").strings()))
