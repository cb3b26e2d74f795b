"""Tests of a model's assumptions. Residuals here are weighted, and in units of σ."""

from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import Matrix, Vector, norm
from regcli.core.algebra.basis import decompose
from regcli.core.inference import distributions
from regcli.core.inference.hypotheses import FTest
from regcli.core.inference.sums_of_squares import SumOfSquares

SHAPIRO_WILK_ROWS = 5_000
EXACT_DURBIN_WATSON_ROWS = 100


@dataclass(frozen=True)
class Check:
    test: str
    statistic: float
    p_value: float
    effect: float = np.nan  # how large the departure is, however many rows there are


def added_columns(factor: Matrix, given: int, n: int) -> FTest:
    """Whether the columns after the first `given` explain any of the last one."""
    columns = factor[:, :-1]
    basis = decompose(columns, 1e-7 * norm(columns, axis=0), factor[:, -1:])
    added = basis.kept >= given
    return FTest(
        SumOfSquares(norm(basis.inside[added, 0]), int(added.sum())),
        SumOfSquares(norm(basis.outside[:, 0]), n - basis.rank),
    )


def f_check(name: str, test: FTest) -> Check:
    # Where the added columns explain everything, the evidence could not be stronger.
    total = test.df > 0 and test.error.df > 0 and test.error.norm == 0 < test.extra.norm
    return Check(name, test.statistic, 0.0 if total else test.p_value, test.partial_r_squared)


def breusch_pagan(factor: Matrix, n: int) -> Check:
    """Koenker's n·R², from the factor of [1 | regressors | e²]."""
    test = added_columns(factor, 1, n)
    varies = test.df > 0 and norm(factor[1:, -1]) > 1e-9 * norm(factor[:, -1])
    statistic = n * test.partial_r_squared if varies else np.nan
    return Check("breusch_pagan", statistic, distributions.chi2_p_value(statistic, test.df), statistic / n)


def shape(power_sums: Vector) -> tuple[float, float]:
    """Skewness and excess kurtosis, from Σe⁰ … Σe⁴."""
    m1, m2, m3, m4 = power_sums[1:] / power_sums[0]
    variance = m2 - m1**2
    third, fourth = m3 - 3 * m1 * m2 + 2 * m1**3, m4 - 4 * m1 * m3 + 6 * m1**2 * m2 - 3 * m1**4
    return third / variance**1.5, fourth / variance**2 - 3


def power_sums(e: Vector) -> Vector:
    squares = e * e
    return np.array([len(e), e.sum(), squares.sum(), squares @ e, squares @ squares])


def jarque_bera(sums: Vector) -> Check:
    skewness, kurtosis = shape(sums)
    statistic = sums[0] * (skewness**2 / 6 + kurtosis**2 / 24)
    return Check("jarque_bera", statistic, distributions.chi2_p_value(statistic, 2))


def normality(e: Vector) -> Check:
    if len(e) > SHAPIRO_WILK_ROWS:
        return jarque_bera(power_sums(e))
    if len(e) < 3 or np.ptp(e) < 1e-9:
        return Check("shapiro_wilk", np.nan, np.nan)
    from scipy.stats import shapiro

    return Check("shapiro_wilk", *shapiro(e))


def outlier(r_student: float, n: int, df: int) -> Check:
    return Check("outlier", r_student, float(np.minimum(n * distributions.t_p_value(r_student, df - 1), 1)))


def durbin_watson(e: Vector, q: Matrix) -> Check:
    """Two-sided. d = e′Ae/e′e, where e′Ae sums the squared differences."""
    (n, p), d = q.shape, np.square(np.diff(e)).sum() / (e @ e)
    if n - p < 2:
        return Check("durbin_watson", d, np.nan)
    if n < EXACT_DURBIN_WATSON_ROWS:
        residual_space = np.linalg.svd(q)[0][:, p:]
        weights = np.linalg.svd(np.diff(residual_space, axis=0), compute_uv=False) ** 2
        weights = np.append(weights, np.zeros(n - p - len(weights))) - d
        p_value = min(2 * _below_zero(weights if weights.sum() > 0 else -weights), 1.0)
        return Check("durbin_watson", d, p_value, 1 - d / 2)
    steps = np.diff(q, axis=0)
    first = 2 * (n - 1) - np.square(steps).sum()
    bends = np.diff(steps, axis=0, prepend=0, append=0)
    second = 2 * (3 * n - 4) - 2 * np.square(bends).sum() + np.square(steps.T @ steps).sum()
    mean = first / (n - p)
    return _normal_durbin_watson(d, mean, 2 * (second - first * mean) / ((n - p) * (n - p + 2)))


def long_durbin_watson(d: float, n: int, p: int, squared_steps_of_q: float) -> Check:
    """For more rows than are kept, where the variance is 4/n to within p/n."""
    return _normal_durbin_watson(d, (2 * (n - 1) - squared_steps_of_q) / (n - p), 4 / n)


def _normal_durbin_watson(d: float, mean: float, variance: float) -> Check:
    return Check("durbin_watson", d, distributions.normal_p_value((d - mean) / np.sqrt(variance)), 1 - d / 2)


def _below_zero(weights: Vector) -> float:
    """P(Σ wᵢχ²₁ < 0), by inverting the moment generating function.

    The contour passes through the saddle point, so a tiny tail keeps its relative accuracy.
    """
    if weights.min() > -1e-12:
        return 0.5 if weights.max() < 1e-9 else 0.0

    def integrand(s: Vector) -> Vector:
        return np.exp(-0.5 * np.log(1 + 2 * np.outer(s, weights)).sum(axis=1)) / s

    candidates = np.linspace(0.005, 0.995, 199) / (-2 * weights.min())
    saddle = candidates[np.argmin(integrand(candidates))]
    step = 0.02
    heights = saddle * np.exp(np.arange(-35, 35, step))
    return float((integrand(saddle + 1j * heights).real * heights).sum() * step / np.pi)
