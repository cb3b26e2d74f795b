"""What the commands share: getting the models, and putting their reports together."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import fields, replace
from importlib import import_module
from typing import Any

import numpy as np

from regcli.errors import ModelError
from regcli.model import remarks
from regcli.model.estimation import Estimation, Needs, check_baseline
from regcli.model.model import Model
from regcli.notes import Note, warning
from regcli.passes.selection import Group
from regcli.report.types import Report
from regcli.settings import Job, Spec, refuse

Describe = Callable[[Model], Report]


@contextmanager
def analysed(command: str, job: Job, options: Mapping[str, Any]) -> Iterator[Report]:
    """A command's report. Its tables may stream from the inputs, which stay open until the block ends."""
    # 0/0 and its kin are NaN on purpose: they become nulls.
    with ExitStack() as cleanup, np.errstate(all="ignore"):
        yield import_module(f"regcli.analysis.{command}").run(job, cleanup, **options)


def inputs(job: Job, options: Mapping[str, Any]) -> list[object]:
    return [*job.data, job.model, job.spec.error_covariance, options.get("new"), options.get("matrix")]


def for_each_model(
    command: str, job: Job, cleanup: ExitStack, needs: Needs, describe: Describe, reads_rows: bool = False
) -> Report:
    """`reads_rows` says that the command has a file of its own to read, even with a saved model."""
    if job.model is not None:
        if not reads_rows:
            refuse(
                "has no file to apply to",
                **{f.name: getattr(job.reading, f.name) != f.default for f in fields(job.reading)},
            )
        return described(saved_model(job), describe)
    estimation = Estimation(job, needs, cleanup)
    return assembled(command, estimation, reports(estimation.models(), describe, estimation.by))


def reports(
    models: Mapping[Group, Model | ModelError], describe: Describe, by: str | None
) -> dict[Group, Report]:
    """A group that cannot be fitted gets a note, and the rest go on."""
    found = {}
    for group, model in models.items():
        try:
            if isinstance(model, ModelError):
                raise model
            found[group] = described(model, describe)
        except ModelError as error:
            if by is None:
                raise
            found[group] = not_fitted(error)
    return found


def not_fitted(error: ModelError) -> Report:
    return Report("", notes=[warning("group_not_fitted", str(error).replace("\n", " "))])


def assembled(command: str, estimation: Estimation, parts: Mapping[Group, Report]) -> Report:
    return together(
        command, estimation.by, {group: parts[group] for group in estimation.places}, estimation.notes
    )


def together(command: str, by: str | None, parts: Mapping[Group, Report], notes: list[Note]) -> Report:
    if by is None:
        parts[None].notes[:0] = notes
        return parts[None]
    if not any(part.sections for part in parts.values()):
        raise ModelError(
            f"No group could be analysed. The first: {next(iter(parts.values())).notes[0].message}"
        )
    return Report(command, notes=notes, by=by, groups={str(group): part for group, part in parts.items()})


def described(model: Model, describe: Describe) -> Report:
    """A report that names no model of its own is about the one that was fitted."""
    report = describe(model)
    if report.model is None:
        report.model = model_record(model)
        report.notes[:0] = [*model.notes, *remarks.about_fit(model)]
    return report


def model_record(model: Model) -> dict[str, Any]:
    method = [*model.shrinkage, *["gls"] * bool(model.generalized), "wls" if model.weights else "ols"][0]
    return {
        "formula": model.formula.text(),
        "response": model.formula.response.name,
        "n": model.fit.n,
        "n_dropped": model.n_dropped,
        "rank": model.fit.rank,
        "df_residual": model.fit.error.df,
        "baseline": model.baseline,
        "vcov": model.vcov,
        "clusters": model.clusters,
        "precision": "exact" if model.exact else "double",
        "digits": model.digits,
        "method": method,
        "weights": str(model.weights) if model.weights else None,
        "rho": model.generalized.get("rho"),
    }


def saved_model(job: Job) -> Model:
    from regcli.model.saved import load

    reason = "cannot be used with --model: the saved model has already been fitted"
    if job.data:
        refuse("takes the place of the data. To predict new rows, pass them with --new", model=True)
    changed = {
        f.name: True for f in fields(Spec) if getattr(job.spec, f.name) != f.default and f.name != "baseline"
    }
    refuse(reason, **changed, scheduler=job.runtime.scheduler)
    model = load(str(job.model))
    model = replace(model, baseline_asked=job.spec.baseline or model.baseline_asked)
    check_baseline(model)
    return model


def least_squares_only(model: Model) -> None:
    if model.shrinkage:
        raise ModelError(
            "A ridge or principal-component model has no tests.\nFit it without --ridge or --pcr."
        )
