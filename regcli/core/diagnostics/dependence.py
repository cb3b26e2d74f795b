"""Errors that go together, in time or within groups: how much, and how to undo it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from regcli.core.algebra.arrays import Array, Matrix, Vector
from regcli.core.diagnostics.checks import Check
from regcli.core.inference import distributions


class Whitening(Protocol):
    @property
    def log_determinant(self) -> float: ...

    def __call__(self, columns: Matrix, rows: Array) -> Matrix:
        """`rows` are the places that these have among all."""


@dataclass(frozen=True, eq=False, repr=False)
class Serial:
    """AR(1), by Prais and Winsten."""

    rho: float
    sequence: Array  # the rows in time order

    @property
    def log_determinant(self) -> float:
        return float(np.log1p(-(self.rho**2)) / 2)

    def __call__(self, columns: Matrix, rows: Array) -> Matrix:
        order, whitened = np.argsort(np.argsort(self.sequence)[rows]), columns.copy()
        whitened[order[1:]] -= self.rho * columns[order[:-1]]
        whitened[order[0]] *= np.sqrt(1 - self.rho**2)
        return whitened


@dataclass(frozen=True, eq=False, repr=False)
class Shared:
    """An error for each group beside that of each row. Taking away part of the group's mean undoes it."""

    correlation: float  # of two rows of a group
    codes: Array

    def _left(self, sizes: Vector) -> Vector:
        return np.sqrt((1 - self.correlation) / (1 + (sizes - 1) * self.correlation))

    @property
    def log_determinant(self) -> float:
        return float(np.log(self._left(np.bincount(self.codes))).sum())

    def __call__(self, columns: Matrix, rows: Array) -> Matrix:
        codes = self.codes[rows]
        sizes = np.maximum(np.bincount(codes), 1)
        return columns - (totals_by(codes, columns) * ((1 - self._left(sizes)) / sizes)[:, None])[codes]


def totals_by(codes: Array, columns: Matrix) -> Matrix:
    totals = np.zeros((codes.max() + 1, columns.shape[1]))
    np.add.at(totals, codes, columns)
    return totals


def within_groups(e: Vector, codes: Array) -> Check:
    """The one-way F test, whose effect is the intraclass correlation."""
    sizes, e = np.bincount(codes), e - e.mean()
    n, count = len(e), np.count_nonzero(sizes)
    between = (np.square(np.bincount(codes, e)) / np.maximum(sizes, 1)).sum()
    f = between / (count - 1) / max((e @ e - between) / (n - count), 1e-300)
    usual_size = (n - sizes @ sizes / n) / (count - 1)
    return Check(
        "groups", f, distributions.f_p_value(f, count - 1, n - count), (f - 1) / (f - 1 + usual_size)
    )


def along_groups(e: Vector, codes: Array) -> Check:
    """The correlation of each row with the one before it in its group. One-sided."""
    order = np.argsort(codes, kind="stable")
    later, earlier = (rows[np.diff(codes[order]) == 0] for rows in (order[1:], order[:-1]))
    r = e[later] @ e[earlier] / np.sqrt((e[later] @ e[later]) * (e[earlier] @ e[earlier]))
    return Check("groups", r, distributions.normal_cdf(-r * np.sqrt(len(later))), r)
