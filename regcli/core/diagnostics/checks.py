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
    """The outcome of one test of an assumption."""

    test: str
    statistic: float
    p_value: float
    effect: float = np.nan  # how large the departure is, however many rows there are


def added_columns(r_factor: Matrix, given: int, n: int) -> FTest:
    """Whether the columns after the first `given` explain any of the last one."""
    columns = r_factor[:, :-1]
    basis = decompose(columns, 1e-7 * norm(columns, axis=0), r_factor[:, -1:])
    added = basis.kept >= given
    return FTest(
        SumOfSquares(norm(basis.inside[added, 0]), int(np.count_nonzero(added))),
        SumOfSquares(norm(basis.outside[:, 0]), n - basis.rank),
    )


def f_check(name: str, test: FTest) -> Check:
    # Where the added columns explain everything, the evidence could not be stronger.
    has_df = test.df > 0 and test.error.df > 0
    explains_everything = has_df and test.error.norm == 0 and test.extra.norm > 0
    p_value = 0.0 if explains_everything else test.p_value
    return Check(name, test.statistic, p_value, test.partial_r_squared)


def breusch_pagan(r_factor: Matrix, n: int) -> Check:
    """Koenker's n·R², from the R factor of [1 | regressors | e²]."""
    test = added_columns(r_factor, 1, n)
    varies = test.df > 0 and norm(r_factor[1:, -1]) > 1e-9 * norm(r_factor[:, -1])
    statistic = n * test.partial_r_squared if varies else np.nan
    return Check("breusch_pagan", statistic, distributions.chi2_p_value(statistic, test.df), statistic / n)


def cook_weisberg(r_factor: Matrix, n: int) -> Check:
    """The score test that the variance moves with one column, from the R factor of [1 | column | e²]."""
    test, mean = added_columns(r_factor, 1, n), r_factor[0, -1] / r_factor[0, 0]
    statistic = test.extra.ss / mean**2 / 2 if test.df else np.nan
    return Check("cook_weisberg", statistic, distributions.chi2_p_value(statistic, 1), test.partial_r_squared)


def shape(power_sums: Vector) -> tuple[float, float]:
    """Skewness and excess kurtosis, from Σe⁰ … Σe⁴."""
    m2, m3, m4 = _central_moments(power_sums)
    return _skewness(m2, m3), _excess_kurtosis(m2, m4)


def _central_moments(power_sums: Vector) -> tuple[float, float, float]:
    """The second, third and fourth moments about the mean."""
    mean, raw2, raw3, raw4 = power_sums[1:] / power_sums[0]
    m2 = raw2 - mean**2
    m3 = raw3 - 3 * mean * raw2 + 2 * mean**3
    m4 = raw4 - 4 * mean * raw3 + 6 * mean**2 * raw2 - 3 * mean**4
    return m2, m3, m4


def _skewness(m2: float, m3: float) -> float:
    return m3 / m2**1.5


def _excess_kurtosis(m2: float, m4: float) -> float:
    return m4 / m2**2 - 3


def power_sums(e: Vector) -> Vector:
    """Σe⁰ … Σe⁴, which add up over blocks of rows."""
    squares = e * e
    return np.array([len(e), e.sum(), squares.sum(), squares @ e, squares @ squares])


def jarque_bera(sums: Vector) -> Check:
    """n(S²/6 + K²/24), from the power sums."""
    skewness, kurtosis = shape(sums)
    n = sums[0]
    statistic = n * (skewness**2 / 6 + kurtosis**2 / 24)
    return Check("jarque_bera", statistic, distributions.chi2_p_value(statistic, 2))


def normality(e: Vector) -> Check:
    """Shapiro-Wilk, or Jarque-Bera for more rows than its p-value is good for."""
    if len(e) > SHAPIRO_WILK_ROWS:
        return jarque_bera(power_sums(e))
    if len(e) < 3 or np.ptp(e) < 1e-9:
        return Check("shapiro_wilk", np.nan, np.nan)
    from scipy.stats import shapiro

    return Check("shapiro_wilk", *shapiro(e))


def outlier(r_student: float, n: int, df: int) -> Check:
    """Bonferroni's test of the largest of n R-student residuals."""
    p_value = np.minimum(n * distributions.t_p_value(r_student, df - 1), 1)
    return Check("outlier", r_student, float(p_value))


def durbin_watson(e: Vector, q: Matrix) -> Check:
    """Two-sided. d = e′Ae/e′e, where e′Ae sums the squared differences."""
    n, p = q.shape
    d = np.square(np.diff(e)).sum() / (e @ e)
    if n - p < 2:
        return Check("durbin_watson", d, np.nan)
    if n < EXACT_DURBIN_WATSON_ROWS:
        return _exact_durbin_watson(d, q)
    mean, variance = _durbin_watson_moments(q)
    return _normal_durbin_watson(d, mean, variance)


def _exact_durbin_watson(d: float, q: Matrix) -> Check:
    """P(D < d) = P(Σ(λᵢ − d)χ²₁ < 0), over the eigenvalues λ of A in the residual space."""
    n, p = q.shape
    residual_space = np.linalg.svd(q).U[:, p:]
    eigenvalues = np.linalg.svd(np.diff(residual_space, axis=0), compute_uv=False) ** 2
    eigenvalues = np.append(eigenvalues, np.zeros(n - p - len(eigenvalues)))
    weights = eigenvalues - d
    tail = _below_zero(weights if weights.sum() > 0 else -weights)  # on d's side of the mean
    return Check("durbin_watson", d, min(2 * tail, 1.0), 1 - d / 2)


def _durbin_watson_moments(q: Matrix) -> tuple[float, float]:
    """The mean and variance of d for independent errors, from tr MA and tr (MA)², where M = I − QQ′."""
    n, p = q.shape
    steps = np.diff(q, axis=0)
    second_differences = np.diff(steps, axis=0, prepend=0, append=0)
    trace = 2 * (n - 1) - np.square(steps).sum()
    trace_of_square = (
        2 * (3 * n - 4) - 2 * np.square(second_differences).sum() + np.square(steps.T @ steps).sum()
    )
    mean = trace / (n - p)
    variance = 2 * (trace_of_square - trace * mean) / ((n - p) * (n - p + 2))
    return mean, variance


def long_durbin_watson(d: float, n: int, p: int, squared_steps_of_q: float) -> Check:
    """For more rows than are kept, where the variance is 4/n to within p/n."""
    mean = (2 * (n - 1) - squared_steps_of_q) / (n - p)
    return _normal_durbin_watson(d, mean, 4 / n)


def _normal_durbin_watson(d: float, mean: float, variance: float) -> Check:
    z = (d - mean) / np.sqrt(variance)
    return Check("durbin_watson", d, distributions.normal_p_value(z), 1 - d / 2)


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
