"""Least-squares means of a factor's levels, and Tukey's comparisons of them."""

from math import prod
from typing import Any

import numpy as np

from regcli.analysis import tables
from regcli.core import distributions, hypotheses
from regcli.core.arrays import Matrix, like, rounded
from regcli.core.intervals import Coverage
from regcli.data.block import Block, CellError
from regcli.data.columns import folded
from regcli.data.numbers import level_order
from regcli.errors import LimitError, ModelError, listed, nearest, printable, quoted
from regcli.formula.design import evaluated
from regcli.formula.variables import Variable
from regcli.model import profiling
from regcli.model.model import Model
from regcli.notes import info, warning
from regcli.report.types import Report, Table

_MOST_LEVELS = 300


def add_means(report: Report, model: Model, name: str, level: float) -> None:
    fit, factor, alpha = model.fit, _factor(model, name), 1 - level
    levels = level_order(model.design.levels[factor.key])
    if len(levels) > _MOST_LEVELS:
        raise LimitError(
            f"--pairwise compares at most {_MOST_LEVELS} levels, the limit.\nTest chosen pairs with glh."
        )
    rows, offset = _reference_rows(model, factor, levels)
    first, second = np.triu_indices(len(levels), 1)

    def estimated(contrasts: Matrix, shift: Any = 0) -> dict[str, Any]:
        known = np.where(fit.estimable(contrasts), 1, np.nan)
        estimate = rounded(hypotheses.combinations(fit, contrasts, -shift))
        return {"estimate": estimate * known, "std_error": fit.std_errors(fit.coordinates(contrasts)) * known}

    def bounds(found: dict[str, Any], multiplier: float) -> dict[str, Any]:
        margin = multiplier * found["std_error"]
        return {**found, "lower": found["estimate"] - margin, "upper": found["estimate"] + margin}

    means, pairs = estimated(rows, offset), estimated(rows[first] - rows[second])
    t = np.where(pairs["std_error"] > 0, pairs["estimate"] / pairs["std_error"], np.nan)
    p, multiplier = distributions.tukey(t, max(len(levels), 2), fit.df, alpha)
    contrasts = [f"{levels[i]} - {levels[j]}" for i, j in zip(first, second)]
    differing = [contrast for contrast, p_value in zip(contrasts, p) if p_value < alpha]
    verdict = f"At the {tables.percent(alpha)} level for all pairs together (|t| above {multiplier:.2f}), "
    verdict += f"these differ from 0: {listed(differing)}." if differing else "no pair differs."
    headings = tables.interval_headings(Coverage(level))
    means = {"level": levels, **bounds(means, distributions.t_critical(alpha / 2, fit.df))}
    pairs = {"contrast": contrasts, **bounds(pairs, multiplier), "p_value": p}
    report.sections += [
        Table("means", f"Least-squares means of {factor.name}", means, (), headings),
        Table(
            "pairwise", "Tukey comparisons", pairs, (), headings, [verdict] if np.isfinite(p).any() else []
        ),
    ]
    if np.isnan(means["estimate"]).any():
        report.notes.append(
            warning("not_estimable", "Some means are not estimable: they average over empty cells.")
        )
    if any(factor.key in term and len(term) > 1 for term in model.formula.terms):
        message = (
            f"{printable(factor.name)} is in an interaction, so its means average over effects that differ."
        )
        report.notes.append(info("interaction", message))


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


def _reference_rows(model: Model, factor: Variable, levels: list[str]) -> tuple[Matrix, Any]:
    """A design row for each level, with covariates at their means and other factors weighted equally."""
    design, formula = model.design, model.formula
    means = {name: np.array([mean]) for name, (_, mean, _) in profiling.profile(model).columns.items()}
    exact = {name: like(mean, model.factor.root) for name, mean in means.items()} if model.exact else None
    numeric = [variable for variable in (*formula.predictors, *formula.offsets) if not variable.is_factor]
    try:
        values: Any = evaluated(numeric, Block(np.arange(1), means, {}, exact=exact), design.state)
    except (CellError, KeyError):
        raise ModelError(
            "A covariate has no value at the means of its columns.\nCompare the levels with glh."
        ) from None
    one = like([1], model.factor.root)[0]

    def entry(key: str, part: str, level: str) -> Any:
        if key == factor.key:
            return one * (part == level)
        return one / len(design.levels[key]) if key in design.levels else values[key][part][0]

    rows = np.array(
        [[prod((entry(*pair, level) for pair in key), start=one) for key in design.keys] for level in levels]
    )
    return rows, sum(values[offset.key][""][0] for offset in formula.offsets)
