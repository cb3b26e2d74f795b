"""The general linear hypothesis Cβ = h, for any Estimates."""

from contextlib import ExitStack
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regcli.commands.common.analysis import Analysis, Outcome, for_each_model, of_fit
from regcli.commands.common.coefficients import without_std_error
from regcli.commands.common.f_tests import without_test
from regcli.commands.glh.options import GlhOptions
from regcli.commands.glh.statement import Statement, statement_of, values_by_row
from regcli.core.algebra.arrays import Vector, to_double
from regcli.core.inference import distributions, hypotheses
from regcli.core.inference.hypotheses import Equations, FTest
from regcli.core.inference.intervals import Coverage, TInference, t_inference
from regcli.core.inference.solution import Solution
from regcli.errors import ModelError, listed, printable
from regcli.estimators.cautions import without_variance
from regcli.estimators.estimates import Estimates
from regcli.notes import warning
from regcli.options.shared import Job


class Restricted(NamedTuple):
    """The coefficients under the hypothesis."""

    estimate: Vector
    std_error: Vector


class Power(NamedTuple):
    noncentrality: float
    power: float
    one_sided: bool


@dataclass(frozen=True)
class GlhResult:
    fit: Estimates
    statement: Statement
    test: FTest
    estimate: Vector  # Cβ̂
    inference: TInference
    coverage: Coverage
    restricted: Restricted | None
    power: Power | None


def compute(job: Job, options: GlhOptions, cleanup: ExitStack) -> Analysis[GlhResult]:
    coverage = Coverage(job.confidence, options.alternative, options.simultaneous)
    return for_each_model(job, cleanup, lambda fit: _of_fit(fit, options, coverage))


def _of_fit(fit: Estimates, options: GlhOptions, coverage: Coverage) -> Outcome[GlhResult]:
    solution, statement = fit.for_tests(), statement_of(options, fit)
    texts, contrasts, null = statement
    system, notes = _system(fit, statement), []
    if redundant := [texts[i] for i in system.rows.aliased]:
        message = f"{listed(redundant)} follows from the other hypotheses, and adds no degree of freedom."
        notes.append(warning("redundant_hypothesis", message))

    departure = hypotheses.combinations(solution, contrasts, null)
    joint = system.hypothesis(departure)
    test = hypotheses.f_test(solution, joint)
    estimate = to_double(hypotheses.combinations(solution, contrasts))
    std_error = solution.std_errors(fit.basis.coordinates(contrasts))
    inference = t_inference(estimate, std_error, solution.df, coverage, test.df, to_double(departure))
    undefined = without_std_error(texts, estimate, std_error) or without_test([("the joint F", test)])

    restricted, power = None, None
    if options.restricted:
        restricted = Restricted._make(map(fit.basis.for_every_column, hypotheses.restricted(solution, joint)))
        undefined += without_std_error(fit.design.names, *restricted)
    if options.effect is not None:
        effect = values_by_row(options.effect, "--effect", len(texts), fit)
        power = _power(solution, system, effect, options.sigma, coverage)
    result = GlhResult(fit, statement, test, estimate, inference, coverage, restricted, power)
    return of_fit(fit, result, notes + without_variance(fit, undefined))


def _system(fit: Estimates, statement: Statement) -> Equations:
    """Its independent rows, unless it is not estimable or contradicts itself."""
    texts, contrasts, null = statement
    if unknown := [text for text, known in zip(texts, fit.basis.estimable(contrasts)) if not known]:
        if fit.rank > fit.basis.rank:
            raise ModelError(
                f"{listed(unknown)} has no Wald test: separation leaves a coefficient in it without a finite "
                "estimate.\nUse ftest, whose likelihood ratio still holds."
            )
        aliased = [fit.design.names[j] for j in fit.basis.aliased]
        raise ModelError(
            f"{listed(unknown)} is not estimable: the data cannot tell its coefficients from aliased ones "
            f"({listed(aliased)}).\nLeave the aliased terms out of the model."
        )
    system = hypotheses.equations(fit.for_tests(), contrasts)
    if len(wrong := system.inconsistent(null)):
        raise ModelError(
            "The hypotheses are contradictory: "
            f"{printable(texts[wrong[0]])} cannot hold together with those before it.\n"
            "Correct it, or leave it out."
        )
    return system


def _power(
    solution: Solution, system: Equations, effect: Vector, sigma: float | None, coverage: Coverage
) -> Power:
    """If Cβ − h is truly `effect`."""
    if len(system.inconsistent(effect)):
        raise ModelError(
            "The values of --effect are contradictory: a redundant row's must follow from the others."
        )
    test, alpha = hypotheses.f_test(solution, system.hypothesis(effect)), 1 - coverage.level
    if test.wald:
        noncentrality = test.statistic * test.df * np.square(solution.error.sigma / sigma if sigma else 1)
    else:
        noncentrality = np.square(test.extra.norm / (sigma or solution.error.sigma))
    if coverage.alternative == "two-sided" or len(effect) > 1:
        return Power(
            noncentrality, distributions.f_power(noncentrality, test.df, solution.df, alpha), one_sided=False
        )
    towards_alternative = np.sign(float(effect[0])) * (1 if coverage.alternative == "greater" else -1)
    power = distributions.t_power(np.sqrt(noncentrality) * towards_alternative, solution.df, alpha)
    return Power(noncentrality, power, one_sided=True)
