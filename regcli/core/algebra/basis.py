"""An orthonormal basis for columns taken in order, passing over those that depend on earlier ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from regcli.core.algebra.arrays import (
    Array,
    Matrix,
    Vector,
    in_precision_of,
    is_extended,
    norm,
    power_of_two,
    resolution,
    to_double,
    triangle,
)


@dataclass(frozen=True, eq=False, repr=False)
class Basis:
    """X = QR, where Q has a column for each kept column of X, and R a positive diagonal."""

    kept: Array
    r: Matrix  # Q′X, for every column
    inverse: Matrix  # R⁻¹
    sizes: Vector  # the norm of each column
    inside: Matrix  # Q′ times the carried columns
    outside: Matrix  # what Q leaves of them

    @property
    def rank(self) -> int:
        return len(self.kept)

    @property
    def aliased(self) -> Array:
        """The columns that depend on earlier ones."""
        return np.delete(np.arange(len(self.sizes)), self.kept)

    @cached_property
    def aliases(self) -> Matrix:
        """Each aliased column as a combination of the kept ones, with rounding-sized parts removed."""
        weights = self.inverse @ self.r[:, self.aliased]
        parts = abs(to_double(weights)) * self.sizes[self.kept, None]
        return np.where(parts > 1e-11 * parts.max(axis=0, initial=0), weights, weights * 0)

    def kept_columns(self, rows: Matrix) -> Matrix:
        return rows if self.rank == rows.shape[1] else rows[:, self.kept]

    def coordinates(self, rows: Matrix) -> Matrix:
        """xR⁻¹ for rows of a design or of a hypothesis. From here on, doubles lose nothing."""
        return to_double(self.kept_columns(rows) @ self.inverse)

    def estimable(self, rows: Matrix) -> Array:
        """Whether each combination is the same for every solution of the normal equations."""
        kept, aliased = self.kept_columns(rows), rows[:, self.aliased]
        gap = abs(to_double(kept @ self.aliases - aliased))
        size = abs(to_double(kept)) @ abs(to_double(self.aliases)) + abs(to_double(aliased))
        return (gap <= 1e-8 * size).all(axis=1)

    def for_every_column(self, values: Vector) -> Vector:
        """A value for each kept column as one for every column, NaN where it is aliased."""
        full = np.full(len(self.sizes), np.nan)
        full[self.kept] = to_double(values)
        return full


def leverages(q: Matrix) -> Vector:
    """h for rows of Q. A row that fixes a coefficient alone has exactly 1."""
    return ones_exact(np.minimum(np.einsum("ij,ij->i", q, q), 1))


def ones_exact(h: Vector) -> Vector:
    return np.where(abs(h - 1) < 1e-10, 1.0, h)


def decompose(columns: Matrix, floor: Vector, carried: Matrix | None = None) -> Basis:
    """Householder QR without pivoting.

    A column is passed over when what remains of it is below its `floor`, or is no more than
    the rounding in the combination that would reproduce it. The `carried` columns, such as y,
    are turned with the others but never join the basis.
    """
    p = columns.shape[1]
    if carried is None:
        carried = columns[:, :0]
    work = np.hstack([columns, carried])
    sizes = to_double(norm(work, axis=0))
    units = power_of_two(sizes)
    work = work / units
    if not is_extended(work):
        work = triangle(work)  # LAPACK does the bulk; the loop then only mends what skipping leaves
    scaled_sizes = sizes / units
    highest_rank = min(len(work), p)
    inverse = in_precision_of(np.zeros((highest_rank, highest_rank)), work)
    kept: list[int] = []
    for j in range(p):
        rank = len(kept)
        weights = inverse[:rank, :rank] @ work[:rank, j]  # of column j's regression on the kept ones
        noise = resolution(work) * (scaled_sizes[j] + abs(to_double(weights)) @ scaled_sizes[kept])
        if norm(work[rank:, j]) <= max(floor[j] / units[j], noise):
            work[rank:, j] *= 0
            continue
        last_nonzero = rank + np.flatnonzero(work[rank:, j])[-1]
        _reflect(work[rank : last_nonzero + 1, j:])
        if work[rank, j] < 0:
            work[rank, j:] *= -1
        inverse[:rank, rank] = -weights / work[rank, j]
        inverse[rank, rank] = 1 / work[rank, j]
        kept.append(j)
    rank = len(kept)
    work = work * units
    return Basis(
        kept=np.array(kept, dtype=int),
        r=work[:rank, :p],
        inverse=inverse[:rank, :rank] / units[kept, None],
        sizes=sizes[:p],
        inside=work[:rank, p:],
        outside=work[rank:, p:],
    )


def _reflect(rows: Matrix) -> None:
    """Turn the rows, in place, so that their first column is zero below its top."""
    if len(rows) > 1:
        top = norm(rows[:, 0]) * (-1 if rows[0, 0] > 0 else 1)
        mirror = rows[:, 0].copy()
        mirror[0] -= top
        rows += np.outer(mirror, mirror @ rows / (top * mirror[0]))
        rows[1:, 0] *= 0


def directions(columns: Matrix, floor: Vector) -> tuple[Basis, Matrix]:
    """The basis, and a square orthogonal matrix whose first `rank` columns span the same space."""
    basis = decompose(columns, floor, in_precision_of(np.eye(len(columns)), columns))
    return basis, np.vstack([basis.inside, basis.outside]).T
