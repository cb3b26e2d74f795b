"""The models to choose among, where each must be fitted anew by maximum likelihood."""

from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace

import numpy as np

from regcli.commands.select.space import candidate_design
from regcli.core.algebra.arrays import Number
from regcli.core.inference.sums_of_squares import SumOfSquares
from regcli.core.selection.candidates import Candidate, Space, Subset
from regcli.errors import ModelError
from regcli.estimators.glm.fit import GlmFit
from regcli.estimators.glm.fitting import Likelihood


@dataclass(frozen=True)
class LikelihoodSpace(Space):
    """A candidate's error is its deviance."""

    likelihood: Likelihood
    known: dict[Subset, Candidate] = field(default_factory=dict)

    @staticmethod
    def of(space: Space, full: GlmFit) -> "LikelihoodSpace":
        assert full.likelihood is not None
        if np.isnan(full.deviances.saturated):
            raise ModelError(
                "The response is no count, so there is no AIC or BIC.\nTest terms with anova --vcov robust."
            )
        likelihood = replace(
            full.likelihood, sample=replace(full.sample, design=candidate_design(full.design))
        )
        return LikelihoodSpace(
            **{one.name: getattr(space, one.name) for one in fields(Space)}, likelihood=likelihood
        )

    def candidate(self, terms: Collection[int]) -> Candidate:
        if (subset := frozenset(terms)) not in self.known:
            deviance = self.likelihood.deviance(np.eye(self.columns.shape[1])[:, self.places(sorted(subset))])
            self.known[subset] = Candidate(
                subset, SumOfSquares(np.sqrt(deviance), self.n - self.fit(subset).rank)
            )
        return self.known[subset]

    def additions(self, current: Subset) -> list[Candidate]:
        rank, larger = self.fit(current).rank, [current | {term} for term in self.addable(current)]
        return [self.candidate(terms) for terms in larger if self.fit(terms).rank > rank]

    def removals(self, current: Subset) -> list[Candidate]:
        rank, smaller = (
            self.fit(current).rank,
            [current - {term} for term in sorted(current - self.held(current))],
        )
        # Without an aliased term the model is the same, and must not differ by rounding.
        same = self.candidate(current)
        return [
            self.candidate(terms) if self.fit(terms).rank < rank else replace(same, terms=terms)
            for terms in smaller
        ]

    def measures(self, error: SumOfSquares) -> dict[str, Number]:
        rank, twice = self.n - error.df, error.ss - 2 * self.likelihood.totals.saturated
        return {"deviance": error.ss, "aic": twice + 2 * rank, "bic": twice + np.log(self.n) * rank}
