"""regcli select: which terms belong in the model."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from regcli import limits
from regcli.analysis import harness, select_report, tables
from regcli.analysis.search import PRESS_EXACT_TERMS, PRESS_RUNNERS_UP, Strategy, search
from regcli.core.arrays import Vector, length
from regcli.core.candidates import Candidate, Space, Subset
from regcli.core.fit import Fit
from regcli.core.influence import left_over, leverages
from regcli.core.intervals import Coverage
from regcli.errors import LimitError, ModelError, UsageError
from regcli.formula.design import Design
from regcli.formula.expressions import Schema
from regcli.formula.hierarchy import lower_terms
from regcli.formula.syntax import parse
from regcli.formula.terms import Formula
from regcli.formula.variables import numeric
from regcli.model import remarks
from regcli.model.estimation import Estimation, Needs
from regcli.model.gathering import Factor
from regcli.model.model import Model, Rows, product_degrees
from regcli.notes import info
from regcli.report.types import Record, Report
from regcli.settings import Job, at_least, between, exclusive, one_of, refuse

_DEFAULT_DEGREE, _MOST_DEGREE, _MOST_FOLDS = 5, 30, 1000


def run(
    job: Job,
    cleanup: ExitStack,
    method: str = "best",
    criterion: str | None = None,
    alpha_in: float | None = None,
    alpha_out: float | None = None,
    keep: Sequence[str] = (),
    max_size: int | None = None,
    top: int | None = None,
    cv: int | None = None,
    seed: int | None = None,
    save: str | None = None,
) -> Report:
    strategy = _strategy(method, criterion, alpha_in, alpha_out, top)
    at_least("--max-size", max_size, 0)
    at_least("--seed", seed, 0)
    between("--cv", cv, 1, _MOST_FOLDS + 1)
    exclusive(save=save, by=job.spec.by)
    refuse("goes with --cv", seed=None if cv else seed)
    refuse("does not apply to --method degree", keep=tuple(keep) if method == "degree" else ())
    if job.spec.generalized or strategy.criterion == "press":
        refuse("cannot be used with correlated errors or with --criterion press", cv=cv)
    kept: set[int] = set()

    def formulas(formula: Formula, schema: Schema) -> list[Formula]:
        if method == "degree":
            formula = _polynomial(formula, schema, _DEFAULT_DEGREE if max_size is None else max_size)
        if len(formula.terms) > limits.SELECT_TERMS.get(method, np.inf):
            others = (
                "best, forward"
                if method == "all" and len(formula.terms) <= limits.SELECT_TERMS["best"]
                else "forward"
            )
            raise LimitError(
                f"--method {method} takes at most {limits.SELECT_TERMS[method]} terms, the limit, "
                "and this model has "
                f"{len(formula.terms)}.\nUse --method {others}, backward or stepwise."
            )
        kept.update(formula.terms.index(term) for text in keep for term in formula.term_named(text, schema))
        return [formula]

    needs = Needs(bool(save) or strategy.criterion == "press", formulas, folds=cv or 0, seed=seed or 0)
    estimation = Estimation(job, needs, cleanup)

    def describe(full: Model) -> Report:
        space = _space(full, full.factor, frozenset(kept), max_size)
        press = partial(_press, full, space) if strategy.criterion == "press" else None
        outcome = search(space, strategy, press, job.runtime.progress)
        model = full.refitted(full.formula.keeping(full.formula.terms[term] for term in outcome.chosen))
        report = Report(
            "select", select_report.sections(full.formula, model.formula, space, strategy, outcome)
        )
        report.sections.append(tables.coefficient_table(model, Coverage(job.level)))
        report.model, report.notes = harness.model_record(model), [*model.notes, *remarks.about_fit(model)]
        message = "These p-values and intervals are optimistic: the same data chose the model."
        report.notes.append(info("post_selection", message + " --cv measures the honest error." * (not cv)))
        if press and method == "best" and len(space.terms) > PRESS_EXACT_TERMS:
            message = (
                f"PRESS was compared among the {PRESS_RUNNERS_UP} models of each size with the least SSE."
            )
            report.notes.append(info("press_shortlist", message))
        if cv:
            report.sections.append(_cross_validation(estimation, full, space, strategy, outcome.chosen))
        if job.display.plots:
            report.sections += select_report.plot(space, strategy, outcome, press)
        if save is not None:
            from regcli.model import saved

            report.files[save] = saved.written(model, estimation.notes)
        return report

    return harness.assembled(
        "select", estimation, harness.reports(estimation.models(), describe, estimation.by)
    )


def _strategy(
    method: str, criterion: str | None, alpha_in: float | None, alpha_out: float | None, top: int | None
) -> Strategy:
    one_of("--method", method, ("best", "all", "forward", "backward", "stepwise", "degree"))
    exhaustive = method in ("best", "all")
    criterion = criterion or ("bic" if exhaustive else "p")
    scores = ("aic", "bic", "cp", "adj-r2", "press")
    one_of(
        f"With --method {method}, --criterion",
        criterion,
        scores if exhaustive else ("p", *scores * (method != "degree")),
    )
    between("--alpha-in", alpha_in, 0, 1)
    between("--alpha-out", alpha_out, 0, 1)
    at_least("--top", top, 1)
    if criterion != "p":
        refuse("goes with --criterion p", alpha_in=alpha_in, alpha_out=alpha_out)
    refuse("goes with --method best or all", top=None if exhaustive else top)
    return Strategy(method, criterion, alpha_in or 0.05, alpha_out or 0.10, top)


def _polynomial(formula: Formula, schema: Schema, degree: int) -> Formula:
    if len(formula.terms) != 1 or [variable.kind for variable in formula.predictors] != ["number"]:
        raise UsageError("--method degree needs exactly one numeric predictor, as in -y Wear -x Speed.")
    between("With --method degree, --max-size", degree, 0, _MOST_DEGREE + 1)
    (x,) = formula.predictors
    powers = [x, *(numeric(parse(f"I({x.key}^{power})"), schema) for power in range(2, degree + 1))]
    return replace(
        formula, terms=tuple((power.key,) for power in powers), known={power.key: power for power in powers}
    )


def _candidate_design(model: Model) -> Design:
    """Without an intercept, any factor may have to span it, so each keeps all its levels."""
    return model.design if model.formula.intercept else replace(model.design, every_level=True)


def _space(model: Model, factor: Factor, keep: Subset, most: int | None) -> Space:
    design, formula = _candidate_design(model), model.formula
    needs = lower_terms(formula)
    keep = keep.union(*(needs[term] for term in keep))
    if most is not None and len(keep) > most:
        raise UsageError(f"--keep holds {len(keep)} terms, with their lower ones, but --max-size is {most}.")
    return Space(
        factor.columns(design.keys),
        factor.response(formula),
        factor.n,
        factor.log_weights,
        product_degrees(design),
        [0] if formula.intercept else [],
        list(design.columns_of.values()),
        needs,
        keep,
        len(formula.terms) if most is None else most,
    )


def _press_of_block(design: Design, fits: Sequence[tuple[list[int], Fit]], rows: Rows) -> Vector:
    def own(places: list[int], fit: Fit, rows: Rows) -> Any:
        x, offset = design.matrix(rows.block) if design.every_level else (rows.x, rows.offset)
        residual = (rows.response - offset - fit.kept(x[:, places]) @ fit.beta).astype(float)
        return np.column_stack([fit.coordinates(x[:, places]), residual])

    found = (rows.weighted(partial(own, places, fit)) for places, fit in fits)
    return np.array([length(columns[:, -1] / left_over(leverages(columns[:, :-1]))) for columns in found])


def _press(full: Model, space: Space, candidates: Sequence[Candidate]) -> list[float]:
    """√PRESS for each candidate, in one pass over the rows."""
    fits = [(space.places(sorted(c.terms)), space.fit(c.terms)) for c in candidates]
    total = np.zeros(len(fits))
    for _, part in full.map_rows(partial(_press_of_block, _candidate_design(full), fits)):
        total = np.hypot(total, part)
    return np.where(np.isnan(total), np.inf, total * [not fit.perfect for _, fit in fits]).tolist()


def _cross_validation(
    estimation: Estimation, full: Model, space: Space, strategy: Strategy, chosen: Subset
) -> Record:
    """Each fold's errors come from its own factor: ‖y − Xβ‖ is the same there as in its rows."""
    places, n = estimation.places[full.group], full.fit.n
    if len(places) < estimation.plan.folds:
        raise ModelError(
            f"--cv {estimation.plan.folds} needs at least as many rows, and there are {n}.\nUse fewer folds."
        )
    honest, naive, same = 0.0, 0.0, 0
    for done, place in enumerate(places):
        if progress := estimation.job.runtime.progress:
            progress("Cross-validating", done, len(places))
        train, test = (
            _space(full, estimation.factor(part), space.keep, space.most)
            for part in ([p for p in places if p != place], [place])
        )

        def missed(terms: Subset, train: Space = train, test: Space = test) -> float:
            fit = train.fit(terms)
            return length(test.y - fit.kept(test.columns[:, test.places(sorted(terms))]) @ fit.beta)

        own = search(train, strategy, None, None).chosen
        honest, naive, same = (
            np.hypot(honest, missed(own)),
            np.hypot(naive, missed(chosen)),
            same + (own == chosen),
        )
    root_of_weights = abs(float(full.factor.root[0, 0]))  # the constant's length: √Σw, or √n
    fields = {
        "folds": len(places),
        "rmse": honest / root_of_weights,
        "naive_rmse": naive / root_of_weights,
        "training_rmse": space.fit(chosen).error.length / root_of_weights,
        "same_model": same,
    }
    remark = (
        "RMSE is the honest error: selection was repeated without each fold. "
        "The naive one refits only the chosen "
        f"model, which all rows helped to choose. {same} of {len(places)} folds chose that model too."
    )
    headings = {"naive_rmse": "Naive RMSE", "training_rmse": "Training RMSE"}
    return Record("cross_validation", "Cross-validation", fields, headings, [remark], ("same_model",))
