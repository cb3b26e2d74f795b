"""The rows of --at, with a fit's means for the numbers that they leave open."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from regcli.data.formats.typed import typed_rows
from regcli.data.values.columns import DATE, Column, folded
from regcli.errors import DataError, listed, nearest, quoted
from regcli.estimators.estimates import Estimates, Extent
from regcli.notes import Note, info
from regcli.options import Point


def rows_at(at: Sequence[Point], fit: Estimates, extent: Extent) -> tuple[list[dict[str, str]], list[Note]]:
    """Each row has every numeric predictor. A factor has no mean, and must be named."""
    schema, inputs = fit.sample.schema, fit.formula.inputs
    numeric = [name for name in inputs.numbers if name not in inputs.labels]
    rows = typed_rows(at, optional=numeric)
    typed = list(dict.fromkeys(name for row in rows for name in row))
    held: dict[str, str] = {}
    for name in numeric:
        key = name if name in typed else next((t for t in typed if folded(t) == folded(name)), name)
        _, mean, _ = extent.inputs[name]
        for row in rows:
            if key not in row:
                held[name] = _as_cell(mean, schema.column(name), briefly=True)
            if row.get(key, "mean").lower() == "mean":
                row[key] = _as_cell(mean, schema.column(name))
    if not held:
        return rows, []
    # A misspelt name must not leave its predictor at the mean.
    for name in (name for name in typed if schema.find(name) is None):
        raise DataError(
            f"--at names {quoted(name)}, which the model does not use, and leaves out {listed(held)}.\n"
            + nearest(name, inputs.names, "model's columns")
        )
    means = listed(f"{name} = {mean}" for name, mean in held.items())
    return rows, [info("held_at_mean", f"Held at the mean of the fitted rows: {means}.")]


def _as_cell(mean: float, column: Column, briefly: bool = False) -> str:
    if column.kind == DATE:
        moment = datetime(1970, 1, 1) + timedelta(days=mean)
        return moment.date().isoformat() if briefly else moment.isoformat()
    return f"{mean:.6g}" if briefly else repr(mean)
