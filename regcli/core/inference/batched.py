"""Many least-squares problems of one shape, solved as one array. The leading axis counts the problems."""

from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import Array, norm, triangle
from regcli.core.inference.sums_of_squares import SumOfSquares, Variation

_CLEARLY_INDEPENDENT = 1e-8  # the share of a column that the ones before it must leave


@dataclass(frozen=True, eq=False, repr=False)
class Solutions:
    """The fits of a stack of problems."""

    regular: Array  # whether a problem has full rank and a residual; the values of the others mean nothing
    inverse: Array  # R⁻¹
    beta: Array
    variation: Variation

    @property
    def std_errors(self) -> Array:
        return norm(self.inverse) * self.variation.error.sigma[:, None]


def least_squares_of_stack(columns: Array, y: Array, n: Array) -> Solutions:
    """As `least_squares`, for designs whose first column is the constant, with more rows than columns."""
    p = columns.shape[-1]
    root = triangle(np.concatenate([columns, y[..., None]], axis=-1))
    diagonal = abs(np.diagonal(root, axis1=1, axis2=2))
    independent = diagonal > _CLEARLY_INDEPENDENT * norm(root, axis=1)
    regular = independent.all(axis=1) & (n > p)
    root[~regular] = np.eye(p + 1)  # one singular matrix would fail the whole inversion

    inverse, effects = np.linalg.inv(root[:, :p, :p]), root[:, :p, p]
    beta = (inverse @ effects[..., None])[..., 0]
    variation = Variation(
        corrected=SumOfSquares(norm(effects[:, 1:]), p - 1),
        uncorrected=SumOfSquares(norm(effects), p),
        error=SumOfSquares(diagonal[:, p], n - p),
    )
    return Solutions(regular, inverse, beta, variation)
