"""Least-squares means of a factor's levels, and Tukey's comparisons of them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regcli.commands.anova.reference_grid import reference_rows, shares_columns
from regcli.commands.common.coefficients import without_std_error
from regcli.core.algebra.arrays import Matrix, Vector, to_double
from regcli.core.inference import distributions, hypotheses
from regcli.core.inference.solution import Solution
from regcli.data.values.columns import folded
from regcli.errors import LimitError, ModelError, nearest, printable, quoted
from regcli.estimators.estimates import Estimates
from regcli.formula.variables import Variable
from regcli.notes import Note, info, warning

_MOST_LEVELS = 300


class Intervals(NamedTuple):
    """NaN where a combination is not estimable."""

    names: list[str]
    estimate: Vector
    std_error: Vector
    lower: Vector
    upper: Vector

    @property
    def without_std_error(self) -> list[str]:
        return without_std_error(self.names, self.estimate, self.std_error)


@dataclass(frozen=True)
class Means:
    factor: Variable
    of_levels: Intervals
    of_pairs: Intervals
    p_values: Vector  # of the pairs
    critical: float  # the |t| at which a pair differs


def least_squares_means(fit: Estimates, name: str, alpha: float) -> Means:
    solution, factor = fit.for_tests(), _factor(fit, name)
    levels = list(fit.design.ordered_levels[factor.key])
    if len(levels) > _MOST_LEVELS:
        raise LimitError(
            f"--pairwise compares at most {_MOST_LEVELS} levels, the limit.\nTest chosen pairs with glh."
        )
    rows, offset = reference_rows(fit, factor, levels)
    first, second = np.triu_indices(len(levels), 1)
    pairs = [f"{levels[i]} - {levels[j]}" for i, j in zip(first, second)]

    mean, mean_error = _estimated(solution, rows, offset)
    difference, error = _estimated(solution, rows[first] - rows[second], offset[first] - offset[second])
    t = np.where(error > 0, difference / error, np.nan)
    p_values, critical = distributions.tukey(t, max(len(levels), 2), solution.df, alpha)
    of_levels = _intervals(levels, mean, mean_error, distributions.t_critical(alpha / 2, solution.df))
    return Means(factor, of_levels, _intervals(pairs, difference, error, critical), p_values, critical)


def _estimated(solution: Solution, contrasts: Matrix, offset: Vector) -> tuple[Vector, Vector]:
    """Cβ̂ + offset, and its standard error."""
    known = np.where(solution.basis.estimable(contrasts), 1, np.nan)
    estimate = to_double(hypotheses.combinations(solution, contrasts, -offset))
    return estimate * known, solution.std_errors(solution.basis.coordinates(contrasts)) * known


def _intervals(names: list[str], estimate: Vector, std_error: Vector, multiplier: float) -> Intervals:
    margin = multiplier * std_error
    return Intervals(names, estimate, std_error, estimate - margin, estimate + margin)


def notes_on(means: Means, fit: Estimates) -> Iterator[Note]:
    if np.isnan(means.of_levels.estimate).any():
        yield warning("not_estimable", "Some means are not estimable: they average over empty cells.")
    crossed = [fit.formula.known[key] for term in fit.formula.terms if len(term) > 1 for key in term]
    if any(shares_columns(variable, means.factor) for variable in crossed):
        name = printable(means.factor.name)
        yield info(
            "interaction", f"{name} is in an interaction, so its means average over effects that differ."
        )


def _spelling(text: str) -> str:
    """Without the spaces and the kind of quotes that a term was typed with."""
    return re.sub(r"\s*([^\w\s])\s*", r"\1", folded(text)).replace("'", '"')


def _factor(fit: Estimates, name: str) -> Variable:
    factors = [variable for variable in fit.formula.predictors if variable.is_factor]
    for factor in factors:
        if _spelling(name) in (_spelling(factor.name), _spelling(factor.key)):
            return factor
    hint = nearest(name, [factor.name for factor in factors], "factors")
    raise ModelError(
        f"--pairwise needs a factor of the model, and {quoted(name)} is not one.\n"
        f"{hint} --factor makes one of numbers."
    )
