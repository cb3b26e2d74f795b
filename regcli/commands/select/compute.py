"""Which terms belong in the model."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from regcli import limits
from regcli.commands.common.analysis import (
    Analysis,
    Outcome,
    for_each_fit,
    of_fit,
    read_job,
    refuse_bar,
    sample_of,
)
from regcli.commands.common.coefficients import Coefficients, coefficients_of
from regcli.commands.select.options import SelectOptions
from regcli.commands.select.press import root_press
from regcli.commands.select.search import (
    PRESS_EXACT_TERMS,
    PRESS_RUNNERS_UP,
    Choice,
    Strategy,
    search,
    step_by_step,
)
from regcli.commands.select.space import space_of
from regcli.commands.select.validation import CrossValidation, cross_validate
from regcli.core.inference.intervals import Coverage
from regcli.core.selection.candidates import Space, Subset
from regcli.core.selection.stepwise import Scorer
from regcli.errors import LimitError, UsageError
from regcli.estimators.estimates import Estimates
from regcli.estimators.least_squares import least_squares_only
from regcli.formula.checking import Schema
from regcli.formula.language.syntax import parse
from regcli.formula.terms import Formula
from regcli.formula.variables import numeric
from regcli.notes import info
from regcli.options.checks import between, refuse
from regcli.options.shared import Job
from regcli.sample.plan import Plan
from regcli.sample.sample import Sample

_DEFAULT_DEGREE, _MOST_DEGREE = 5, 30
_OPTIMISTIC = "These p-values and intervals are optimistic: the same data chose the model."


@dataclass(frozen=True)
class SelectResult:
    full: Formula
    selected: Formula
    space: Space
    strategy: Strategy
    choice: Choice
    press: Scorer | None
    coefficients: Coefficients
    cross_validation: CrossValidation | None


def compute(job: Job, options: SelectOptions, cleanup: ExitStack) -> Analysis[SelectResult]:
    options = options.settled(job.spec.has_link)
    criterion = options.chosen_criterion
    strategy = Strategy(
        str(options.method), criterion, options.alpha_in or 0.05, options.alpha_out or 0.10, options.top
    )
    if job.spec.generalized or criterion == "press":
        refuse("cannot be used with correlated errors or with --criterion press", cv=options.cv)
    binding = read_job(job, cleanup)
    refuse_bar(
        binding.formula,
        "select",
        "each row's leverage, and a count of all the parameters",
        "set models side by side with compare",
    )
    full = _full_formula(binding.formula, binding.source, options)
    keep = frozenset(
        full.terms.index(term) for text in options.keep for term in full.term_named(text, binding.source)
    )
    plan = Plan([full], options.cv or 0, options.seed or 0)
    sample = sample_of(job, binding, cleanup, plan, rows_again=criterion == "press")
    select = _by_likelihood if job.spec.has_link else _by_least_squares
    return for_each_fit(sample, lambda fit: select(fit, sample, strategy, keep, options.max_size))


def _full_formula(given: Formula, schema: Schema, options: SelectOptions) -> Formula:
    method = str(options.method)
    if method == "degree":
        return _polynomial(given, schema, _DEFAULT_DEGREE if options.max_size is None else options.max_size)
    if len(given.terms) > limits.SELECT_TERMS.get(method, np.inf):
        best_would_do = method == "all" and len(given.terms) <= limits.SELECT_TERMS["best"]
        raise LimitError(
            f"--method {method} takes at most {limits.SELECT_TERMS[method]} terms, the limit, "
            f"and this model has {len(given.terms)}.\n"
            f"Use --method {'best, forward' if best_would_do else 'forward'}, backward or stepwise."
        )
    return given


def _polynomial(formula: Formula, schema: Schema, degree: int) -> Formula:
    if len(formula.terms) != 1 or [variable.kind for variable in formula.predictors] != ["number"]:
        raise UsageError("--method degree needs exactly one numeric predictor, as in -y Wear -x Speed.")
    between("With --method degree, --max-size", degree, 0, _MOST_DEGREE + 1)
    (x,) = formula.predictors
    powers = [x, *(numeric(parse(f"I({x.key}^{power})"), schema) for power in range(2, degree + 1))]
    return replace(
        formula, terms=tuple((power.key,) for power in powers), known={power.key: power for power in powers}
    )


def _by_likelihood(
    fit: Estimates, sample: Sample, strategy: Strategy, keep: Subset, most: int | None
) -> Outcome[SelectResult]:
    from regcli.commands.select.by_likelihood import LikelihoodSpace
    from regcli.estimators.glm.estimating import fitted
    from regcli.estimators.glm.fit import GlmFit

    assert isinstance(fit, GlmFit) and fit.likelihood is not None
    job, space = sample.job, LikelihoodSpace.of(space_of(fit.design, fit.sample.r_factor, keep, most), fit)
    choice = step_by_step(space, strategy, None, job.runtime.progress)
    formula = fit.formula.keeping(fit.formula.terms[term] for term in choice.chosen)
    selected = fitted(fit.likelihood.with_formula(formula), job)
    coefficients = coefficients_of(selected, Coverage(job.confidence))
    result = SelectResult(fit.formula, formula, space, strategy, choice, None, coefficients, None)
    return of_fit(selected, result, [info("post_selection", _OPTIMISTIC)])


def _by_least_squares(
    fit: Estimates, sample: Sample, strategy: Strategy, keep: Subset, most: int | None
) -> Outcome[SelectResult]:
    full = least_squares_only(fit)
    job, space = sample.job, space_of(full.design, full.sample.r_factor, keep, most)
    press = partial(root_press, full, space) if strategy.criterion == "press" else None
    choice = search(space, strategy, press, job.runtime.progress)
    selected = full.refitted(full.formula.keeping(full.formula.terms[term] for term in choice.chosen))
    validation = cross_validate(sample, full, space, strategy, choice.chosen) if sample.plan.folds else None

    notes = [
        info(
            "post_selection", _OPTIMISTIC if validation else f"{_OPTIMISTIC} --cv measures the honest error."
        )
    ]
    if press and strategy.method == "best" and len(space.terms) > PRESS_EXACT_TERMS:
        message = f"PRESS was compared among the {PRESS_RUNNERS_UP} models of each size with the least SSE."
        notes.append(info("press_shortlist", message))
    coefficients = coefficients_of(selected, Coverage(job.confidence))
    result = SelectResult(
        full.formula, selected.formula, space, strategy, choice, press, coefficients, validation
    )
    return of_fit(selected, result, notes)
