"""The table in an .rds file or an R workspace: a data frame, a matrix, or vectors of one length."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import IO

import numpy as np
import pyarrow as pa

from regcli.core.algebra.arrays import Vector
from regcli.data import arrow
from regcli.data.block import Text
from regcli.data.formats import arrow_types, sheets
from regcli.data.formats.columnar import in_memory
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
from regcli.data.formats.statistical.table import as_table, check_cells
from regcli.data.formats.statistical.variables import Code, Variable
from regcli.data.table import Table
from regcli.data.values.columns import TEXT
from regcli.errors import DataError, listed, quoted
from regcli.notes import info
from regcli.options.checks import refuse
from regcli.options.shared import Reading

_VECTORS = LGLSXP, INTSXP, REALSXP, STRSXP
_SECONDS_IN = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}
_SAVE_A_FRAME = "In R, make a data frame of it and save that with saveRDS()."


def table(name: str, stream: IO[bytes], reading: Reading) -> Table:
    top, is_workspace = r_objects.read(name, stream)
    is_list = top.type in (VECSXP, LISTSXP) and not _is_frame(top)
    members = dict(zip(_names(top), top.items)) if is_list else {}
    tables = {key: member for key, member in members.items() if _is_table(member)}
    if not tables or (reading.sheet is None and _is_table(top)):
        if not _is_table(top):
            held = f"holds {listed(members)}, but" if is_workspace and members else "holds"
            raise DataError(f"{name} {held} no data frame.\n{_SAVE_A_FRAME}")
        refuse(f"does not apply to {name}, which holds one table", sheet=reading.sheet)
        return _opened(name, top, reading)
    if reading.sheet is None:
        chosen = next((key for key, member in tables.items() if _is_frame(member)), next(iter(tables)))
    else:
        chosen = sheets.named(reading.sheet, list(tables | members), "object", name)
    if chosen not in tables:
        raise DataError(f"{name}: {quoted(chosen)} is not a table.\nIts tables are: {listed(tables, 20)}.")
    opened = _opened(name, tables[chosen], reading)
    sheets.mention_others(opened, chosen, list(tables), "table", reading)
    return opened


def _is_frame(value: RObject) -> bool:
    return value.type == VECSXP and "data.frame" in value.classes


def _is_table(value: RObject) -> bool:
    if value.type in _VECTORS:
        return value.attribute("dim").length == 2 and "table" not in value.classes
    if _is_frame(value):
        return True
    are_columns = all(item.type in _VECTORS and "dim" not in item.attributes for item in value.items)
    lengths = {item.length for item in value.items}
    is_plain_list = value.type in (VECSXP, LISTSXP) and not value.classes
    return is_plain_list and are_columns and len(lengths) == 1 and min(lengths) > 1


def _names(value: RObject) -> list[str]:
    """A member with no name goes by its place."""
    names = value.attribute("names").strings() or [""] * len(value.items)
    return [name or f"V{place}" for place, name in enumerate(names, 1)]


def _opened(name: str, frame: RObject, reading: Reading) -> Table:
    members = list(_members("", frame))
    vectors = [(key, value) for key, value in members if value.type in _VECTORS]
    if not vectors:
        raise DataError(f"{name} has no columns of numbers or text.\n{_SAVE_A_FRAME}")
    row_names = _row_names(frame)
    if row_names.type == STRSXP and "rownames" not in dict(members):
        vectors.append(("rownames", row_names))
    rows = max(_rows(value) for _, value in vectors)
    check_cells(name, rows, sum(value.length for _, value in vectors) // max(rows, 1))
    opened = in_memory(name, as_table([c for key, value in vectors for c in _columns(key, value)]), reading)
    # R has a missing value of its own, so the text "NA" is not one.
    opened.columns = [replace(c, na_is_level=True) if c.kind == TEXT else c for c in opened.columns]
    if others := [key for key, value in members if value.type not in _VECTORS]:
        opened.elsewhere = f"Columns of lists or other objects are not read ({listed(others)})."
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


def _columns(name: str, value: RObject) -> Iterator[tuple[pa.Field, pa.Array]]:
    """One, or those of a matrix. What scale() returns is a matrix of one column, and keeps the name."""
    field, cells = _factor(name, value) if "factor" in value.classes else _plain(name, value)
    rows = _rows(value)
    count = value.length // rows if rows else 1
    if count == 1 and name:
        yield field, cells
        return
    numbered = [str(j) if name else f"V{j}" for j in range(1, count + 1)]
    for j, own_name in enumerate(_dimension_names(value, 1).strings() or numbered):
        yield field.with_name(f"{name}.{own_name}" if name else own_name), cells.slice(j * rows, rows)


def _factor(name: str, value: RObject) -> tuple[pa.Field, pa.Array]:
    levels, codes = value.attribute("levels").strings(), np.nan_to_num(_doubles(value)).astype(int)
    if codes.min(initial=0) < 0:
        raise ValueError("a factor has a negative code.")
    cells = arrow.of_text(Text(codes - 1, levels), ordered=True)
    return arrow_types.labelled_field(name, range(1, len(levels) + 1)), cells


def _plain(name: str, value: RObject) -> tuple[pa.Field, pa.Array]:
    return variables.with_labels(Variable(name, _cells(value), _labels(value)))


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
    if value.attribute("na_values").load:
        missing |= np.isin(values, _doubles(value.attribute("na_values")))
    if value.attribute("na_range").load:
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
