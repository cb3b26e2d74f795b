"""One group's rows as a likelihood, to maximize for its model and for smaller ones."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from regcli.core.algebra.arrays import Matrix, Vector, norm
from regcli.core.inference.least_squares import LeastSquares, least_squares, rank_floors
from regcli.core.likelihood.families import Family
from regcli.core.likelihood.newton import Maximum, deviance_at, maximize, rough_maximum
from regcli.core.likelihood.problem import Observations, Problem
from regcli.data.block import Block
from regcli.errors import ModelError
from regcli.estimators.glm.response import ResponseTotals
from regcli.estimators.glm.rows import observed, prior_weights
from regcli.formula.design import Design
from regcli.formula.language.syntax import Node
from regcli.formula.terms import Formula
from regcli.sample.sample import GroupSample

Result = TypeVar("Result")


def linear_fit(sample: GroupSample) -> LeastSquares:
    """Least squares under the prior weights, which tells what the columns span."""
    return least_squares(sample.x, sample.y, sample.r_factor.n, sample.design.product_degrees)


def centre_of(sample: GroupSample) -> Vector:
    """The mean of each column that lies far from 0, as a timestamp does. The intercept makes up for it."""
    x = sample.x
    is_far = (abs(x[0]) > 100 * norm(x[1:], axis=0)) & sample.formula.intercept
    is_far[:1] = False
    return np.where(is_far, x[0] / sample.r_factor.constant_norm, 0)


@dataclass(frozen=True, eq=False, repr=False)
class _Reader:
    """From a block to its observations. It holds no rows, so it can travel to a worker."""

    design: Design
    trials: Node | None
    centre: Vector
    mix: Matrix | None

    def __call__(self, work: Callable[[Observations], Result], block: Block) -> Result:
        x, offset = self.design.matrix(block)
        if self.centre.any():
            x -= self.centre
        y = observed(self.design, self.trials, block)
        return work(Observations(x if self.mix is None else x @ self.mix, y, prior_weights(block), offset))


@dataclass(frozen=True, eq=False, repr=False)
class Likelihood:
    """Its coefficients are those of the centred columns."""

    sample: GroupSample
    family: Family
    totals: ResponseTotals

    @cached_property
    def centre(self) -> Vector:
        return centre_of(self.sample)

    def with_formula(self, formula: Formula) -> "Likelihood":
        return replace(self, sample=self.sample.with_formula(formula))

    def problem(self, mix: Matrix | None = None, blocks: Sequence[Block] = ()) -> Problem:
        """For the design's columns or for X·mix, in every row or in these blocks."""
        sample, rows = self.sample, self.sample.rows
        reader = _Reader(sample.design, sample.trials, self.centre, mix)

        def each(work: Callable[[Observations], Result]) -> Iterator[Result]:
            assert rows is not None
            if blocks:
                return (reader(work, block) for block in blocks)
            return (result for _, result in rows.map(partial(reader, work), False, len(self.centre) + 1))

        root = sample.x / sample.r_factor.constant_norm
        root[0] -= self.centre
        # Centring does not take away the rounding that came of a column's distance from 0.
        floors = rank_floors(root, sample.design.product_degrees) + 2e-15 * abs(self.centre)
        if mix is None:
            floors = np.full(len(floors), np.inf)
            floors[linear_fit(sample).basis.kept] = 0
        else:
            root, floors = root @ mix, floors @ abs(mix)
        return Problem(self.family, each, root, floors, self.totals.weight / sample.r_factor.n)

    def maximum(self, mix: Matrix | None = None) -> Maximum:
        """From the maximum for a sample, if the rows are many."""
        problem = self.problem(mix)
        start = rough_maximum(self.problem(mix, self.totals.sample)) if self.totals.sample else None
        constant = problem.constant
        if constant is None or self.sample.formula.offsets:
            safe = np.zeros(problem.root.shape[1]) if constant is None else constant * self._null_eta
            return maximize(problem, safe, deviance_at(problem, safe), start)
        return maximize(problem, constant * self._null_eta, self._deviance_of_mean, start)

    @property
    def _null_eta(self) -> float:
        """That of the mean response, less the mean offset."""
        offsets = sum(map(self.sample.r_factor.mean, self.sample.formula.offsets))
        return float(self.family.link.of(self.totals.mean)) - offsets

    @property
    def _deviance_of_mean(self) -> float:
        """That about any one mean is this, plus that of the true mean about the other."""
        totals = self.totals
        between = self.family.deviance(np.array([totals.mean]), np.array([totals.guess]))[0]
        return max(float(totals.deviance - totals.weight * between), 0)

    def deviance(self, mix: Matrix | None = None) -> float:
        """The least, of a model that the fitted one is compared with."""
        maximum = self.maximum(mix)
        if not maximum.converged:
            raise ModelError(
                "A smaller model did not converge, so it cannot be compared.\nUse glh for a Wald test."
            )
        return maximum.sums.deviance

    def null_deviance(self, has_constant: bool) -> float:
        if has_constant and not self.sample.formula.offsets:
            return self._deviance_of_mean
        null = replace(self.sample.formula.keeping([]), intercept=has_constant)
        return self.with_formula(null).deviance()
