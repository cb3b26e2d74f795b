"""What a block contributes to a learned statistic, and how the contributions add up."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from regcli.core.algebra.arrays import (
    Matrix,
    Number,
    Vector,
    in_precision_of,
    is_extended,
    merged,
    norm,
    power_of_two,
    triangle,
)
from regcli.formula.state import Summary

EXACT_QUANTILES = 1_000_000  # rows


@dataclass(frozen=True, eq=False, repr=False)
class Moments:
    root: Matrix  # of [1 | x − low]
    total: Number
    low: Number
    high: Number
    n: int

    @staticmethod
    def of(x: Vector) -> "Moments":
        root = triangle(np.column_stack([x * 0 + 1, x - x.min()]))
        return Moments(root, x.sum() if is_extended(x) else _sum(x), x.min(), x.max(), len(x))

    def __add__(self, other: "Moments") -> "Moments":
        low = min(self.low, other.low)
        mine, theirs = (seen.root.copy() for seen in (self, other))
        mine[:, 1] += mine[:, 0] * (self.low - low)
        theirs[:, 1] += theirs[:, 0] * (other.low - low)
        high, total = max(self.high, other.high), self.total + other.total
        return Moments(merged(mine, theirs), total, low, high, self.n + other.n)

    def summary(self) -> Summary:
        mean = self.total / self.n
        sd = norm(self.root[1:, 1]) / in_precision_of([max(self.n - 1, 1)], self.root)[0] ** 0.5
        return Summary(mean if is_extended(self.root) else np.float64(mean), sd, self.low, self.high, self.n)


def _sum(x: Vector) -> Fraction:
    """To twice a double's digits. The mean of 1, 2, 3 must be 2 itself, or x > mean(x) takes a wrong side."""
    unit = float(power_of_two(abs(x).max()))
    x, shift = x / unit, 8 * float(power_of_two(np.array(float(len(x)))))
    leading = (x + shift) - shift  # so coarse that their sum has no rounding
    return (Fraction(leading.sum()) + Fraction((x - leading).sum())) * Fraction(unit)


class Values:
    """All the values or, of more than a million, a seeded sample that does not depend on the blocks."""

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._parts: list[Matrix] = []  # each value, beside the random number that decides if it is kept
        self._seen, self._share = 0, 1.0

    @property
    def sampled(self) -> bool:
        return self._share < 1

    def add(self, x: Vector) -> None:
        self._seen += len(x)
        self._parts.append(self._kept(np.column_stack([x, self._random.random(len(x))])))
        while self._seen * self._share > EXACT_QUANTILES:
            self._share /= 2
            self._parts = list(map(self._kept, self._parts))

    def _kept(self, part: Matrix) -> Matrix:
        return part[part[:, 1] < self._share] if self.sampled else part

    def quantiles(self, probabilities: list[float]) -> dict[float, float]:
        """R's type 7, with its arithmetic, so that the same rows fall on each side."""
        x = np.sort(np.concatenate([part[:, 0] for part in self._parts]))
        place = 1 + (len(x) - 1) * np.array(probabilities)
        below, above = (x[rounding(place).astype(int) - 1] for rounding in (np.floor, np.ceil))
        h = place - np.floor(place)
        return dict(zip(probabilities, np.where(below == above, below, (1 - h) * below + h * above).tolist()))
