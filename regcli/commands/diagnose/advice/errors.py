"""Findings about the errors: their variance, their shape and their independence."""

from collections.abc import Iterator

import numpy as np

from regcli.commands.common.sentences import p_text
from regcli.commands.diagnose.advice.case import LEAST_SHARE_EXPLAINED, Case, Finding
from regcli.core.algebra.arrays import Array, Vector, triangle
from regcli.core.diagnostics import checks
from regcli.formula.language.syntax import name_literal

LEAST_SKEWNESS, LEAST_KURTOSIS, LEAST_AUTOCORRELATION = 0.5, 1.0, 0.1
_FITTED = "the fitted values"


def _ordinary(case: Case) -> Array:
    """The random sample but for an outlier, which by itself can fail any test of the errors."""
    residuals = case.residuals
    keep = residuals.sample.random.copy()
    keep[residuals.worst] &= not residuals.checks["outlier"].p_value < case.alpha
    return keep


def _remedied(case: Case, code: str, message: str, transformed: str | None) -> Finding:
    if transformed:
        return Finding(code, f"{message} Box-Cox suggests {transformed}.", case.diagnosing(transformed))
    return Finding(
        code, f"{message} See what robust standard errors say.", case.suggest("fit", "--vcov", "hc3")
    )


def _spread_ratio(e: Vector, x: Vector) -> float:
    """Of the residuals in the top third of x, to those in the bottom third."""
    low, high = np.quantile(x, [1 / 3, 2 / 3])
    return np.sqrt(np.square(e[x >= high]).mean() / np.square(e[x <= low]).mean())


def variance(case: Case) -> Iterator[Finding]:
    residuals, check = case.residuals, case.residuals.checks["breusch_pagan"]
    if not case.fails(check, LEAST_SHARE_EXPLAINED):
        return
    keep = _ordinary(case)
    sample, e = residuals.sample[keep], residuals.influence.standardized[keep]
    regressors = sample.q / residuals.root_weights[keep[residuals.sample.random], None]
    again = checks.breusch_pagan(triangle(np.column_stack([np.ones(len(e)), regressors, e * e])), len(e))
    if not (keep[residuals.worst] or again.p_value < 1 - residuals.level):
        return
    complete = residuals.model.formula.required.columns.numbers
    axes = {_FITTED: sample.fitted} | {name: sample.block.numbers[name] for name in complete}
    ratios = {name: _spread_ratio(e, x) for name, x in axes.items()}
    name = max(ratios, key=lambda name: abs(np.log(ratios[name])) * (1.1 if name == _FITTED else 1))
    ratio, end = max(ratios[name], 1 / ratios[name]), "high" if ratios[name] > 1 else "low"
    pattern = (
        f": the residuals are {ratio:.1f} times as spread out at the {end} end of {name} as at the other"
    )
    message = (
        f"The variance is not constant{pattern if 1.15 < ratio < np.inf else ''} "
        f"(Breusch-Pagan {p_text(check.p_value)}). The usual standard errors may mislead."
    )
    yield _remedied(
        case, "nonconstant_variance", message, case.transformed() if ratios[_FITTED] > 1.3 else None
    )


def shape(case: Case) -> Iterator[Finding]:
    residuals = case.residuals
    check = residuals.checks.get("shapiro_wilk") or residuals.checks["jarque_bera"]
    e = residuals.influence.standardized[_ordinary(case)]
    if not (check.p_value < case.alpha and checks.normality(e).p_value < 1 - residuals.level):
        return
    skewness, kurtosis = checks.shape(checks.power_sums(e))
    if abs(skewness) >= LEAST_SKEWNESS:
        code, pattern = (
            "skew",
            f"are skewed to the {'right' if skewness > 0 else 'left'} (skewness {skewness:.1f}",
        )
    elif abs(kurtosis) >= LEAST_KURTOSIS:
        code, pattern = (
            "non_normal",
            f"have {'heavy' if kurtosis > 0 else 'short'} tails (excess kurtosis {kurtosis:.1f}",
        )
    else:
        return
    message = (
        f"The residuals are not normal: they {pattern}, {p_text(check.p_value)}). "
        "Prediction intervals suffer more than standard errors do."
    )
    yield _remedied(case, code, message, case.transformed() if code == "skew" else None)


def autocorrelation(case: Case) -> Iterator[Finding]:
    residuals, model, check = case.residuals, case.residuals.model, case.residuals.checks["durbin_watson"]
    if not case.fails(check, LEAST_AUTOCORRELATION):
        return
    order = residuals.order
    message = (
        "The residuals are autocorrelated in "
        f"{f'the order of {order}' if order else 'file order'}: each has a "
        f"correlation of about {check.effect:.2f} with the one before (Durbin-Watson {check.statistic:.2f}, "
        f"{p_text(check.p_value)}). The usual standard errors may be far off."
    )
    remedy = case.suggest("fit", "--ar1", "auto")
    if model.is_weighted:
        remedy = case.suggest("fit", "--vcov", f"hac:{int(4 * (model.solution.n / 100) ** (2 / 9))}")
    if order is None:
        message += " If the file is merely sorted, a term may be missing instead."
    elif (np.diff(residuals.sequence) < 0).any():
        message += f" --ar1 and --vcov hac go by file order, so sort the file by {order} for those."
        if order not in model.formula.response.request.names:
            message, remedy = (
                f"{message} A trend may do instead.",
                case.diagnosing(adding=name_literal(order)),
            )
    yield Finding("autocorrelation", message, remedy)
