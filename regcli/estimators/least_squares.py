"""Ordinary and weighted least squares: the R factor of the rows as they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from regcli.core.inference import hypotheses
from regcli.core.inference.hypotheses import FTest
from regcli.core.inference.least_squares import LeastSquares, least_squares
from regcli.core.inference.sums_of_squares import adjusted_r_squared, aic, bic, log_likelihood, r_squared
from regcli.errors import ModelError, attempt
from regcli.estimators import precision
from regcli.estimators.estimates import Estimates, Measures
from regcli.estimators.rows import INDEPENDENT, Errors, LinearPredictor
from regcli.formula.terms import Formula
from regcli.passes.groups import Group
from regcli.sample.sample import GroupSample, Sample


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LeastSquaresFit(Estimates):
    """Estimates that also have sums of squares."""

    solution: LeastSquares
    baseline_asked: str | None = None

    @property
    def baseline(self) -> str:
        return self.baseline_asked or ("zero" if self.solution.constant is None else "mean")

    @property
    def overall_test(self) -> FTest:
        return hypotheses.overall_test(self.solution, self.about_mean)

    @property
    def measures(self) -> Measures:
        test, error, p = self.overall_test, self.solution.error, self.basis.rank
        likelihood = log_likelihood(error, self.n, self.sample.r_factor.log_weights)
        return Measures(
            r_squared=r_squared(test.extra, error),
            adj_r_squared=adjusted_r_squared(error, test.total),
            sigma=error.sigma,
            log_likelihood=likelihood,
            aic=aic(likelihood, p),
            bic=bic(likelihood, p, self.n),
        )

    def with_baseline(self, baseline: str | None) -> "LeastSquaresFit":
        if baseline == "mean" and self.solution.constant is None:
            raise ModelError(
                "--baseline mean compares the model with an intercept, which its columns do not span.\n"
                "Add the intercept, or use --baseline zero."
            )
        return replace(self, baseline_asked=baseline) if baseline else self

    def refitted(self, formula: Formula) -> "LeastSquaresFit":
        """Another model of the same rows, whose columns are in the R factor."""
        return replace(
            solve(self.sample.with_formula(formula), self.errors), digits=self.digits, notes=self.notes
        )


def solve(sample: GroupSample, errors: Errors = INDEPENDENT) -> LeastSquaresFit:
    """From the sample's R factor, which under correlated errors is that of the whitened rows."""
    solution = least_squares(sample.x, sample.y, sample.r_factor.n, sample.design.product_degrees)
    return LeastSquaresFit(
        sample=sample,
        method="gls" if errors.correlated else "wls" if sample.weights else "ols",
        linear_predictor=LinearPredictor(
            sample.design, solution.basis, solution.beta, perfect=solution.perfect
        ),
        solution=solution,
        errors=errors,
    )


def estimate(sample: Sample, groups: Sequence[GroupSample]) -> dict[Group, LeastSquaresFit | ModelError]:
    """In doubles, and again in extended precision where that is asked for, or needed and affordable."""
    fits = {group: solve(group) for group in groups}
    verdicts = {
        group: precision.judge(group, fit.solution, sample.sensitivity) for group, fit in fits.items()
    }
    results = {
        group.label: with_digits(fit, verdicts[group], sample, can_be_exact=True)
        for group, fit in fits.items()
    }
    for exact in precision.in_extended_precision(sample, precision.worth_refitting(sample, verdicts)):
        results[exact.label] = replace(solve(exact), digits=precision.EXACT_DIGITS)
    return with_baselines(results, sample)


def with_digits(
    fit: LeastSquaresFit, verdict: precision.Verdict, sample: Sample, can_be_exact: bool
) -> LeastSquaresFit:
    """With the number of its sure digits, and a warning if the report would show more."""
    notes = precision.doubts(verdict, sample.job.display.digits, can_be_exact)
    return replace(fit, digits=int(verdict.digits.sure), notes=tuple(notes))


def with_baselines(
    fits: Mapping[Group, LeastSquaresFit], sample: Sample
) -> dict[Group, LeastSquaresFit | ModelError]:
    return {group: attempt(fit.with_baseline, sample.job.spec.baseline) for group, fit in fits.items()}


def least_squares_only(estimates: Estimates) -> LeastSquaresFit:
    """For the commands that work on sums of squares."""
    estimates.for_tests()
    if not isinstance(estimates, LeastSquaresFit):
        raise ModelError(f"{estimates.title} has no sums of squares.\nUse glh to test its coefficients.")
    return estimates
