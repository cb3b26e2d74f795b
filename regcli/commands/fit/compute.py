"""The coefficients of any estimator, and the details that its own module adds."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from regcli.commands.common.analysis import (
    Analysis,
    Outcome,
    for_each_fit,
    model_record,
    of_fit,
    read_job,
    sample_of,
    saved_fit,
)
from regcli.commands.common.coefficients import Coefficients, coefficients_of
from regcli.commands.fit import least_squares
from regcli.commands.fit.details import module_for
from regcli.commands.fit.options import FitOptions
from regcli.core.algebra.arrays import Matrix, Vector, to_double
from regcli.core.inference import distributions
from regcli.core.inference.intervals import Coverage, t_inference
from regcli.core.inference.solution import Solution
from regcli.core.inference.sums_of_squares import SumOfSquares
from regcli.errors import UsageError, printable
from regcli.estimators.cautions import without_variance
from regcli.estimators.estimates import Estimates
from regcli.notes import Note, info
from regcli.options.shared import Job
from regcli.passes.groups import Group
from regcli.report.types import values_of
from regcli.sample import missing
from regcli.sample.sample import Sample

if TYPE_CHECKING:
    from regcli.estimators.batch import Batch

_RATIOS = {"logit": "Odds ratio", "log": "Rate ratio", "cloglog": "Hazard ratio"}


class VarianceTest(NamedTuple):
    """Of σ² = `null_value`, two-sided."""

    null_value: float
    chi2: float
    df: int
    p_value: float
    in_upper_tail: bool
    critical: float


class FitResult(NamedTuple):
    coefficients: Coefficients
    kind: str  # the name of the Estimates' class
    details: object  # what that kind adds, if anything
    covariance: Matrix | None = None
    variance_test: VarianceTest | None = None
    fit: Estimates | None = None  # for the plot


def compute(job: Job, options: FitOptions, cleanup: ExitStack) -> Analysis[FitResult]:
    sample = None
    if job.model is None:
        sample = sample_of(job, read_job(job, cleanup), cleanup, rows_again=job.display.plots)
    coverage = Coverage(job.confidence, options.alternative, options.simultaneous)

    def of_one(fit: Estimates) -> Outcome[FitResult]:
        coefficients = coefficients_of(fit, coverage, options.standardize)
        if options.exponentiate:
            coefficients = coefficients._replace(ratio=_ratio_name(fit))
        kind = type(fit).__name__
        adds = module_for(kind)
        details, untested = adds.details_of(fit, job, sample) if adds else (None, [])
        covariance = _covariance(fit.for_tests(), coefficients.estimate) if options.covariance else None
        variance_test = (
            _variance_test(fit.for_tests().error, options.sigma2, job.alpha) if options.sigma2 else None
        )
        result = FitResult(coefficients, kind, details, covariance, variance_test, fit)
        undefined = without_variance(fit, coefficients.without_std_error + untested)
        return of_fit(fit, result, [*undefined, *([] if sample and sample.by else _on_the_response(fit))])

    if sample is None:  # regcli.load() shows a saved model as it was fitted
        return Analysis([(None, of_one(saved_fit(job)))])
    # Many groups are solved as one batch, which serves no option but those of the intervals.
    plain = options == FitOptions(alternative=options.alternative, simultaneous=options.simultaneous)
    needs_rows = job.display.plots or least_squares.shows_residuals(sample)
    if not sample.by or needs_rows or not plain:
        return for_each_fit(sample, of_one)
    from regcli.estimators.batch import estimate_batch

    if (batch := estimate_batch(sample)) is None:
        return for_each_fit(sample, of_one)
    left_out = for_each_fit(sample, of_one, [group for group in sample.places if group not in batch.places])
    outcomes = dict(left_out.outcomes) | dict(_of_batch(batch, sample, coverage))
    return replace(left_out, outcomes=((group, outcomes.pop(group)) for group in sample.places))


def _of_batch(
    batch: "Batch", sample: Sample, coverage: Coverage
) -> Iterator[tuple[Group, Outcome[FitResult]]]:
    """The same results as for one group, from the same formulas applied to all at once."""
    solutions, record, names = batch.solutions, model_record(batch.example), batch.example.design.names
    df = solutions.variation.error.df
    inference = least_squares.by_group(
        t_inference(solutions.beta, solutions.std_errors, df[:, None], coverage, record.rank)
    )
    estimates, details = values_of(solutions.beta), least_squares.details_of_batch(batch, sample.job)
    kind = type(batch.example).__name__
    df_residual, digits = df.tolist(), batch.digits.tolist()
    for group, i in batch.places.items():
        dropped = sample.dropped.get(group, {})
        model = record._replace(
            n=df_residual[i] + record.rank,
            n_dropped=dropped.get(None, 0),
            df_residual=df_residual[i],
            precision="double",
            digits=digits[i],
        )
        result = FitResult(Coefficients(names, estimates[i], inference[i], coverage), kind, details[i])
        yield group, Outcome(result, missing.rows_dropped(dropped, sample.dataset.marks), model)


def _ratio_name(fit: Estimates) -> str:
    if (name := _RATIOS.get(fit.linear_predictor.link.name)) is None:
        raise UsageError(
            "--exponentiate does not apply to the probit link: e to its slope is no ratio.\nUse effects."
        )
    return name


def _on_the_response(fit: Estimates) -> list[Note]:
    """Σy² = Σy only if whole numbers are all 0 or 1."""
    y = to_double(
        fit.sample.r_factor.response_and_offsets(fit.formula)[:, 0] / fit.sample.r_factor.constant_norm
    )
    if fit.method not in ("ols", "wls") or fit.formula.absorbed or not 1e-12 < y[0] < 1 - 1e-12:
        return []
    message = (
        f"{printable(fit.formula.response.name)} is 0 or 1, so this is a linear probability model. It needs "
        "--vcov robust; for a logistic model, pass --family binomial."
    )
    return [info("binary_response", message)] if abs(y @ y - y[0]) < 1e-13 and fit.vcov == "classical" else []


def _covariance(solution: Solution, estimate: Vector) -> Matrix:
    """Of every coefficient, with NaN for those that have no estimate."""
    root, kept = solution.covariance_root(solution.coefficient_coordinates), solution.basis.kept
    covariance = np.full((len(solution.basis.sizes),) * 2, np.nan)
    covariance[np.ix_(kept, kept)] = root @ root.T
    return np.where(np.isnan(np.add.outer(estimate, estimate)), np.nan, covariance)


def _variance_test(error: SumOfSquares, null_value: float, alpha: float) -> VarianceTest:
    chi2 = np.square(error.sigma) * error.df / null_value
    in_upper_tail = distributions.chi2_p_value(chi2, error.df) < 0.5
    critical = distributions.chi2_critical(alpha / 2 if in_upper_tail else 1 - alpha / 2, error.df)
    p_value = distributions.chi2_two_sided(chi2, error.df)
    return VarianceTest(null_value, chi2, error.df, p_value, in_upper_tail, critical)
