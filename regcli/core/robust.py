"""The meat of the sandwich covariances, as a root, from the scores qᵢeᵢ of blocks of rows."""

from collections.abc import Hashable, Sequence

import numpy as np

from regcli.core.arrays import Array, Matrix, Vector, length, merged, resolution, rounded, triangle
from regcli.core.fit import Fit
from regcli.core.influence import leverages


def lone_rows(q: Matrix) -> Matrix:
    """The rows of Q that have leverage 1. A fit has no more of them than coefficients."""
    return q[leverages(q) == 1]


def score_noise(fit: Fit, response_length: float) -> float:
    """How far rounding alone can take a total of scores from 0."""
    sizes = fit.basis.sizes[fit.basis.kept]
    condition = length((rounded(fit.basis.inverse) * sizes[:, None]).ravel())
    parts = response_length + abs(rounded(fit.beta)) @ sizes + condition * fit.error.length
    noise = max(4 * resolution(fit.beta) * parts, 1e-13 * fit.error.length)
    # A fit with hardly a sure digit has its own warning, and keeps the errors that are of the usual size.
    return float(min(noise, 0.01 * fit.error.sigma))


class Heteroscedastic:
    """HC0 to HC3."""

    def __init__(self, kind: str) -> None:
        self.kind = kind
        self.root: Matrix | None = None

    @staticmethod
    def of_block(kind: str, q: Matrix, residual: Vector) -> Matrix:
        if kind in ("hc2", "hc3"):
            # A row with h = 1 has a residual of exactly 0, and says nothing about its variance.
            room = 1 - leverages(q)
            residual = np.where(room > 0, residual / (np.sqrt(room) if kind == "hc2" else room), 0)
        return triangle(q * residual[:, None])

    def add(self, root: Matrix) -> None:
        self.root = merged(self.root, root)

    def root_and_df(self, fit: Fit) -> tuple[Matrix, int]:
        assert self.root is not None
        scale = fit.n / fit.error.df if self.kind == "hc1" else 1
        return self.root * np.sqrt(scale), fit.error.df


class Clustered:
    def __init__(self, rank: int) -> None:
        self.places: dict[Hashable, int] = {}
        self.totals = np.zeros((0, rank))

    @staticmethod
    def of_block(
        labels: Sequence[Hashable], owner: Array, scores: Matrix
    ) -> tuple[Sequence[Hashable], Matrix]:
        totals = np.zeros((len(labels), scores.shape[1]))
        for j in range(scores.shape[1]):
            totals[:, j] = np.bincount(owner, scores[:, j], len(labels))
        return labels, totals

    def add(self, block: tuple[Sequence[Hashable], Matrix]) -> None:
        places = [self.places.setdefault(label, len(self.places)) for label in block[0]]
        if len(self.places) > len(self.totals):
            self.totals = np.vstack([self.totals, np.zeros((len(self.places), self.totals.shape[1]))])
        self.totals[places] += block[1]

    def root_and_df(self, fit: Fit) -> tuple[Matrix, int]:
        count = len(self.places)
        scale = count / (count - 1) * (fit.n - 1) / fit.error.df
        return triangle(self.totals[:count]) * np.sqrt(scale), count - 1


class Autocorrelated:
    """Newey-West. With Bartlett weights the meat is a sum over moving totals of lag + 1 scores."""

    def __init__(self, lag: int, rank: int) -> None:
        self.lag = lag
        self.before = np.zeros((lag, rank))
        self.root = np.zeros((0, rank))

    @staticmethod
    def of_block(lag: int, scores: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """The windows inside the block, and the rows at its ends, which windows share with its neighbours."""
        return (
            triangle(_windows(scores, lag)),
            scores[:lag].copy(),
            scores[max(len(scores) - lag, 0) :].copy(),
        )

    def add(self, block: tuple[Matrix, Matrix, Matrix]) -> None:
        inside, first, last = block
        across = _windows(np.vstack([self.before, first]), self.lag)
        self.root = triangle(np.vstack([self.root, across, inside]))
        self.before = np.vstack([self.before, last])[len(last) :]

    def root_and_df(self, fit: Fit) -> tuple[Matrix, int]:
        closing = _windows(np.vstack([self.before, np.zeros_like(self.before)]), self.lag)
        scale = fit.n / fit.error.df / (self.lag + 1)
        return merged(self.root, closing) * np.sqrt(scale), fit.error.df


def _windows(scores: Matrix, lag: int) -> Matrix:
    running = np.vstack([np.zeros((1, scores.shape[1])), np.cumsum(scores, axis=0)])
    return running[lag + 1 :] - running[: max(len(running) - lag - 1, 0)]
