"""Sums of squares, and the measures of fit that follow from them. Each also serves a stack of fits."""

from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import Number


@dataclass(frozen=True, eq=False, repr=False)
class SumOfSquares:
    """Kept as its root, the norm of a vector, which cannot overflow."""

    norm: Number
    df: Number

    @property
    def ss(self) -> Number:
        return np.square(self.norm)

    @property
    def mean_square(self) -> Number:
        return self.ss / np.where(self.df > 0, self.df, np.nan)

    @property
    def sigma(self) -> Number:
        """The root of the mean square."""
        return self.norm / np.sqrt(np.where(self.df > 0, self.df, np.nan))

    def __add__(self, other: "SumOfSquares") -> "SumOfSquares":
        return SumOfSquares(np.hypot(self.norm, other.norm), self.df + other.df)


class _KnownVariance(SumOfSquares):
    @property
    def sigma(self) -> Number:
        return np.float64(1)


KNOWN_VARIANCE = _KnownVariance(np.nan, np.inf)


@dataclass(frozen=True, eq=False, repr=False)
class Variation:
    """The response's sum of squares, split into regression and error."""

    corrected: SumOfSquares  # the regression about the mean; NaN unless the constant is spanned
    uncorrected: SumOfSquares  # the regression about zero
    error: SumOfSquares

    @property
    def rank(self) -> Number:
        return self.uncorrected.df

    @property
    def n(self) -> Number:
        return self.rank + self.error.df

    def regression(self, about_mean: bool) -> SumOfSquares:
        return self.corrected if about_mean else self.uncorrected

    def total(self, about_mean: bool) -> SumOfSquares:
        return self.regression(about_mean) + self.error


def r_squared(regression: SumOfSquares, error: SumOfSquares) -> Number:
    """SSR/(SSR + SSE)."""
    return np.square(regression.norm / np.hypot(regression.norm, error.norm))


def adjusted_r_squared(error: SumOfSquares, total: SumOfSquares) -> Number:
    """1 − MSE/MST."""
    return 1 - np.square(error.sigma / total.sigma)


def log_likelihood(error: SumOfSquares, n: Number, log_weights: Number) -> Number:
    """½(Σ log w − n(log(2π·SSE/n) + 1)), for normal errors."""
    return 0.5 * (log_weights - n * (np.log(2 * np.pi / n) + 1 + 2 * np.log(error.norm)))


def aic(log_likelihood: Number, rank: Number) -> Number:
    """−2 log L + 2(p + 1). As in R, σ² counts as a parameter."""
    return -2 * log_likelihood + 2 * (rank + 1)


def bic(log_likelihood: Number, rank: Number, n: Number) -> Number:
    """−2 log L + (p + 1) log n."""
    return -2 * log_likelihood + np.log(n) * (rank + 1)


def mallows_cp(error: SumOfSquares, full_error: SumOfSquares, n: Number, p: Number) -> Number:
    """SSE/MSE(full) − n + 2p."""
    return np.square(error.norm / full_error.sigma) - n + 2 * p
