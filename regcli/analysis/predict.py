"""regcli predict: means and new values with their intervals, streamed row for row."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from regcli.analysis import harness, tables
from regcli.analysis.fit import coverage_of
from regcli.analysis.new_rows import NewRows, Target, fitted_rows
from regcli.analysis.predictor import RESULTS, Predictor
from regcli.core.arrays import Vector
from regcli.data.block import Block, Request, Text
from regcli.data.columns import NUMBER
from regcli.data.numbers import is_missing
from regcli.data.typed import Typed, typed_rows
from regcli.errors import UsageError, counted
from regcli.formula.design import key_of
from regcli.formula.inverse import Step, has_even_power, inverse
from regcli.model import profiling
from regcli.model.estimation import Needs
from regcli.model.model import Model, Profile
from regcli.model.remarks import without_variance
from regcli.notes import Note, info, warning
from regcli.passes.dataset import Dataset
from regcli.report.types import Cells, Chunk, Coded, Report, Table, distinct
from regcli.settings import Job, at_least, exclusive

_JSON_NUMBER = re.compile(r"-?(?:0|[1-9][0-9]{0,17}|(?=\.[0-9]))(\.[0-9]*)?([eE][-+]?[0-9]{1,3})?")


def run(
    job: Job,
    cleanup: ExitStack,
    at: Sequence[str] = (),
    new: Any = None,
    mean_of: int = 1,
    simultaneous: str | None = None,
    back_transform: bool = False,
) -> Report:
    coverage = coverage_of(job, "two-sided", simultaneous)
    exclusive(at=tuple(at), new=new)
    at_least("--mean-of", mean_of, 1)
    if back_transform and mean_of > 1:
        raise UsageError(
            "--back-transform and --mean-of cannot be used together: a mean does not survive a transform."
        )
    own_rows = not at and new is None
    if own_rows and job.model is not None:
        raise UsageError("A saved model has no rows of its own. Give new ones with --at or --new.")
    if (
        isinstance(new, str)
        and new == "-"
        and any(isinstance(item, str) and item == "-" for item in job.data)
    ):
        raise UsageError("Standard input (-) can hold the data or the new rows, not both.")
    target = None if own_rows else NewRows(Typed(typed_rows(at), job.reading) if at else new, job, cleanup)

    def describe(model: Model) -> Report:
        report = Report("predict")
        rows = (
            target.for_model(model, again=bool(simultaneous or job.display.plots))
            if target
            else fitted_rows(model)
        )
        profile = profiling.profile(model)
        predictor = Predictor(model, profile.reach, coverage, mean_of=mean_of)
        if simultaneous:
            counts = rows.data.map(partial(_complete_rows, model.formula.inputs))
            predictor = replace(predictor, count=max(sum(count for _, count in counts), 1))
        if back_transform:
            predictor = replace(predictor, undo=_back_transform(model, profile, report.notes))
        report.sections.append(_table(predictor, rows, report.notes))
        if job.display.plots:
            from regcli.analysis.fit_plots import prediction_plot

            report.sections += prediction_plot(predictor, rows.data if target else None)
        return report

    needs_ = Needs(rows_again=True, all_cells=own_rows)
    report = harness.for_each_model("predict", job, cleanup, needs_, describe, reads_rows=True)
    if target:
        target.close(report)
    return report


def _back_transform(model: Model, profile: Profile, notes: list[Note]) -> Step:
    response = model.formula.response
    mean = float(model.factor.columns([key_of(response)])[0, 0] / model.factor.root[0, 0])
    undo = inverse(response.argument, model.design.state, mean, profile.response)
    message = "Back-transformed, the fit is a median and not a mean, and it has no standard error."
    notes.append(info("back_transformed", message))
    if profile.response is None and has_even_power(response.argument):
        message = (
            "This saved model does not record the response's range, so the positive root was taken. "
            "If what is raised to the power is negative, fit and save the model again."
        )
        notes.append(warning("sign_assumed", message))
    return undo


def _complete_rows(inputs: Request, block: Block) -> int:
    return len(block) - int(np.any([block.missing(name) for name in inputs.names], axis=0).sum())


def _as_written(text: Text, numeric: bool) -> Coded:
    return Coded(text.codes, text.levels, _json_value if numeric else None)


def _json_value(cell: str) -> Any:
    """A cell of a numeric column is a number where JSON can say the same. 007 and $5 stay text."""
    if match := _JSON_NUMBER.fullmatch(cell.strip()):
        value = int(cell) if match.lastindex is None else float(cell)
        return value if abs(value) < np.inf else cell
    return None if is_missing(cell) else cell


def _table(predictor: Predictor, target: Target, notes: list[Note]) -> Table:
    model, source = predictor.model, target.source
    keys = dict(
        zip(target.headings, distinct([*RESULTS, *target.headings.values()], "_input")[len(RESULTS) :])
    )
    numeric = {name: source.column(name).kind == NUMBER for name in keys}

    def predicted(block: Block) -> tuple[Block, dict[str, Vector]]:
        return block, predictor(block)

    def chunks() -> Iterator[Chunk]:
        counts = Counter[str]()
        for _, (block, results) in target.data.map(predicted, model.exact, len(model.design.keys) + 1):
            unknown = np.nan_to_num(results.pop("not_estimable")) > 0
            beyond, answered = (
                np.nan_to_num(results["extrapolation"], nan=-1).astype(int),
                ~np.isnan(results["fit"]),
            )
            no_interval = np.isnan(results["lower"]) & ~np.isnan(results["mean_lower"])
            if model.fit.sandwich:
                counts["undefined_std_error"] += int((answered & np.isnan(results["mean_lower"])).sum())
            counts.update(
                extrapolation=int(((beyond == 1) & answered).sum()),
                not_estimable=int(unknown.sum()),
                missing_values=int((beyond < 0).sum()),
                no_prediction_interval=int(no_interval.sum()),
            )
            inputs = {key: _as_written(block.cells[name], numeric[name]) for name, key in keys.items()}
            yield {**inputs, **results, "extrapolation": Coded(beyond, ("false", "true"), "true".__eq__)}
        if isinstance(target.data, Dataset) and target.data is not model.data:
            notes.extend(note for note in target.data.notes if note not in notes)
        if undefined := counts.pop("undefined_std_error", 0):
            notes.extend(without_variance(model, [counted(undefined, "row")]))
        notes.extend(_NOTES[code](counted(count, "row")) for code, count in counts.items() if count)

    level, subject = tables.percent(predictor.coverage.level), f"the mean of {predictor.mean_of} new values"
    remarks = [f"Mean lower and upper bound the mean response with {level} confidence; lower and upper, "]
    remarks[0] += f"{subject if predictor.mean_of > 1 else 'one new value'}."
    empty: dict[str, Cells] = {name: [] for name in (*keys.values(), *RESULTS)}
    unused = (
        [key for name, key in keys.items() if name not in model.formula.inputs.names] if len(keys) > 8 else []
    )
    if model.shrinkage:
        remarks, unused = ["A ridge or principal-component model has no intervals."], [*unused, *RESULTS[1:6]]
    unused.append("leverage")
    headings = {key: key for key in keys.values()}
    return Table(
        "predictions",
        "Predictions",
        empty,
        chunks(),
        headings,
        remarks + tables.coverage_remarks(predictor.coverage),
        unused,
    )


_NOTES = {
    "extrapolation": lambda rows: warning(
        "extrapolation",
        f"Extrapolation in {rows}: outside the region of the fitted data, the model may not hold.",
    ),
    "not_estimable": lambda rows: warning(
        "not_estimable",
        f"No prediction for {rows}: the mean there is not estimable, because of the aliased columns.",
    ),
    "missing_values": lambda rows: info("missing_values", f"No prediction for {rows} with a missing value."),
    "no_prediction_interval": lambda rows: info(
        "no_prediction_interval",
        f"No prediction interval for {rows}: "
        "that needs the new value's weight, from the columns that gave the weights.",
    ),
}
