"""The few operations that differ between doubles and long numbers.

Every formula above this file is written once, and runs in whichever precision its arrays have.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Vector = Array
Matrix = Array
# A number, or an array of them with one for each of many stacked fits.
Number = Any
LARGE = 100_000  # cells, above which a faster QR repays its import


def is_long(values: Array) -> bool:
    return bool(values.dtype == object)


def rounded(values: Any) -> Array:
    return np.asarray(values, dtype=float)


def like(values: Any, template: Array) -> Array:
    """The values, in the precision of the template."""
    if not is_long(template):
        return rounded(values)
    from regcli.core import long

    return long.array(values)


def resolution(values: Array) -> float:
    """The relative size of what is only rounding. Cross-products halve the digits of long numbers."""
    return 1e-70 if is_long(values) else 1e-15


def length(values: Array, axis: int = -1) -> Number:
    """The root of a sum of squares. Squares of data in units of 1e±150 would leave the doubles' range."""
    if is_long(values):
        return (values * values).sum(axis) ** 0.5
    unit = power_of_two(np.abs(values).max(axis, keepdims=True, initial=0))
    return np.sqrt(np.square(values / unit).sum(axis)) * unit.squeeze(axis)


def power_of_two(sizes: Array) -> Array:
    """A scale near each size, by which division is exact."""
    return np.ldexp(0.5, np.frexp(sizes)[1])


def triangle(rows: Matrix, overwrite: bool = False) -> Matrix:
    """An upper-triangular R with R′R = Z′Z: all that least squares needs to know of the rows Z."""
    if is_long(rows):
        from regcli.core import long

        return long.cholesky(long.cross_products(rows))
    if rows.ndim == 2 and rows.size > LARGE:
        from regcli.core.lapack import triangles_in_place

        work = np.asfortranarray(rows) if overwrite else np.array(rows, order="F")
        return triangles_in_place(work, np.array([len(rows)]))
    return np.asarray(np.linalg.qr(rows, mode="r")) if rows.size else rows[..., :0, :]


def merged(first: Matrix | None, second: Matrix) -> Matrix:
    """The triangle of two sets of rows, from theirs."""
    return second if first is None else triangle(np.vstack([first, second]))


def without_dust(values: Array, scale: Any) -> Array:
    """Long results that should be exactly 0 come out as 1e-150; make them 0."""
    if not is_long(values):
        return values
    return np.where(abs(values) <= resolution(values) * scale, values * 0, values) + 0
