"""A fitted generalized linear model. A saved one is put together by the same steps."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from regcli.core.algebra.arrays import Array, Matrix, Vector, norm
from regcli.core.algebra.basis import Basis, decompose, directions
from regcli.core.inference import hypotheses
from regcli.core.inference.hypotheses import FTest, Wald, likelihood_ratio_test
from regcli.core.inference.least_squares import LeastSquares, rank_floors
from regcli.core.inference.solution import KnownDispersion
from regcli.core.inference.sums_of_squares import SumOfSquares
from regcli.core.likelihood.families import Family
from regcli.estimators.estimates import Estimates, Measures
from regcli.estimators.glm.fitting import Likelihood, linear_fit
from regcli.estimators.glm.rows import GlmPredictor, Limit
from regcli.estimators.rows import Errors
from regcli.formula.responses import event_of
from regcli.sample.sample import GroupSample

_SCALES = {"logit": "log odds", "probit": "probit", "cloglog": "complementary log-log", "log": "log mean"}


class Deviances(NamedTuple):
    residual: float
    null: float
    pearson: float  # χ²
    saturated: float  # the log-likelihood at a deviance of 0; NaN if there is none

    def log_likelihood(self, deviance: float) -> float:
        return self.saturated - deviance / 2


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GlmFit(Estimates):
    title: ClassVar[str] = "A generalized linear model"

    solution: KnownDispersion
    linear_predictor: GlmPredictor
    deviances: Deviances
    iterations: int
    likelihood: Likelihood | None = None  # a saved model has no rows to refit

    @cached_property
    def span(self) -> LeastSquares:
        return linear_fit(self.sample)

    @property
    def family(self) -> str:
        return self.linear_predictor.family.name

    @property
    def event(self) -> str | None:
        is_binomial = self.family == "binomial"
        return event_of(self.formula.response, self.design.state, self.sample.schema) if is_binomial else None

    @property
    def outcome(self) -> str:
        """What the model counts, or gives the probability of."""
        name = self.formula.response.name
        return name if self.event is None else f"{name} = {self.event}"

    @property
    def scale(self) -> str:
        return f"the {_SCALES[self.linear_predictor.link.name]} of {self.outcome}"

    @property
    def rank(self) -> int:
        """With the coefficients that are infinite."""
        return self.span.rank

    @property
    def explains_aliases(self) -> bool:
        return True

    @property
    def baseline(self) -> str:
        return "zero" if self.span.constant is None else "mean"

    def parameters_charged(self, clustered: bool) -> int:
        """Clusters take G/(G − 1) alone."""
        return 1 if clustered else min(self.rank, self.n - 1)

    @property
    def dispersion(self) -> float:
        return self.deviances.pearson / self.df_residual if self.df_residual else np.nan

    @property
    def measures(self) -> Measures:
        deviances = self.deviances
        likelihood, of_null = map(deviances.log_likelihood, (deviances.residual, deviances.null))
        return Measures(
            pseudo_r_squared=1 - np.divide(likelihood, of_null),
            deviance=deviances.residual,
            log_likelihood=likelihood,
            aic=-2 * likelihood + 2 * self.rank,
            bic=-2 * likelihood + np.log(self.n) * self.rank,
        )

    @property
    def tests_by_wald(self) -> bool:
        """In place of the likelihood ratio, which a robust covariance does not mend, and which needs rows."""
        return self.vcov != "classical" or self.likelihood is None

    @property
    def overall_test(self) -> FTest:
        if self.vcov == "classical":
            gain = self.deviances.null - self.deviances.residual
            return likelihood_ratio_test(gain, self.rank - self.about_mean)
        constant = np.eye(len(self.sample.x), int(self.about_mean))
        return self.wald_test(self.in_own_columns(constant))

    def in_own_columns(self, columns: Matrix) -> Matrix:
        """Columns of the R factor that lie in the model's span, as weights on the design's."""
        basis = self.span.basis
        inside, _ = hypotheses.project(self.sample.x, self.design.product_degrees, columns)
        mix = np.zeros((len(basis.sizes), columns.shape[1]))
        mix[basis.kept] = basis.inverse @ inside
        parts = abs(mix) * basis.sizes[:, None]
        return np.where(parts > 1e-11 * parts.max(axis=0, initial=0), mix, 0)

    def independent(self, mix: Matrix) -> Array:
        """The columns of X·mix that do not depend on earlier ones."""
        floors = rank_floors(self.sample.x, self.design.product_degrees) @ abs(mix)
        return decompose(self.sample.x @ mix, floors).kept

    def wald_test(
        self,
        smaller: Matrix,
        larger: Matrix | None = None,
        given_the_rest: bool = True,
        origin: Vector | None = None,
    ) -> FTest:
        """That X·larger, or X itself, adds nothing to X·smaller + X·origin."""
        both = np.hstack([smaller, np.eye(len(smaller)) if larger is None else larger])
        kept = self.independent(both)
        df, inside = int(np.count_nonzero(kept >= smaller.shape[1])), self.basis.r @ both[:, kept]
        floors = 1e-9 * norm(inside, axis=0) * bool(self.linear_predictor.limit)
        basis, axes = directions(inside, floors)
        first = int(np.count_nonzero(kept[basis.kept] < smaller.shape[1]))
        start = 0 if origin is None else self.basis.r @ origin
        hypothesis = hypotheses.along(self.solution, axes[:, first : basis.rank], start)
        if given_the_rest and basis.rank < self.basis.rank:
            hypothesis = replace(
                hypothesis, given=hypotheses.along(self.solution, axes[:, basis.rank :], start)
            )
        if basis.rank - first < df:  # it is about a coefficient that is infinite
            return replace(likelihood_ratio_test(np.nan, df), wald=Wald(np.nan, np.inf))
        return hypotheses.f_test(self.solution, hypothesis)


def infinite_coefficients(basis: Basis, span: Basis) -> Array:
    """Those that the rows which are not separated leave open."""
    lost = np.isin(basis.aliased, span.kept)
    parts = abs(basis.aliases[:, lost]) * basis.sizes[basis.kept, None]
    infinite = np.isin(np.arange(len(basis.sizes)), basis.aliased[lost])
    infinite[basis.kept] = (parts > 1e-8 * parts.max(axis=0, initial=0)).any(axis=1)
    return infinite


def assembled(
    sample: GroupSample,
    family: Family,
    basis: Basis,
    beta: Vector,
    limit: Limit | None,
    deviances: Deviances,
    iterations: int,
) -> GlmFit:
    """`basis` is that of the columns under the working weights, and `beta` is for its kept ones."""
    n = sample.r_factor.n
    solution = KnownDispersion(
        n=n,
        basis=basis,
        effects=basis.r[:, basis.kept] @ beta,
        beta=beta,
        error=SumOfSquares(np.sqrt(n), n),  # so that σ is 1
        minimizes_error=False,
    )
    predictor = GlmPredictor(
        sample.design, basis, beta, family.link, family=family, trials=sample.trials, limit=limit
    )
    return GlmFit(
        sample=sample,
        method="glm",
        linear_predictor=predictor,
        solution=solution,
        errors=Errors(variance=None),
        deviances=deviances,
        iterations=iterations,
    )
