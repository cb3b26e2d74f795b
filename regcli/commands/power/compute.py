"""The power of an F test, or the sample size that reaches it."""

from bisect import bisect_left
from contextlib import ExitStack
from dataclasses import dataclass

from regcli.commands.common.analysis import Analysis, Outcome
from regcli.commands.power.options import PowerOptions
from regcli.core.inference import distributions
from regcli.errors import ModelError
from regcli.options.shared import Job

_LARGEST_SAMPLE = 10**12


@dataclass(frozen=True)
class PowerResult:
    r_squared: float
    n: int
    df1: int
    df2: int
    noncentrality: float
    f_critical: float
    power: float


def compute(job: Job, options: PowerOptions, cleanup: ExitStack) -> Analysis[PowerResult]:
    n = options.n or _sample_size(options, job.alpha)
    return Analysis([(None, Outcome(_with_rows(n, options, job.alpha), []))])


def _with_rows(n: int, options: PowerOptions, alpha: float) -> PowerResult:
    r2, df1, df2 = options.r2, options.tested, n - options.predictors - 1
    noncentrality = n * r2 / (1 - r2)
    power = distributions.f_power(noncentrality, df1, df2, alpha)
    return PowerResult(r2, n, df1, df2, noncentrality, distributions.f_critical(alpha, df1, df2), power)


def _sample_size(options: PowerOptions, alpha: float) -> int:
    """The least that has the power asked for."""
    assert options.power is not None

    def power_at(n: int) -> float:
        return _with_rows(n, options, alpha).power

    fewest = enough = options.predictors + 2
    while not power_at(enough) >= options.power:
        enough *= 2
        if enough > _LARGEST_SAMPLE:
            raise ModelError(
                f"No sample of up to 10¹² rows has that power for R² = {options.r2:g}.\n"
                "Assume a larger effect."
            )
    return bisect_left(range(enough), options.power, lo=fewest, key=power_at)
