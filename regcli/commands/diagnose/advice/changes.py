"""What a remedy would change, in a sentence."""

import numpy as np

from regcli.commands.diagnose.advice.trials import Trial
from regcli.core.algebra.arrays import Array, Vector, norm
from regcli.core.diagnostics.dependence import totals_by
from regcli.report.cells import decimals, number


def _subject(name: str) -> str:
    return f"the coefficient of {name}" if name.endswith("]") else f"the slope of {name}"


def from_to(before: float, after: float) -> str:
    """With two digits of each, or enough to tell them apart."""
    size, gap = max(abs(before), abs(after)), abs(after - before)
    if not (1e-4 <= size < 1e7 and gap > 0):
        return f"from {number(before, 3)} to {number(after, 3)}"
    least = max(min(abs(before), abs(after)), size / 100)
    places = max(decimals(least, 2), min(decimals(gap, 1), decimals(size, 4)), 0)
    return f"from {before:z.{places}f} to {after:z.{places}f}"


def of_a_slope(before: Trial, after: Trial) -> str:
    """The one that moves by the most standard errors."""
    places = {after.names[j]: j for j in after.slopes}
    pairs = [(j, places[before.names[j]]) for j in before.slopes if before.names[j] in places]
    if not pairs or after.is_perfect:
        return "the other rows are fitted exactly" if after.is_perfect else of_sigma(before, after)
    j, k = max(
        pairs, key=lambda pair: abs(after.beta[pair[1]] - before.beta[pair[0]]) / after.std_errors[pair[1]]
    )
    if abs(after.beta[k] - before.beta[j]) < 0.3 * after.std_errors[k]:
        return f"the slopes hardly move, and {of_sigma(before, after)}"
    return f"{_subject(before.names[j])} goes {from_to(before.beta[j], after.beta[k])}"


def of_sigma(before: Trial, after: Trial) -> str:
    return f"σ goes {from_to(before.sigma, after.sigma)}"


def of_a_transform(before: Trial, after: Trial) -> str:
    """Slopes in other units cannot be compared, so the strongest is read out."""
    if not (slopes := after.slopes) or after.is_perfect:
        return "the fit is exact" if after.is_perfect else "the residuals are better behaved"
    logs = [j for j in slopes if after.names[j] not in before.names]
    j = max(
        logs if after.variant.power == before.variant.power and logs else slopes,
        key=lambda j: abs(after.beta[j]) / after.std_errors[j],
    )
    name, slope = after.names[j], after.beta[j]
    text = f"{_subject(name)} is {number(slope, 2)}"
    if after.variant.power == before.variant.power:
        return f"{of_sigma(before, after)}, and {text}"
    if after.variant.power or ":" in name or any(":" in other and name in other for other in after.names):
        return text
    if j in logs:
        return f"{text}: 1% more goes with {number(abs(slope), 2)}% {'more' if slope > 0 else 'less'}"
    return f"{text}, or {100 * np.expm1(slope):+.3g}%" if abs(slope) < 2 else text


def of_std_errors(trial: Trial, others: Vector) -> str:
    """The one that changes most. On a sample, only the ratio holds for the file."""
    if not trial.slopes:
        return "the tests allow for that"
    j = max(trial.slopes, key=lambda j: np.nan_to_num(abs(np.log(others[j] / trial.std_errors[j]))))
    subject = f"the standard error of {trial.names[j]}"
    if not trial.bench.is_whole:
        return f"{subject} is about {others[j] / trial.std_errors[j]:.2f} times as large"
    return f"{subject} goes {from_to(trial.std_errors[j], others[j])}"


def hc3_errors(trial: Trial) -> Vector:
    scores = trial.q * (trial.studentized / np.sqrt(np.maximum(1 - trial.h, 1e-9)))[:, None]
    return norm(trial.inverse @ scores.T) * trial.sigma


def clustered_errors(trial: Trial, codes: Array) -> Vector:
    totals, count = (
        totals_by(codes[trial.rows], trial.q * trial.e[:, None]),
        len(np.unique(codes[trial.rows])),
    )
    return (
        norm(trial.inverse @ totals.T) * trial.sigma * np.sqrt(count / (count - 1) * (trial.n - 1) / trial.df)
    )
