"""The meat of the sandwich covariances, as a root, from the scores qᵢeᵢ of blocks of rows.

Each kind is made of one block, and `+` takes in the block that follows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import (
    Array,
    Matrix,
    Triangle,
    Vector,
    merged,
    norm,
    resolution,
    to_double,
    triangle,
)
from regcli.core.algebra.basis import leverages
from regcli.core.inference.solution import Solution


def lone_rows(q: Matrix) -> Matrix:
    """The rows of Q that have leverage 1. A fit has no more of them than coefficients."""
    return q[leverages(q) == 1]


def score_noise(fit: Solution, response_norm: float) -> float:
    """How far rounding alone can take a total of scores from 0."""
    sizes = fit.basis.sizes[fit.basis.kept]
    condition = norm((to_double(fit.basis.inverse) * sizes[:, None]).ravel())
    magnitude = response_norm + abs(to_double(fit.beta)) @ sizes + condition * fit.error.norm
    noise = max(4 * resolution(fit.beta) * magnitude, 1e-13 * fit.error.norm)
    # A fit with hardly a sure digit has its own warning, and keeps the errors that are of the usual size.
    return float(min(noise, 0.01 * fit.error.sigma))


@dataclass(frozen=True)
class Heteroscedastic:
    """HC0 to HC3."""

    kind: str
    scores: Triangle

    @staticmethod
    def of(kind: str, q: Matrix, residual: Vector) -> "Heteroscedastic":
        if kind in ("hc2", "hc3"):
            # A row with h = 1 has a residual of exactly 0, and says nothing about its variance.
            h = leverages(q)
            divisor = np.sqrt(1 - h) if kind == "hc2" else 1 - h
            residual = np.where(h < 1, residual / divisor, 0)
        return Heteroscedastic(kind, Triangle.of(q * residual[:, None]))

    def __add__(self, later: "Heteroscedastic") -> "Heteroscedastic":
        return Heteroscedastic(self.kind, self.scores + later.scores)

    def root_and_df(self, n: int, p: int) -> tuple[Matrix, int]:
        """HC1 scales the meat by n/(n − p)."""
        scale = n / (n - p) if self.kind == "hc1" else 1
        return self.scores.root * np.sqrt(scale), n - p


class Clustered:
    """The total score of each cluster. There may be millions, so `+` adds in place."""

    def __init__(self, labels: Sequence[str], cluster_of_row: Array, scores: Matrix) -> None:
        self._places = dict(zip(labels, range(len(labels))))
        self._totals = np.zeros((len(labels), scores.shape[1]))
        for j in range(scores.shape[1]):
            self._totals[:, j] = np.bincount(cluster_of_row, scores[:, j], len(labels))

    @property
    def count(self) -> int:
        return len(self._places)

    def __add__(self, later: "Clustered") -> "Clustered":
        places = [self._places.setdefault(label, len(self._places)) for label in later._places]
        if self.count > len(self._totals):
            self._totals = np.vstack([self._totals, np.zeros((self.count, self._totals.shape[1]))])
        self._totals[places] += later._totals[: later.count]
        return self

    def root_and_df(self, n: int, p: int) -> tuple[Matrix, int]:
        """The meat is scaled by G/(G − 1) · (n − 1)/(n − p), and has G − 1 df."""
        g = self.count
        return triangle(self._totals[:g]) * np.sqrt(g / (g - 1) * (n - 1) / (n - p)), g - 1


@dataclass(frozen=True)
class Autocorrelated:
    """Newey-West. With Bartlett weights the meat is a sum over moving totals of lag + 1 scores."""

    lag: int
    inside: Matrix  # the triangle of the windows that lie within these rows
    first: Matrix  # the scores at either end, which windows share with the rows before and after
    last: Matrix

    @staticmethod
    def of(lag: int, scores: Matrix) -> "Autocorrelated":
        return Autocorrelated(
            lag, triangle(_windows(scores, lag)), scores[:lag].copy(), _tail(scores, lag).copy()
        )

    def __add__(self, later: "Autocorrelated") -> "Autocorrelated":
        across = _windows(np.vstack([self.last, later.first]), self.lag)
        return Autocorrelated(
            self.lag,
            triangle(np.vstack([self.inside, across, later.inside])),
            np.vstack([self.first, later.first])[: self.lag],
            _tail(np.vstack([self.last, later.last]), self.lag),
        )

    def root_and_df(self, n: int, p: int) -> tuple[Matrix, int]:
        """The meat is scaled by n/(n − p)."""
        # The windows that hang over either end see zeros there.
        zeros = np.zeros((self.lag, p))
        opening = _windows(np.vstack([zeros, self.first]), self.lag)
        closing = _windows(np.vstack([self.last, zeros]), self.lag)
        root = merged(triangle(np.vstack([opening, self.inside])), closing)
        return root * np.sqrt(n / (n - p) / (self.lag + 1)), n - p


def _tail(rows: Matrix, count: int) -> Matrix:
    return rows[max(len(rows) - count, 0) :]


def _windows(scores: Matrix, lag: int) -> Matrix:
    """The totals of every run of lag + 1 rows."""
    running = np.vstack([np.zeros((1, scores.shape[1])), np.cumsum(scores, axis=0)])
    return running[lag + 1 :] - running[: max(len(running) - lag - 1, 0)]
