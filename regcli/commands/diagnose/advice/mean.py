"""Findings about the model's terms: curvature, lack of fit and collinearity."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from regcli.commands.common.sentences import p_text
from regcli.commands.diagnose.advice.case import LEAST_SHARE_EXPLAINED, Case, Finding
from regcli.commands.diagnose.advice.commands import Suggester
from regcli.commands.diagnose.residuals import ResidualAnalysis
from regcli.core.algebra.arrays import Matrix
from regcli.core.diagnostics import checks
from regcli.core.diagnostics.checks import Check
from regcli.core.diagnostics.collinearity import SEVERE_VIF, correlations
from regcli.errors import listed
from regcli.estimators.estimates import Estimates
from regcli.formula.expressions import Evaluator
from regcli.formula.hierarchy import lower_terms
from regcli.formula.language.syntax import Node
from regcli.formula.terms import Formula


@dataclass(frozen=True)
class _Bend:
    """A predictor's next power, and its test."""

    argument: Node
    power: int
    check: Check


def curvature(case: Case) -> Iterator[Finding]:
    residuals = case.residuals
    reset, lack = residuals.checks["reset"], residuals.checks.get("lack_of_fit")
    bend = _strongest_bend(residuals)
    transformed = case.transformed()
    if bend and case.fails(bend.check, LEAST_SHARE_EXPLAINED) and not bend.check.effect < 0.6 * reset.effect:
        name = bend.argument.text if bend.argument.kind == "name" else bend.argument
        power = {2: "square", 3: "cube"}.get(bend.power, "next power")
        message = f"The relation with {name} is curved: its {power} would explain {_evidence(bend.check)}."
        yield Finding("curvature", message, case.diagnosing(adding=f"I({bend.argument}^{bend.power})"))
        return
    if case.fails(reset, LEAST_SHARE_EXPLAINED):
        code = "curvature"
        message = f"The residuals curve against the fitted values: curvature explains {_evidence(reset)}."
    elif lack and case.fails(lack, LEAST_SHARE_EXPLAINED):
        code = "lack_of_fit"
        message = (
            f"Replicates agree better with each other than with the model: lack of fit is {_evidence(lack)}."
        )
    else:
        return
    if transformed:
        yield Finding(code, f"{message} Box-Cox suggests {transformed}.", case.diagnosing(transformed))
    else:
        yield Finding(
            code, f"{message} A term may be missing.", case.diagnosing(adding=_more_terms(residuals, bend))
        )


def _evidence(check: Check) -> str:
    return f"{check.effect:.0%} of the residual variation ({p_text(check.p_value)})"


def _next_power(formula: Formula, argument: Node) -> int:
    same = [
        v for v in formula.predictors if v.kind in ("poly", "powers") and str(v.argument) == str(argument)
    ]
    power = max((variable.degree for variable in same), default=1) + 1
    while f"I({argument}^{power})" in {variable.key for variable in formula.predictors}:
        power += 1
    return power


def _strongest_bend(residuals: ResidualAnalysis) -> _Bend | None:
    """With Bonferroni's p-value. RESET alone would miss a bend in a predictor that has no slope."""
    model, sample = residuals.model, residuals.random
    if model.errors.correlated:
        return None
    q, evaluate = residuals.basis, Evaluator(sample.block, model.design.state)
    e = sample.weighted_residual / model.solution.error.sigma
    e, bends = e - q @ (e @ q), []
    numeric = [v.argument for v in model.formula.predictors if v.kind in ("number", "poly", "powers")]
    for argument in {str(node): node for node in numeric if node.bare.kind in ("name", "call")}.values():
        x, power = evaluate(argument), _next_power(model.formula, argument)
        z = x - x.mean()
        column = residuals.root_weights * (z / (abs(z).max() or 1)) ** power
        rest = column - q @ (column @ q)
        if rest @ rest > 1e-12 * (column @ column):
            test = checks.added_columns(np.column_stack([rest, e]), 0, len(e) - model.solution.rank)
            bends.append(_Bend(argument, power, checks.f_check("bend", test)))
    best = max(bends, key=lambda bend: bend.check.effect, default=None)
    if best is None:
        return None
    return replace(best, check=replace(best.check, p_value=min(best.check.p_value * len(bends), 1)))


def _more_terms(residuals: ResidualAnalysis, bend: _Bend | None) -> str:
    """The two-way interactions, if some are missing and they are few; else higher powers."""
    formula = residuals.model.formula
    simple = [formula.known[term[0]].written for term in formula.terms if len(term) == 1]
    missing = len(simple) * (len(simple) - 1) // 2 - sum(len(term) == 2 for term in formula.terms)
    if missing > 0 and (bend is None or len(simple) <= 6) and residuals.model.solution.rank < 40:
        return f"({' + '.join(simple)})^2"
    return f"I({bend.argument}^{bend.power}) + I({bend.argument}^{bend.power + 1})" if bend else ""


def collinearity(model: Estimates, x: Matrix, suggest: Suggester) -> Iterator[Finding]:
    """Among the lowest terms only: x always goes with x², and that harms nothing."""
    formula = model.formula
    lowest = [term for term, lower in zip(formula.terms, lower_terms(formula)) if not lower]
    columns = np.array([j for term in lowest for j in model.design.columns_of[term]], dtype=int)
    among_lowest = correlations(x[:, columns], model.design.product_degrees[columns])
    inflation = {}
    for term in lowest:
        places = np.flatnonzero(np.isin(columns, model.design.columns_of[term])).tolist()
        inflation[formula.label(term)] = among_lowest.vif(places) ** (1 / max(len(places), 1))
    severe = sorted(
        (name for name, vif in inflation.items() if vif > SEVERE_VIF), key=lambda name: -inflation[name]
    )
    if severe:
        worst = inflation[severe[0]]
        message = (
            f"Collinearity: the other predictors nearly determine {listed(severe, 4)}. The standard error of "
            f"{severe[0]} is {np.sqrt(worst):,.1f} times what it would be without that (VIF {worst:,.0f}). "
            "Predictions within the data do not suffer."
        )
        can_shrink = formula.intercept and model.family == "gaussian"
        remedy = ("fit", "--ridge", "gcv") if can_shrink else ("select", "--method", "forward")
        yield Finding("collinearity", message, suggest(*remedy))
