"""The models that a selection chooses among, and the criteria that rank them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regcli.core.algebra.arrays import Array, Matrix, Number, Vector, norm, resolution, to_double
from regcli.core.algebra.basis import decompose
from regcli.core.inference.hypotheses import dropping
from regcli.core.inference.least_squares import LeastSquares, least_squares, perfect_fit_floor, rank_floors
from regcli.core.inference.sums_of_squares import SumOfSquares, adjusted_r_squared, aic, bic, log_likelihood

Subset = frozenset[int]  # of terms


@dataclass(frozen=True)
class Candidate:
    terms: Subset
    error: SumOfSquares


@dataclass(frozen=True)
class Space:
    """A factor's columns, grouped into terms."""

    columns: Matrix
    y: Vector
    n: int
    log_weights: float
    degrees: Array
    base: Sequence[int]  # the columns of every model
    terms: Sequence[Sequence[int]]
    needs: Sequence[Subset]  # the lower terms that each term cannot be without
    keep: Subset
    most: int  # terms in a model

    @cached_property
    def floors(self) -> Vector:
        return rank_floors(self.columns, self.degrees)

    @cached_property
    def full(self) -> LeastSquares:
        return self.fit(range(len(self.terms)))

    def places(self, terms: Collection[int]) -> list[int]:
        return [*self.base, *(column for term in terms for column in self.terms[term])]

    def fit(self, terms: Collection[int]) -> LeastSquares:
        places = self.places(sorted(terms))
        return least_squares(self.columns[:, places], self.y, self.n, self.degrees[places])

    def candidate(self, terms: Collection[int]) -> Candidate:
        return Candidate(frozenset(terms), self.fit(terms).error)

    def additions(self, current: Subset) -> list[Candidate]:
        """The models with one more term, but for terms that add nothing or lack their lower ones."""
        ready = [t for t in range(len(self.terms)) if t not in current and self.needs[t] <= current]
        if len(current) >= self.most or not ready:
            return []
        places = self.places(sorted(current))
        basis = decompose(
            self.columns[:, places], self.floors[places], np.column_stack([self.columns, self.y])
        )
        weights = abs(to_double(basis.inverse @ basis.inside))
        parts = (
            to_double(norm(np.column_stack([self.columns, self.y]), axis=0))
            + basis.sizes[basis.kept] @ weights
        )
        floors = np.maximum(self.floors, resolution(self.y) * parts[:-1])
        found = []
        for term in ready:
            own = list(self.terms[term])
            added = decompose(basis.outside[:, own], floors[own], basis.outside[:, -1:])
            left, df = to_double(norm(added.outside[:, 0]))[()], self.n - basis.rank - added.rank
            if added.rank and df > 0:
                found.append(
                    Candidate(
                        current | {term},
                        SumOfSquares(left * (left > perfect_fit_floor(self.y, parts[-1])), df),
                    )
                )
        return found

    def removals(self, current: Subset) -> list[Candidate]:
        order, fit = sorted(current), self.fit(current)
        held = self.keep.union(*(self.needs[term] for term in current))
        floor = perfect_fit_floor(self.y, norm(self.y) + abs(fit.beta) @ fit.basis.sizes[fit.basis.kept])
        found, start = [], len(self.base)
        for term in order:
            own, start = range(start, start + len(self.terms[term])), start + len(self.terms[term])
            if term not in held:
                distance = to_double(dropping(fit, own).distance)
                left = np.hypot(fit.error.norm, norm(distance))
                found.append(
                    Candidate(
                        current - {term}, SumOfSquares(left * (left > floor), fit.error.df + len(distance))
                    )
                )
        return found

    def measures(self, error: SumOfSquares) -> dict[str, Number]:
        """Of one model, or of arrays of them."""
        about_mean = bool(self.base) or self.full.constant is not None
        total = SumOfSquares(to_double(norm(self.y[int(about_mean) :])), self.n - about_mean)
        rank, likelihood = self.n - error.df, log_likelihood(error, self.n, self.log_weights)
        return {
            "sse": error.ss,
            "ms_residual": np.square(error.sigma),
            "r_squared": 1 - np.square(error.norm / total.norm),
            "adj_r_squared": adjusted_r_squared(error, total),
            "cp": np.square(error.norm / self.full.error.sigma) - self.n + 2 * rank,
            "aic": aic(likelihood, rank),
            "bic": bic(likelihood, rank, self.n),
        }

    def score(self, error: SumOfSquares, criterion: str) -> Number:
        """Lower is better."""
        value = error.sigma if criterion == "adj-r2" else self.measures(error)[criterion]
        return np.where(np.isnan(value), np.inf, value)
