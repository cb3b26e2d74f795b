"""Means and new values with their intervals, for any Estimates, streamed row for row."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from regcli.commands.common.analysis import (
    Analysis,
    Outcome,
    for_each_fit,
    of_fit,
    read_job,
    sample_of,
    saved_fit,
)
from regcli.commands.common.predictor import Predictions, Predictor
from regcli.commands.predict.new_rows import NewRows, Rows, fitted_rows
from regcli.commands.predict.options import PredictOptions
from regcli.core.algebra.arrays import Array
from regcli.core.inference.intervals import Coverage
from regcli.data.block import Block
from regcli.data.formats.typed import Typed, typed_rows
from regcli.errors import ModelError, UsageError, counted
from regcli.estimators.cautions import without_variance
from regcli.estimators.estimates import Estimates, Extent
from regcli.estimators.extent import extent_of
from regcli.formula.inverse import has_even_power, inverse
from regcli.formula.variables import Variable
from regcli.notes import Note, info, warning
from regcli.options.shared import Job
from regcli.passes.dataset import Dataset
from regcli.passes.groups import Group


@dataclass(frozen=True)
class PredictResult:
    predictor: Predictor
    rows: Rows
    blocks: Iterator[tuple[Block, Predictions]]  # computed as they are read, which can be done once


def compute(job: Job, options: PredictOptions, cleanup: ExitStack) -> Analysis[PredictResult]:
    new_rows = _new_rows(job, options, cleanup)
    of_one = partial(_of_fit, job, options, new_rows)
    if job.model is not None:
        return Analysis([(None, of_one(saved_fit(job, reads_rows=True)))])
    sample = sample_of(job, read_job(job, cleanup), cleanup, rows_again=True, all_cells=new_rows is None)
    analysis = for_each_fit(sample, of_one)

    def outcomes() -> Iterator[tuple[Group, Outcome[PredictResult] | ModelError]]:
        yield from analysis.outcomes
        if new_rows:
            analysis.notes.extend(new_rows.check_groups(sample.places))

    return replace(analysis, outcomes=outcomes())


def _new_rows(job: Job, options: PredictOptions, cleanup: ExitStack) -> NewRows | None:
    """None for the fitted rows."""
    if options.at:
        return NewRows(Typed(typed_rows(options.at), job.reading), job, cleanup)
    if options.new is None and job.model is not None:
        raise UsageError("A saved model has no rows of its own. Give new ones with --at or --new.")
    if _is_standard_input(options.new) and any(map(_is_standard_input, job.data)):
        raise UsageError("Standard input (-) can hold the data or the new rows, not both.")
    return None if options.new is None else NewRows(options.new, job, cleanup)


def _is_standard_input(data: object) -> bool:
    return isinstance(data, str) and data == "-"


def _of_fit(
    job: Job, options: PredictOptions, new_rows: NewRows | None, fit: Estimates
) -> Outcome[PredictResult]:
    read_twice = options.simultaneous is not None or job.display.plots
    rows = new_rows.for_fit(fit, read_twice) if new_rows else fitted_rows(fit)
    extent, coverage = extent_of(fit), Coverage(job.confidence, simultaneous=options.simultaneous)
    predictor, notes = Predictor(fit, extent.max_leverage, coverage, mean_of=options.mean_of), []
    if options.simultaneous:
        masks = rows.data.map(fit.formula.required.complete)
        predictor = replace(predictor, count=max(sum(int(complete.sum()) for _, complete in masks), 1))
    if options.back_transform:
        response = fit.formula.response
        undo = inverse(
            response.argument, fit.design.state, fit.sample.r_factor.mean(response), extent.response
        )
        predictor, notes = replace(predictor, undo=undo), _back_transform_notes(response, extent)

    # The notes on the rows can only be added once they have streamed past.
    outcome = of_fit(fit, None, notes)
    result = PredictResult(predictor, rows, _predicted(predictor, rows, outcome.notes))
    return Outcome(result, outcome.notes, outcome.model)


def _back_transform_notes(response: Variable, extent: Extent) -> list[Note]:
    message = "Back-transformed, the fit is a median and not a mean, and it has no standard error."
    notes = [info("back_transformed", message)]
    if extent.response is None and has_even_power(response.argument):
        message = (
            "This saved model does not record the response's range, so the positive root was taken. "
            "If what is raised to the power is negative, fit and save the model again."
        )
        notes.append(warning("sign_assumed", message))
    return notes


def _predicted(predictor: Predictor, rows: Rows, notes: list[Note]) -> Iterator[tuple[Block, Predictions]]:
    """Each block with its predictions. After the last, `notes` gains what there is to say of them."""
    fit, counts = predictor.estimates, Counter[str]()
    blocks = rows.data.map(
        lambda block: (block, predictor(block)), fit.sample.exact, len(fit.design.keys) + 1
    )
    for _, (block, predictions) in blocks:
        has_interval = ~np.isnan(predictions.mean_lower)
        counts.update(
            extrapolation=_count(predictions.answered & (predictions.extrapolation == 1)),
            not_estimable=_count(predictions.complete & ~predictions.answered),
            missing_values=_count(~predictions.complete),
            no_prediction_interval=_count(has_interval & np.isnan(predictions.lower)),
            without_variance=_count(predictions.answered & ~has_interval),
        )
        yield block, predictions
    if rows.are_new and isinstance(rows.data, Dataset):
        notes.extend(note for note in rows.data.notes if note not in notes)
    if undefined := counts.pop("without_variance", 0):
        notes += without_variance(fit, [counted(undefined, "row")])
    notes.extend(_NOTES[code](counted(count, "row")) for code, count in counts.items() if count)


def _count(rows: Array) -> int:
    return int(np.count_nonzero(rows))


_NOTES: dict[str, Callable[[str], Note]] = {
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
