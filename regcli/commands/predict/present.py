"""The table of predictions, after the columns of their rows."""

import re
from itertools import starmap

import numpy as np

from regcli.commands.common.predictor import Predictions
from regcli.commands.common.sentences import coverage_remarks, percent
from regcli.commands.predict.compute import PredictResult
from regcli.data.block import Block, Text
from regcli.data.values.columns import NUMBER
from regcli.data.values.numbers import is_missing
from regcli.options.shared import Job
from regcli.report.types import Chunk, Coded, Section, Table, distinct

_JSON_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,17}|(?=\.[0-9]))(\.[0-9]*)?([eE][-+]?[0-9]{1,3})?")
_MOST_INPUTS_SHOWN = 8  # beyond that, people see only those that the model uses


def present(result: PredictResult, job: Job) -> list[Section]:
    sections: list[Section] = [_table(result)]
    if job.display.plots:
        from regcli.commands.common.plots import fit_plot

        new = result.rows.data if result.rows.are_new else None
        sections += fit_plot(result.predictor, result.predictor.coverage, new)
    return sections


def _table(result: PredictResult) -> Table:
    predictor, rows, fit = result.predictor, result.rows, result.predictor.estimates
    outputs = Predictions._fields
    keys = dict(zip(rows.headings, distinct([*outputs, *rows.headings.values()], "_input")[len(outputs) :]))
    numeric = {name: rows.source.column(name).kind == NUMBER for name in keys}

    def chunk(block: Block, predictions: Predictions) -> Chunk:
        inputs = {key: _as_written(block.cells[name], numeric[name]) for name, key in keys.items()}
        beyond = np.nan_to_num(predictions.extrapolation, nan=-1).astype(int)
        return {
            **inputs,
            **predictions._asdict(),
            "extrapolation": Coded(beyond, ("false", "true"), "true".__eq__),
        }

    minor = ["leverage"]
    if len(keys) > _MOST_INPUTS_SHOWN:
        minor += [key for name, key in keys.items() if name not in fit.formula.inputs.names]
    if fit.solution is None:
        remark = f"{fit.title} has no intervals."
        minor += ["std_error", "mean_lower", "mean_upper", "lower", "upper"]
    else:
        level = percent(predictor.coverage.level)
        subject = f"the mean of {predictor.mean_of} new values" if predictor.mean_of > 1 else "one new value"
        remark = (
            f"Mean lower and upper bound the mean response with {level} confidence; lower and upper, "
            f"{subject}."
        )
    return Table(
        "predictions",
        "Predictions",
        {name: [] for name in (*keys.values(), *outputs)},
        starmap(chunk, result.blocks),
        {key: key for key in keys.values()},
        [remark, *coverage_remarks(predictor.coverage)],
        minor,
    )


def _as_written(text: Text, numeric: bool) -> Coded:
    return Coded(text.codes, text.levels, _json_value if numeric else None)


def _json_value(cell: str) -> str | float | None:
    """A cell of a numeric column is a number where JSON can say the same. 007 and $5 stay text."""
    if match := _JSON_NUMBER.fullmatch(cell.strip()):
        value = int(cell) if match.lastindex is None else float(cell)
        return value if abs(value) < np.inf else cell
    return None if is_missing(cell) else cell
