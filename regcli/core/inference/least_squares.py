"""Least squares from an R factor.

The columns given here are not data but their coordinates in an orthonormal basis whose first
vector is the (weighted) constant: row 0 carries a column's mean, and the other rows its spread.
"""

from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import (
    Array,
    Matrix,
    Number,
    Vector,
    in_precision_of,
    is_extended,
    norm,
    resolution,
    to_double,
    without_noise,
)
from regcli.core.algebra.basis import Basis, decompose
from regcli.core.inference.solution import Solution
from regcli.core.inference.sums_of_squares import SumOfSquares, Variation

# A column is dependent when less than this share of its spread remains.
RANK_TOLERANCE = 1e-12
# What writing a number with 15 significant digits does to it.
TEXT_ROUNDING = 3e-15


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class LeastSquares(Solution):
    """A solution that also splits the response's sum of squares."""

    constant: Vector | None  # the unit constant in the basis, if it is spanned
    variation: Variation


def rank_floors(columns: Matrix, degrees: Array) -> Vector:
    """How little may remain of each column before it counts as dependent.

    A power of a column far from zero is mostly its lower powers: each further degree leaves only
    another spread/size of it. Extended precision resolves that, so there the floor sinks with the degree.
    """
    spreads = to_double(norm(columns[..., 1:, :], axis=-2))
    if not is_extended(columns):
        return RANK_TOLERANCE * spreads
    varying = spreads > resolution(columns) * to_double(norm(columns, axis=0))
    relative_spreads = spreads[varying] / to_double(norm(columns[:, varying], axis=0))
    ratio = relative_spreads.min(initial=1) / 2
    return RANK_TOLERANCE * spreads * ratio ** np.maximum(degrees - 1, 0)


def unit_constant(template: Array) -> Vector:
    """The constant at unit norm, (1, 0, …, 0), with the template's rows and precision."""
    return in_precision_of(np.where(np.arange(len(template)) == 0, 1.0, 0.0), template)


def least_squares(columns: Matrix, y: Vector, n: int, degrees: Array) -> LeastSquares:
    """`degrees` gives each column's degree as a polynomial in the file's columns."""
    unit = unit_constant(y)
    floors = rank_floors(columns, degrees)
    basis = decompose(columns, floors, np.column_stack([y, unit]))
    y_norm = norm(y)
    sizes = basis.sizes[basis.kept]
    effects = without_noise(basis.inside[:, 0], y_norm)
    beta = basis.inverse @ effects
    magnitude = y_norm + abs(beta) @ sizes  # of y − Xβ before they cancel, which set its rounding noise
    beta = without_noise(beta, magnitude / sizes)

    residual = norm(basis.outside[:, 0])
    if n <= basis.rank or residual <= perfect_fit_floor(y, magnitude):
        residual = 0.0

    constant, corrected = None, np.nan
    if _spans_constant(columns, unit, floors, basis):
        constant = basis.inside[:, 1]
        corrected = norm(effects - constant * (constant @ effects))
        if basis.rank == 1 or corrected <= resolution(y) * y_norm:
            corrected = 0.0
    corrected, uncorrected, residual = to_double([corrected, norm(effects), residual])
    error = SumOfSquares(residual, n - basis.rank)
    variation = Variation(
        SumOfSquares(corrected, basis.rank - 1), SumOfSquares(uncorrected, basis.rank), error
    )
    return LeastSquares(
        n=n, basis=basis, effects=effects, beta=beta, error=error, constant=constant, variation=variation
    )


def perfect_fit_floor(y: Vector, magnitude: Number) -> Number:
    """Residuals this small are the rounding of the arithmetic, or of the response's last digit."""
    written = np.minimum(TEXT_ROUNDING * to_double(norm(y)), RANK_TOLERANCE * to_double(norm(y[..., 1:])))
    return np.maximum(resolution(y) * to_double(magnitude), written)


def _spans_constant(columns: Matrix, unit: Vector, floors: Vector, basis: Basis) -> bool:
    """The constant is spanned when putting it first adds nothing to the rank."""
    missed = norm(basis.outside[:, 1])
    if missed == 0:
        return True
    if missed > 1e-6:
        return False
    return decompose(np.column_stack([unit, columns]), np.append(0, floors)).rank <= basis.rank
