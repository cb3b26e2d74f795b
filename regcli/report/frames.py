"""A section as a pandas frame."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from regcli.report.types import Matrix, Plot, Record, Report, as_table, distinct, plain, row_count, values_of


def frame(report: Report, name: str) -> Any:
    if name == "notes":
        return pd.DataFrame(list(map(asdict, report.all_notes())), columns=["code", "level", "message"])
    found = [
        (group, s)
        for group, part in report.only(name).parts()
        for s in part.sections
        if not isinstance(s, Plot)
    ]
    section = found[0][1]
    if report.by is None and isinstance(section, Record):
        return pd.Series(
            {key: plain(value) for key, value in section.fields.items()}, name=name, dtype=object
        )
    if report.by is None and isinstance(section, Matrix):
        return pd.DataFrame(section.values, index=section.names, columns=section.names)
    tables = [(group, as_table(section)) for group, section in found]
    keys = list(dict.fromkeys(key for _, table in tables for key in table.columns))
    chunks = [(group, chunk) for group, table in tables for chunk in table.chunks() if row_count(chunk)]
    columns = {
        key: _column([chunk.get(key, [None] * row_count(chunk)) for _, chunk in chunks]) for key in keys
    }
    if report.by is None:
        return pd.DataFrame(columns)
    groups = [group for group, chunk in chunks for _ in range(row_count(chunk))]
    return pd.DataFrame({distinct([*keys, report.by], "_group")[-1]: groups, **columns})


def _column(parts: list[Any]) -> Any:
    if parts and all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate(parts)
    values = [value for part in parts for value in values_of(part)]
    return np.array(values, dtype=float) if all(value is None for value in values) else values
