"""An orthonormal basis for columns taken in order, passing over those that depend on earlier ones."""

from dataclasses import dataclass

import numpy as np

from regcli.core.arrays import (
    Array,
    Matrix,
    Vector,
    is_long,
    length,
    like,
    power_of_two,
    resolution,
    rounded,
    triangle,
)


@dataclass(frozen=True)
class Basis:
    """X = QR, where Q has a column for each kept column of X, and R a positive diagonal."""

    kept: Array
    coordinates: Matrix  # Q′X, for every column
    inverse: Matrix  # R⁻¹
    sizes: Vector  # the length of each column
    inside: Matrix  # Q′ times the carried columns
    outside: Matrix  # what Q leaves of them

    @property
    def rank(self) -> int:
        return len(self.kept)

    @property
    def aliased(self) -> Array:
        return np.delete(np.arange(len(self.sizes)), self.kept)

    def aliases(self) -> Matrix:
        """Each aliased column as a combination of the kept ones, with rounding-sized parts removed."""
        weights = self.inverse @ self.coordinates[:, self.aliased]
        parts = abs(rounded(weights)) * self.sizes[self.kept, None]
        return np.where(parts > 1e-11 * parts.max(axis=0, initial=0), weights, weights * 0)


def decompose(columns: Matrix, floor: Vector, carried: Matrix | None = None) -> Basis:
    """Householder QR without pivoting.

    A column is passed over when what remains of it is below its `floor`, or is no more than
    the rounding in the combination that would reproduce it.
    """
    p = columns.shape[1]
    work = np.hstack([columns, columns[:, :0] if carried is None else carried])
    sizes = rounded(length(work, axis=0))
    units = power_of_two(sizes)
    work = work / units
    if not is_long(work):
        work = triangle(work)  # LAPACK does the bulk; the loop then only mends what skipping leaves
    scaled = sizes / units
    inverse = like(np.zeros((min(len(work), p),) * 2), work)
    kept: list[int] = []
    for j in range(p):
        r = len(kept)
        weights = inverse[:r, :r] @ work[:r, j]
        noise = resolution(work) * (scaled[j] + abs(rounded(weights)) @ scaled[kept])
        if length(work[r:, j]) <= max(floor[j] / units[j], noise):
            work[r:, j] *= 0
            continue
        _reflect(work[r : r + np.flatnonzero(work[r:, j])[-1] + 1, j:])
        if work[r, j] < 0:
            work[r, j:] *= -1
        inverse[:r, r], inverse[r, r] = -weights / work[r, j], 1 / work[r, j]
        kept.append(j)
    r, work = len(kept), work * units
    inverse = inverse[:r, :r] / units[kept, None]
    return Basis(np.array(kept, dtype=int), work[:r, :p], inverse, sizes[:p], work[:r, p:], work[r:, p:])


def _reflect(rows: Matrix) -> None:
    """Turn the rows, in place, so that their first column is zero below its top."""
    if len(rows) > 1:
        top = length(rows[:, 0]) * (-1 if rows[0, 0] > 0 else 1)
        mirror = rows[:, 0].copy()
        mirror[0] -= top
        rows += np.outer(mirror, mirror @ rows / (top * mirror[0]))
        rows[1:, 0] *= 0


def directions(columns: Matrix, floor: Vector) -> tuple[Basis, Matrix]:
    """The basis, and a square orthogonal matrix whose first `rank` columns span the same space."""
    basis = decompose(columns, floor, like(np.eye(len(columns)), columns))
    return basis, np.vstack([basis.inside, basis.outside]).T
