"""Least squares from a factor.

The columns given here are not data but their coordinates in an orthonormal basis whose first
vector is the (weighted) constant: row 0 carries a column's mean, and the other rows its spread.
Sums of squares are kept as their roots, "lengths", which cannot overflow.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regcli.core.arrays import (
    Array,
    Matrix,
    Number,
    Vector,
    is_long,
    length,
    like,
    resolution,
    rounded,
    without_dust,
)
from regcli.core.basis import Basis, decompose

# A column is dependent when less than this share of its spread remains.
RANK_TOLERANCE = 1e-12
# What writing a number with 15 significant digits does to it.
TEXT_ROUNDING = 3e-15


@dataclass(frozen=True)
class ErrorTerm:
    length: Number
    df: Number

    @property
    def ss(self) -> Number:
        return np.square(self.length)

    @property
    def sigma(self) -> Number:
        return self.length / np.sqrt(np.where(self.df > 0, self.df, np.nan))


@dataclass(frozen=True)
class Variation:
    """The response's length, split three ways."""

    n: Number
    rank: int
    mean: Number  # √(nȳ²)
    corrected: Number  # the fit about the mean, if the constant is spanned
    uncorrected: Number  # the fit about zero
    error: ErrorTerm


@dataclass(frozen=True)
class Sandwich:
    """A robust covariance of the effects Q′y, as root′root."""

    root: Matrix
    df: int
    noise: float  # a standard error of a unit combination that is no larger is only rounding
    lone: Matrix  # the rows of Q that have leverage 1, and so no residual to learn from
    needs_every_row: bool  # HC2 and HC3 divide by 1 − h

    def rests_on_lone_row(self, coordinates: Matrix) -> Array:
        """Whether each combination moves with the response of a row that has leverage 1."""
        return length(coordinates @ self.lone.T) > 1e-6 * length(coordinates)

    def scaled(self, coordinates: Matrix) -> Matrix:
        """As `Fit.scaled`, with a row of NaN where the residuals say nothing of the variance."""
        scaled = coordinates @ self.root.T
        undefined = length(scaled) < self.noise * length(coordinates)
        if self.needs_every_row:
            undefined |= self.rests_on_lone_row(coordinates)
        scaled[undefined] = np.nan
        return scaled


@dataclass(frozen=True)
class Fit:
    n: int
    basis: Basis
    effects: Vector  # Q′y
    beta: Vector  # for the kept columns
    constant: Vector | None  # the unit constant in the basis, if it is spanned
    variation: Variation
    sandwich: Sandwich | None = None

    @property
    def rank(self) -> int:
        return self.basis.rank

    @property
    def error(self) -> ErrorTerm:
        return self.variation.error

    @property
    def df(self) -> int:
        """The degrees of freedom that tests and intervals use."""
        return self.sandwich.df if self.sandwich else self.error.df

    @property
    def perfect(self) -> bool:
        return bool(self.error.length == 0)

    @cached_property
    def aliases(self) -> Matrix:
        return self.basis.aliases()

    def spread_out(self, values: Vector) -> Vector:
        """A value for each kept column as one for every column, NaN where it is aliased."""
        full = np.full(len(self.basis.sizes), np.nan)
        full[self.basis.kept] = rounded(values)
        return full

    def coordinates(self, rows: Matrix) -> Matrix:
        """xR⁻¹ for rows of a design or of a hypothesis. From here on, doubles lose nothing."""
        return rounded(self.kept(rows) @ self.basis.inverse)

    def kept(self, rows: Matrix) -> Matrix:
        return rows if self.rank == rows.shape[1] else rows[:, self.basis.kept]

    def scaled(self, coordinates: Matrix) -> Matrix:
        """S such that SS′ is the covariance of the combinations with these coordinates."""
        return self.sandwich.scaled(coordinates) if self.sandwich else coordinates * self.error.sigma

    def std_errors(self, coordinates: Matrix | None = None) -> Vector:
        return length(self.scaled(rounded(self.basis.inverse) if coordinates is None else coordinates))

    def estimable(self, rows: Matrix) -> Array:
        """Whether each combination is the same for every solution of the normal equations."""
        kept, aliased, aliases = self.kept(rows), rows[:, self.basis.aliased], self.aliases
        gap = abs(rounded(kept @ aliases - aliased))
        size = abs(rounded(kept)) @ abs(rounded(aliases)) + abs(rounded(aliased))
        return (gap <= 1e-8 * size).all(axis=1)


def rank_floors(columns: Matrix, degrees: Array) -> Vector:
    """How little may remain of each column before it counts as dependent.

    A power of a column far from zero is mostly its lower powers: each further degree leaves only
    another spread/size of it. Long numbers resolve that, so there the floor sinks with the degree.
    """
    spreads = rounded(length(columns[..., 1:, :], axis=-2))
    if not is_long(columns):
        return RANK_TOLERANCE * spreads
    varying = spreads > resolution(columns) * rounded(length(columns, axis=0))
    ratio = (spreads[varying] / rounded(length(columns[:, varying], axis=0))).min(initial=1) / 2
    return RANK_TOLERANCE * spreads * ratio ** np.maximum(degrees - 1, 0)


def least_squares(columns: Matrix, y: Vector, n: int, degrees: Array) -> Fit:
    """`degrees` gives each column's degree as a polynomial in the file's columns."""
    unit = like(np.arange(len(y)) == 0, y)
    floors = rank_floors(columns, degrees)
    basis = decompose(columns, floors, np.column_stack([y, unit]))
    size, sizes = length(y), basis.sizes[basis.kept]
    effects = without_dust(basis.inside[:, 0], size)
    beta = basis.inverse @ effects
    parts = size + abs(beta) @ sizes
    beta = without_dust(beta, parts / sizes)

    residual = length(basis.outside[:, 0])
    if n <= basis.rank or residual <= perfect_fit_floor(y, parts):
        residual = 0.0

    constant, corrected = None, np.nan
    if _spans_constant(columns, unit, floors, basis):
        constant = basis.inside[:, 1]
        corrected = length(effects - constant * (constant @ effects))
        if basis.rank == 1 or corrected <= resolution(y) * size:
            corrected = 0.0
    lengths = rounded([abs(y[0]), corrected, length(effects), residual])
    error = ErrorTerm(lengths[3], n - basis.rank)
    variation = Variation(n, basis.rank, lengths[0], lengths[1], lengths[2], error)
    return Fit(n, basis, effects, beta, constant, variation)


def perfect_fit_floor(y: Vector, parts: Number) -> Number:
    """Residuals this short are the rounding of the arithmetic, or of the response's last digit."""
    written = np.minimum(TEXT_ROUNDING * rounded(length(y)), RANK_TOLERANCE * rounded(length(y[..., 1:])))
    return np.maximum(resolution(y) * rounded(parts), written)


def _spans_constant(columns: Matrix, unit: Vector, floors: Vector, basis: Basis) -> bool:
    """The constant is spanned when putting it first adds nothing to the rank."""
    missed = length(basis.outside[:, 1])
    if missed == 0 or missed > 1e-6:
        return bool(missed == 0)
    return decompose(np.column_stack([unit, columns]), np.append(0, floors)).rank <= basis.rank


def log_likelihood(error: ErrorTerm, n: Number, log_weights: Number) -> Number:
    return 0.5 * (log_weights - n * (np.log(2 * np.pi / n) + 1 + 2 * np.log(error.length)))


def information(likelihood: Number, rank: Number, penalty: Number) -> Number:
    """AIC with a penalty of 2, BIC with log n. As in R, σ² counts as a parameter."""
    return -2 * likelihood + penalty * (rank + 1)
