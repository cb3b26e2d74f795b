"""t tests and intervals for estimates with standard errors."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from regcli.core.algebra.arrays import Array, Number
from regcli.core.inference import distributions


@dataclass(frozen=True)
class Coverage:
    """How intervals are drawn: their level, their sides, and whether they hold jointly."""

    level: float
    alternative: str = "two-sided"
    simultaneous: str | None = None

    def multiplier(self, df: Number, count: int, dimensions: int) -> Number:
        """For `count` intervals whose combinations span a space of the given dimensions."""
        alpha = 1 - self.level
        if self.simultaneous == "scheffe":
            return np.sqrt(dimensions * distributions.f_critical(alpha, dimensions, df))
        if self.simultaneous == "bonferroni":
            alpha /= max(count, 1)
        return distributions.t_critical(alpha / 2 if self.alternative == "two-sided" else alpha, df)


class TInference(NamedTuple):
    """The columns of a coefficient table, after the estimates."""

    std_error: Array
    t: Array
    p_value: Array
    lower: Array
    upper: Array


def t_inference(
    estimate: Array,
    std_error: Array,
    df: Number,
    coverage: Coverage,
    dimensions: int,
    departure: Array | None = None,
) -> TInference:
    """`departure` is the estimate less its null value."""
    if departure is None:
        departure = estimate
    t = np.where(std_error > 0, departure / std_error, np.nan)
    count = int(np.max(np.count_nonzero(np.isfinite(estimate), axis=-1)))
    margin = coverage.multiplier(df, count, dimensions) * std_error
    unbounded = np.full(estimate.shape, np.inf)
    return TInference(
        std_error,
        t,
        p_value=distributions.t_p_value(t, df, coverage.alternative),
        lower=-unbounded if coverage.alternative == "less" else estimate - margin,
        upper=unbounded if coverage.alternative == "greater" else estimate + margin,
    )
