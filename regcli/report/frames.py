"""A section as a pandas frame."""

from collections.abc import Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from regcli.report.types import (
    Cells,
    Levels,
    Matrix,
    Record,
    Report,
    Table,
    as_table,
    group_column_names,
    plain,
    row_count,
    values_of,
)


def frame(report: Report, name: str) -> pd.DataFrame | pd.Series:
    """The named section. A record is a Series, unless the report has groups."""
    if name == "notes":
        return pd.DataFrame(list(map(asdict, report.all_notes())), columns=["code", "level", "message"])
    sections = [
        (group, section) for group, part in report.only(name).parts() for section in part.without_plots()
    ]
    _, first = sections[0]
    if not report.by and isinstance(first, Record):
        return pd.Series({key: plain(value) for key, value in first.fields.items()}, name=name, dtype=object)
    if not report.by and isinstance(first, Matrix):
        return pd.DataFrame(first.values, index=first.names, columns=first.names)
    return _stacked([(group, as_table(section)) for group, section in sections], report.by)


def _stacked(tables: Sequence[tuple[Levels | None, Table]], by: Sequence[str]) -> pd.DataFrame:
    """The groups' tables, one below another."""
    keys = list(dict.fromkeys(key for _, table in tables for key in table.columns))
    chunks = [(group, chunk) for group, table in tables for chunk in table.chunks() if row_count(chunk)]
    columns = {
        key: _column([chunk.get(key, [None] * row_count(chunk)) for _, chunk in chunks]) for key in keys
    }
    groups = {
        name: [group[j] for group, chunk in chunks if group for _ in range(row_count(chunk))]
        for j, name in enumerate(group_column_names(by, keys))
    }
    return pd.DataFrame({**groups, **columns})


def _column(parts: Sequence[Cells]) -> Cells:
    """The parts end to end. A column with no value at all is numeric."""
    arrays = [part for part in parts if isinstance(part, np.ndarray)]
    if arrays and len(arrays) == len(parts):
        return np.concatenate(arrays)
    values = [value for part in parts for value in values_of(part)]
    return np.array(values, dtype=float) if all(value is None for value in values) else values
