"""What deleting one row would do, from its residual and leverage alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regcli.core.algebra.arrays import Array, Matrix, Vector, norm, to_double
from regcli.core.algebra.basis import leverages
from regcli.core.inference import distributions
from regcli.core.inference.least_squares import LeastSquares


def one_minus_leverage(leverage: Vector) -> Vector:
    """1 − h, or NaN where nothing can be said about the fit without the row."""
    return np.where(leverage < 1, 1 - leverage, np.nan)


@dataclass(frozen=True)
class Influence:
    fit: LeastSquares
    q: Matrix  # the rows of Q
    residual: Vector  # weighted

    @cached_property
    def leverage(self) -> Vector:
        return leverages(self.q)

    @cached_property
    def one_minus_h(self) -> Vector:
        return one_minus_leverage(self.leverage)

    @cached_property
    def standardized(self) -> Vector:
        return self.residual / self.fit.error.sigma

    @cached_property
    def studentized(self) -> Vector:
        return self.standardized / np.sqrt(self.one_minus_h)

    @cached_property
    def variance_ratio(self) -> Vector:
        """s² without the row, over s² with it."""
        df = self.fit.error.df
        remaining = df - self.studentized**2
        return np.where(remaining < 1e-13 * df, 0, remaining) / (df - 1 if df > 1 else np.nan)

    @cached_property
    def r_student(self) -> Vector:
        return self.studentized / np.sqrt(self.variance_ratio)

    @cached_property
    def cooks_distance(self) -> Vector:
        """How far deleting each row moves the coefficients, in units of their joint confidence region."""
        return self.studentized**2 * self.leverage / (self.fit.rank * self.one_minus_h)

    @cached_property
    def dffits(self) -> Vector:
        return self.r_student * np.sqrt(self.leverage / self.one_minus_h)

    @cached_property
    def covratio(self) -> Vector:
        return self.variance_ratio**self.fit.rank / self.one_minus_h

    @cached_property
    def dfbetas(self) -> Matrix:
        """Kept coefficients × rows."""
        inverse = to_double(self.fit.basis.inverse)
        return (inverse / norm(inverse)[:, None]) @ self.q.T * (self.r_student / np.sqrt(self.one_minus_h))

    def flags(self, alpha: float) -> dict[str, Array]:
        """The textbook cut-offs."""
        n, p = self.fit.n, self.fit.rank
        low = 1 - 3 * p / n if n > 3 * p else -np.inf
        return {
            "outlier": abs(self.r_student) > distributions.t_critical(alpha / (2 * n), n - p - 1),
            "leverage": self.leverage > 2 * p / n,
            "leverage_one": self.leverage == 1,
            "cooks_d": self.cooks_distance > distributions.f_critical(0.5, p, n - p),
            "dffits": abs(self.dffits) > 2 * np.sqrt(p / n),
            "dfbetas": (abs(self.dfbetas) > 2 / np.sqrt(n)).any(axis=0),
            "covratio": (self.covratio > 1 + 3 * p / n) | (self.covratio < low),
        }
