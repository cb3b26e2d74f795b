"""regcli power: the power of an F test, or the sample size that reaches it."""

from bisect import bisect_left
from contextlib import ExitStack

from regcli.analysis import tables
from regcli.core import distributions
from regcli.errors import ModelError, UsageError
from regcli.report.types import Record, Report
from regcli.settings import Job, at_least, between

_LARGEST_SAMPLE = 10**12


def run(
    job: Job,
    cleanup: ExitStack,
    r2: float,
    tested: int,
    predictors: int,
    n: int | None = None,
    power: float | None = None,
) -> Report:
    if not 0 <= r2 < 1:
        raise UsageError("--r2 must be at least 0 and below 1.")
    between("--power", power, 0, 1)
    at_least("--tested", tested, 1)
    at_least("--predictors", predictors, tested)
    at_least("--n", n, predictors + 2)
    if (n is None) == (power is None):
        raise UsageError("Give --n to find the power, or --power to find the sample size.")
    alpha = 1 - job.level

    def power_at(size: int) -> float:
        return distributions.f_power(size * r2 / (1 - r2), tested, size - predictors - 1, alpha)

    if n is None:
        assert power is not None
        enough = predictors + 2
        while not power_at(enough) >= power:
            enough *= 2
            if enough > _LARGEST_SAMPLE:
                raise ModelError(
                    f"No sample of up to 10¹² rows has that power for R² = {r2:g}.\nAssume a larger effect."
                )
        n = bisect_left(range(enough), power, lo=predictors + 2, key=power_at)
    df2 = n - predictors - 1
    fields = {
        "n": n,
        "df1": tested,
        "df2": df2,
        "noncentrality": n * r2 / (1 - r2),
        "f_critical": distributions.f_critical(alpha, tested, df2),
        "power": power_at(n),
    }
    remark = f"With {n:,} rows, the F test at the {tables.percent(alpha)} level finds a partial R² of {r2:g} "
    remark += f"{power_at(n):.1%} of the time."
    return Report("power", [Record("power", "Power", fields, {"f_critical": "Critical F"}, [remark])])
