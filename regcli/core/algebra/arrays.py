"""The few operations that differ between doubles and extended precision.

Every formula above this file is written once, and runs in whichever precision its arrays have.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# gmpy2 has no types, so neither have arrays that may hold its numbers.
Array = NDArray[Any]
Vector = Array
Matrix = Array
Number = Any  # a double, one of gmpy2's numbers, or an array with one for each fit of a stack
LARGE = 100_000  # cells, above which a faster QR repays its import


def is_extended(values: Array) -> bool:
    return bool(values.dtype == object)


def to_double(values: ArrayLike | Number) -> Array:
    return np.asarray(values, dtype=float)


def in_precision_of(values: ArrayLike | Number, template: Array) -> Array:
    """The values as doubles or in extended precision, whichever the template has."""
    if not is_extended(template):
        return to_double(values)
    from regcli.core.algebra import extended

    return extended.array(values)


def resolution(values: Array) -> float:
    """The relative size of rounding noise. Cross-products halve the digits of extended precision."""
    return 1e-70 if is_extended(values) else 1e-15


def norm(values: Array, axis: int = -1) -> Number:
    """The root of a sum of squares. Squares of data in units of 1e±150 would leave the doubles' range."""
    if is_extended(values):
        return (values * values).sum(axis) ** 0.5
    with np.errstate(over="ignore", under="ignore"):
        squares = np.square(values, dtype=float).sum(axis)
    if ((squares > 1e-200) & (squares < 1e300)).all():
        return np.sqrt(squares)
    unit = power_of_two(np.abs(values).max(axis, keepdims=True, initial=0))
    return np.sqrt(np.square(values / unit).sum(axis)) * unit.squeeze(axis)


def power_of_two(sizes: Array) -> Array:
    """A scale near each size, by which division is exact."""
    return np.ldexp(0.5, np.frexp(sizes)[1])


def triangle(rows: Matrix, overwrite: bool = False) -> Matrix:
    """An upper-triangular R with R′R = Z′Z: all that least squares needs to know of the rows Z."""
    if is_extended(rows):
        from regcli.core.algebra import extended

        return extended.cholesky(extended.cross_products(rows))
    if rows.ndim == 2 and rows.size > LARGE:
        from regcli.core.algebra.lapack import triangles_in_place

        work = np.asfortranarray(rows) if overwrite else np.array(rows, order="F")
        return triangles_in_place(work, np.array([len(rows)]))
    if rows.size == 0:
        return rows[..., :0, :]
    return np.asarray(np.linalg.qr(rows, mode="r"))


def merged(first: Matrix, second: Matrix) -> Matrix:
    """The triangle of two sets of rows, from theirs."""
    return triangle(np.vstack([first, second]))


@dataclass(frozen=True, eq=False, repr=False)
class Triangle:
    """The R factor of some rows. The sum of two is that of all their rows."""

    root: Matrix

    @staticmethod
    def of(rows: Matrix) -> "Triangle":
        return Triangle(triangle(rows))

    @staticmethod
    def of_columns(*parts: Array) -> "Triangle":
        """Of vectors and matrices side by side, which are copied only once."""
        return Triangle(triangle(np.vstack([part.T for part in parts]).T, overwrite=True))

    def __add__(self, other: "Triangle") -> "Triangle":
        return Triangle(merged(self.root, other.root))


def without_noise(values: Array, scale: Number) -> Array:
    """In extended precision, results that should be exactly 0 come out as 1e-150; make them 0."""
    if not is_extended(values):
        return values
    is_noise = abs(values) <= resolution(values) * scale
    zeros = values * 0  # in the values' own precision
    return np.where(is_noise, zeros, values) + 0  # adding 0 turns −0 into 0
