"""A model's linear predictor, and a block of the fitted rows under it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from regcli.core.algebra.arrays import (
    Array,
    Matrix,
    Vector,
    to_double,
)
from regcli.core.algebra.basis import Basis
from regcli.core.likelihood.links import IDENTITY, Link
from regcli.data.block import Block
from regcli.formula.design import Design
from regcli.formula.expressions import Evaluator

if TYPE_CHECKING:
    from regcli.estimators.level_effects import LevelEffects

Columns = Callable[["FittedRows"], Matrix]


@dataclass(frozen=True, eq=False, repr=False)
class LinearPredictor:
    """η = Xβ + offset. It holds no data, so it can travel to a worker."""

    design: Design
    basis: Basis  # X = QR for the fitted rows
    beta: Vector  # for the kept columns or, where aliased ones share in the fit too, for all
    link: Link = IDENTITY
    perfect: bool = False  # every residual is 0 but for rounding
    absorbed: "LevelEffects | None" = None  # which act as a further offset

    @property
    def uses_every_column(self) -> bool:
        return len(self.beta) == len(self.design.keys)

    @property
    def has_every_mean(self) -> bool:
        """Whether aliased columns share in the fit, as under ridge, so that any row has one."""
        return self.uses_every_column and bool(len(self.basis.aliased))

    @property
    def coefficients(self) -> Vector:
        """In doubles, and NaN for a column that has none."""
        return to_double(self.beta) if self.uses_every_column else self.basis.for_every_column(self.beta)

    def __call__(self, x: Matrix, offset: Vector) -> Vector:
        return (x if self.uses_every_column else self.basis.kept_columns(x)) @ self.beta + offset

    def of_rows(self, x: Matrix, offset: Vector) -> Vector:
        """For rows of data, where a subclass may know better than Xβ."""
        return self(x, offset)

    def matrix(self, block: Block) -> tuple[Matrix, Vector]:
        """The design's rows, and their offsets."""
        x, offset = self.design.matrix(block)
        return x, offset + self.absorbed(block) if self.absorbed else offset

    def coordinates(self, x: Matrix) -> Matrix:
        """xR⁻¹. Absorbed effects leave x no origin but its mean."""
        return self.basis.coordinates(x - self.absorbed.centre if self.absorbed else x)

    def estimable(self, x: Matrix, block: Block) -> Array:
        return self.absorbed.estimable(x, block) if self.absorbed else self.basis.estimable(x)

    def rows(self, block: Block) -> "FittedRows":
        x, offset = self.matrix(block)
        response = Evaluator(block, self.design.state)(self.design.formula.response.argument)
        return FittedRows(block, self, x, response, offset)


@dataclass(frozen=True, eq=False, repr=False)
class FittedRows:
    block: Block
    predictor: LinearPredictor
    x: Matrix  # these three are in the fit's precision
    response: Vector
    offset: Vector
    whiten: Callable[["FittedRows", Columns], Matrix] | None = None

    @cached_property
    def eta(self) -> Vector:
        return self.predictor.of_rows(self.x, self.offset)

    @cached_property
    def _mean(self) -> Vector:
        return self.predictor.link.mean(self.eta)

    @cached_property
    def y(self) -> Vector:
        return to_double(self.response)

    @cached_property
    def fitted(self) -> Vector:
        return to_double(self._mean)

    @cached_property
    def residual(self) -> Vector:
        return np.zeros(len(self.block)) if self.predictor.perfect else to_double(self.response - self._mean)

    @cached_property
    def coordinates(self) -> Matrix:
        return self.predictor.coordinates(self.x)

    @cached_property
    def q(self) -> Matrix:
        """The rows of Q."""
        return self.weighted(lambda rows: rows.coordinates)

    @cached_property
    def weighted_residual(self) -> Vector:
        return self.weighted(lambda rows: rows.residual[:, None])[:, 0]

    @property
    def scores(self) -> Matrix:
        """Each row's part in the estimating equations, in the basis Q: what a sandwich is made of."""
        return self.q * self.weighted_residual[:, None]

    def weighted(self, columns: Columns) -> Matrix:
        """Columns, weighted or whitened. They come as a function, since AR(1) needs the row before."""
        if self.whiten:
            return self.whiten(self, columns)
        weights = self.block.weights
        return columns(self) if weights is None else columns(self) * np.sqrt(to_double(weights))[:, None]


# Blocks in file order, each after the number to add to its `rows`.
Blocks = Iterator[tuple[int, FittedRows]]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Errors:
    """Var(ε) = σ²V. Here they are independent, with V the inverse of the weights."""

    correlated: bool = False
    rho: float | None = None
    variance: float | None = 1.0  # of a new value, in units of σ²; None if that is unknown

    def whitened(self, blocks: Blocks) -> Blocks:
        return blocks


INDEPENDENT = Errors()
