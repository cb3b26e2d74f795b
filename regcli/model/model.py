"""A fitted model: its design, its factor, the solution, and the way back to its rows."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from regcli.core.arrays import Matrix, Vector, is_long, rounded
from regcli.core.fit import Fit, least_squares
from regcli.core.shrinkage import Components, components
from regcli.data.block import Block
from regcli.errors import ModelError
from regcli.formula.design import Design
from regcli.formula.expressions import Evaluator, Schema
from regcli.formula.syntax import Node
from regcli.formula.terms import Formula
from regcli.model.gathering import Factor
from regcli.notes import Note
from regcli.passes.dataset import Mappable, Result, unchanged

Columns = Callable[["Rows"], Matrix]


class Errors(Protocol):
    """Correlated errors, Var(ε) = σ²V."""

    def whitened(self, blocks: Iterator[tuple[int, "Rows"]]) -> Iterator[tuple[int, "Rows"]]: ...


@dataclass(frozen=True)
class Rows:
    """A block of the fitted rows, under a fit."""

    block: Block
    fit: Fit
    x: Matrix  # these three are in the fit's precision
    response: Vector
    offset: Vector
    whiten: Callable[["Rows", Columns], Matrix] | None = None

    @cached_property
    def _mean(self) -> Vector:
        return self.fit.kept(self.x) @ self.fit.beta + self.offset

    @cached_property
    def y(self) -> Vector:
        return rounded(self.response)

    @cached_property
    def fitted(self) -> Vector:
        return rounded(self._mean)

    @cached_property
    def residual(self) -> Vector:
        return np.zeros(len(self.block)) if self.fit.perfect else rounded(self.response - self._mean)

    @cached_property
    def coordinates(self) -> Matrix:
        return self.fit.coordinates(self.x)

    @cached_property
    def q(self) -> Matrix:
        return self.weighted(lambda rows: rows.coordinates)

    @cached_property
    def weighted_residual(self) -> Vector:
        return self.weighted(lambda rows: rows.residual[:, None])[:, 0]

    def weighted(self, columns: Columns) -> Matrix:
        """Columns, weighted or whitened. They come as a function, since AR(1) needs the row before."""
        if self.whiten:
            return self.whiten(self, columns)
        weights = self.block.weights
        return columns(self) if weights is None else columns(self) * np.sqrt(rounded(weights))[:, None]


def fitted_rows(design: Design, fit: Fit, block: Block) -> Rows:
    x, offset = design.matrix(block)
    return Rows(block, fit, x, Evaluator(block, design.state)(design.formula.response.argument), offset)


def _on_rows(work: Callable[[Rows], Result], design: Design, fit: Fit, block: Block) -> Result:
    return work(fitted_rows(design, fit, block))


@dataclass(frozen=True)
class Profile:
    """What predictions and means need to know of the fitted rows, beyond the factor."""

    reach: float  # the largest x′(X′WX)⁻¹x
    columns: Mapping[str, tuple[float, float, float]]  # each numeric input's least, mean and greatest value
    pure_error: tuple[float, int] | None = None  # its length and df, if they were worked out
    response: tuple[float, float] | None = None  # the least and greatest value, if it has one numeric column


@dataclass(frozen=True)
class Model:
    design: Design
    factor: Factor
    fit: Fit
    schema: Schema
    baseline_asked: str | None = None
    vcov: str = "classical"
    weights: Node | None = None
    # Under generalized least squares: the method, and the variance of a new value in units of σ².
    generalized: Mapping[str, Any] = field(default_factory=dict)
    shrinkage: Mapping[str, float] = field(default_factory=dict)  # ridge: k, or pcr: m
    digits: int = 0
    n_dropped: int = 0
    notes: tuple[Note, ...] = ()
    data: Mappable | None = None  # a saved model has none
    errors: Errors | None = None
    profile: Profile | None = None
    group: str | None = None
    clusters: int | None = None

    @property
    def formula(self) -> Formula:
        return self.design.formula

    @property
    def exact(self) -> bool:
        return is_long(self.factor.root)

    @property
    def baseline(self) -> str:
        return self.baseline_asked or ("zero" if self.fit.constant is None else "mean")

    @cached_property
    def columns(self) -> Matrix:
        return self.factor.columns(self.design.keys)

    def refitted(self, formula: Formula) -> "Model":
        """Another model of the same rows, whose columns are in the factor."""
        design = Design(formula, self.design.state, self.factor.levels(formula.predictors))
        return replace(self, design=design, fit=solve(design, self.factor), profile=None)

    def on_rows(self, work: Callable[[Rows], Result]) -> Callable[[Block], Result]:
        return partial(_on_rows, work, self.design, self.fit)

    def map_rows(self, work: Callable[[Rows], Result]) -> Iterator[tuple[int, Result]]:
        """A further pass. Each result follows the number to add to its block's `rows`."""
        assert self.data is not None
        width = len(self.design.keys) + 1
        if self.errors is None:
            return self.data.map(self.on_rows(work), self.exact, width)
        # Whitening runs across blocks, so it happens here and in order.
        blocks = (
            (before, fitted_rows(self.design, self.fit, b))
            for before, b in self.data.map(unchanged, False, width)
        )
        return ((before, work(rows)) for before, rows in self.errors.whitened(blocks))

    @cached_property
    def components(self) -> Components:
        if not self.formula.intercept or len(self.design.keys) < 2:
            raise ModelError("--ridge and --pcr need an intercept and at least one predictor.")
        y = rounded(self.factor.response(self.formula))
        found = components(float(self.factor.root[0, 0]), rounded(self.columns[:, 1:]), y, self.fit.n)
        if not len(found.singular):
            raise ModelError("--ridge and --pcr need a predictor that is not constant.")
        return found

    @property
    def passed(self) -> Vector:
        """The share of each principal component that a shrunken model keeps."""
        if "ridge" in self.shrinkage:
            return self.components.ridge(self.shrinkage["ridge"])
        return self.components.first(int(self.shrinkage["pcr"]))


def product_degrees(design: Design) -> Vector:
    """Crossing with a factor is a product too: it hides a column behind its level's dummy."""
    crossed = np.array([any(name in design.levels for name, _ in key) for key in design.keys], dtype=bool)
    return design.degrees + (crossed & (design.degrees > 0))


def solve(design: Design, factor: Factor) -> Fit:
    return least_squares(
        factor.columns(design.keys), factor.response(design.formula), factor.n, product_degrees(design)
    )
