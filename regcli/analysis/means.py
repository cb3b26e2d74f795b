"""Least-squares means of a factor's levels, and Tukey's comparisons of them."""

from typing import Any

import numpy as np

from regcli.analysis import tables
from regcli.analysis.reference_grid import reference_rows, shares_columns
from regcli.core import distributions, hypotheses
from regcli.core.arrays import Matrix, rounded
from regcli.core.intervals import Coverage
from regcli.data.columns import folded
from regcli.data.numbers import level_order
from regcli.errors import LimitError, ModelError, listed, nearest, printable, quoted
from regcli.formula.variables import Variable
from regcli.model.model import Model
from regcli.notes import info, warning
from regcli.report.types import Report, Table

_MOST_LEVELS = 300


def add_means(report: Report, model: Model, name: str, level: float) -> tuple[Table, Table]:
    """Adds the table of means and that of their comparisons, and returns them."""
    fit, factor, alpha = model.fit, _factor(model, name), 1 - level
    levels = level_order(model.design.levels[factor.key])
    if len(levels) > _MOST_LEVELS:
        raise LimitError(
            f"--pairwise compares at most {_MOST_LEVELS} levels, the limit.\nTest chosen pairs with glh."
        )
    rows, offset = reference_rows(model, factor, levels)
    first, second = np.triu_indices(len(levels), 1)

    def estimated(contrasts: Matrix, shift: Any = 0) -> dict[str, Any]:
        known = np.where(fit.estimable(contrasts), 1, np.nan)
        estimate = rounded(hypotheses.combinations(fit, contrasts, -shift))
        return {"estimate": estimate * known, "std_error": fit.std_errors(fit.coordinates(contrasts)) * known}

    def bounds(found: dict[str, Any], multiplier: float) -> dict[str, Any]:
        margin = multiplier * found["std_error"]
        return {**found, "lower": found["estimate"] - margin, "upper": found["estimate"] + margin}

    means, pairs = (
        estimated(rows, offset),
        estimated(rows[first] - rows[second], offset[first] - offset[second]),
    )
    t = np.where(pairs["std_error"] > 0, pairs["estimate"] / pairs["std_error"], np.nan)
    p, multiplier = distributions.tukey(t, max(len(levels), 2), fit.df, alpha)
    contrasts = [f"{levels[i]} - {levels[j]}" for i, j in zip(first, second)]
    differing = [contrast for contrast, p_value in zip(contrasts, p) if p_value < alpha]
    verdict = f"At the {tables.percent(alpha)} level for all pairs together (|t| above {multiplier:.2f}), "
    verdict += f"these differ from 0: {listed(differing)}." if differing else "no pair differs."
    headings = tables.interval_headings(Coverage(level))
    means = {"level": levels, **bounds(means, distributions.t_critical(alpha / 2, fit.df))}
    pairs = {"contrast": contrasts, **bounds(pairs, multiplier), "p_value": p}
    remarks = [verdict] if np.isfinite(p).any() else []
    of_means = Table("means", f"Least-squares means of {factor.name}", means, (), headings)
    of_pairs = Table("pairwise", "Tukey comparisons", pairs, (), headings, remarks)
    report.sections += [of_means, of_pairs]
    if np.isnan(means["estimate"]).any():
        report.notes.append(
            warning("not_estimable", "Some means are not estimable: they average over empty cells.")
        )
    crossed = [model.formula.known[key] for term in model.formula.terms if len(term) > 1 for key in term]
    if any(shares_columns(variable, factor) for variable in crossed):
        message = (
            f"{printable(factor.name)} is in an interaction, so its means average over effects that differ."
        )
        report.notes.append(info("interaction", message))
    return of_means, of_pairs


def _factor(model: Model, name: str) -> Variable:
    factors = [variable for variable in model.formula.predictors if variable.is_factor]
    for factor in factors:
        if folded(name) in (folded(factor.name), folded(factor.key)):
            return factor
    hint = nearest(name, [factor.name for factor in factors], "factors")
    raise ModelError(
        f"--pairwise needs a factor of the model, and {quoted(name)} is not one.\n"
        f"{hint} --factor makes one of numbers."
    )
