"""Correlations in which each pair of columns has rows of its own, and those of ranks. NaN is missing."""

from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import Array, Matrix, Vector


@dataclass(frozen=True, eq=False, repr=False)
class PairMoments:
    """Entry (i, j) is about column i, in the rows that have both i and j."""

    n: Array
    origin: Matrix  # one of its values, so that a large offset costs the mean no digits
    mean: Matrix  # from there
    spread: Matrix  # the root of the sum of squares about the mean
    r: Matrix  # 0 where a column is constant

    @staticmethod
    def of(x: Matrix) -> "PairMoments":
        k, present = x.shape[1], ~np.isnan(x)
        moments = PairMoments(np.zeros((k, k), dtype=int), *np.zeros((4, k, k)))
        for i in range(k):
            both = present[:, [i]] & present[:, i:]
            moments.n[i, i:] = moments.n[i:, i] = both.sum(axis=0)
            moments.origin[i, i:], moments.mean[i, i:], moments.spread[i, i:], a = _standardized(
                x[:, [i]], both
            )
            moments.origin[i:, i], moments.mean[i:, i], moments.spread[i:, i], b = _standardized(
                x[:, i:], both
            )
            moments.r[i, i:] = moments.r[i:, i] = (a * b).sum(axis=0)
        return moments

    def __add__(self, other: "PairMoments") -> "PairMoments":
        """Chan's update, in ratios, so that nothing is squared that could overflow."""
        n, origin = self.n + other.n, np.where(self.n > 0, self.origin, other.origin)
        step = (other.origin - origin) + other.mean - self.mean
        share = _ratio(other.n, n)
        between = step * np.sqrt(self.n * share)
        spread = np.hypot(np.hypot(self.spread, other.spread), between)
        mine, theirs, of_means = (_ratio(part, spread) for part in (self.spread, other.spread, between))
        r = self.r * mine * mine.T + other.r * theirs * theirs.T + of_means * of_means.T
        return PairMoments(n, origin, self.mean + step * share, spread, r)

    @property
    def correlations(self) -> Matrix:
        """NaN where a column is constant, and ±1 where the rest is rounding."""
        r = np.where(abs(self.r) > 1 - 2e-15, np.sign(self.r), self.r)
        np.fill_diagonal(r, 1)
        return np.where((self.spread > 0) & (self.spread.T > 0), r, np.nan)


def _standardized(x: Matrix, used: Array) -> tuple[Vector, Vector, Vector, Matrix]:
    """Each column's origin, mean and spread in its used rows, and its deviations at length 1."""
    x = np.broadcast_to(x, used.shape)
    # From one of its own values, so that a constant has no spread at all.
    origin = np.nan_to_num(x[used.argmax(axis=0), np.arange(used.shape[1])])
    shifted = np.where(used, x - origin, 0)
    centre = _ratio(shifted.sum(axis=0), used.sum(axis=0))
    deviations = np.where(used, shifted - centre, 0)
    largest = abs(deviations).max(axis=0)
    spread = largest * np.linalg.norm(_ratio(deviations, largest), axis=0)
    return origin, centre, spread, _ratio(deviations, spread)


def _ratio(top: Array, bottom: Array) -> Array:
    """For 0/0, 0."""
    return top / np.where(bottom == 0, 1, bottom)


def ranks(x: Vector) -> Vector:
    """From 1. Ties share the mean of their ranks."""
    _, places, counts = np.unique(x, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - (counts - 1) / 2)[places]


def spearman(x: Matrix) -> tuple[Array, Matrix]:
    """The number of rows and the correlation of each pair, ranked within the rows that have both."""
    k, present = x.shape[1], ~np.isnan(x)
    n, r = np.zeros((k, k), dtype=int), np.full((k, k), np.nan)
    alone = [ranks(x[present[:, j], j]) for j in range(k)]
    for i, j in zip(*np.triu_indices(k)):
        both = present[:, i] & present[:, j]
        n[i, j] = n[j, i] = count = both.sum()
        if count:
            a, b = (alone[c] if len(alone[c]) == count else ranks(x[both, c]) for c in (i, j))
            a, b = a - (count + 1) / 2, b - (count + 1) / 2
            r[i, j] = r[j, i] = np.clip(a @ b / np.sqrt((a @ a) * (b @ b)), -1, 1)
    return n, r
