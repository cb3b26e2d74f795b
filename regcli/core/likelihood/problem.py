"""A model to fit: its family, and a way to pass over its rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from regcli.core.algebra.arrays import Array, Matrix, Vector, norm
from regcli.core.algebra.basis import Basis, decompose
from regcli.core.likelihood.families import Family

Result = TypeVar("Result")


class Observations(NamedTuple):
    """A block of rows."""

    x: Matrix
    y: Vector
    weights: Vector  # the prior ones, times the trials
    offset: Vector

    def only(self, rows: Array) -> "Observations":
        return Observations(*(values[rows] for values in self))


class Pass(Protocol):
    def __call__(self, work: Callable[[Observations], Result], /) -> Iterator[Result]:
        """The result for each block, in order. `work` may run on another machine."""


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    family: Family
    each: Pass
    root: Matrix  # of the columns' mean cross-products, under the prior weights
    floors: Vector  # below which a column of that depends on earlier ones
    mean_weight: float

    @cached_property
    def basis(self) -> Basis:
        return decompose(self.root, self.floors)

    @cached_property
    def constant(self) -> Vector | None:
        """The β that gives 1 in every row, if there is one. Row 0 of the root has the columns' means."""
        basis, beta = decompose(self.root, self.floors, np.eye(len(self.root), 1)), np.zeros(len(self.floors))
        beta[basis.kept] = basis.inverse @ basis.inside[:, 0]
        return beta if norm(basis.outside[:, 0]) < 1e-9 else None

    def total(self, work: Callable[[Observations], Result]) -> Result:
        return reduce(add, self.each(work))
