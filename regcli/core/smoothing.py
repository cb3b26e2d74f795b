"""Linear smoothers: each fitted value is a weighted sum of the responses near it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import Vector
from regcli.core.inference.sums_of_squares import SumOfSquares

# For a point x₀: where its neighbours start among the sorted x, and their weights in the fit there.
Smoother = Callable[[float], tuple[int, Vector]]

KERNELS: dict[str, tuple[float, Callable[[Vector], Vector]]] = {
    "box": (0.5, lambda t: (abs(t) <= 0.5).astype(float)),
    "triangle": (1.0, lambda t: np.maximum(1 - abs(t), 0)),
    "normal": (9.0, lambda t: np.exp((np.square(t).min() - np.square(t)) / 2)),
}
DIRECT_WEIGHTS = 100_000_000  # the most that are computed for the fitted values


def loess(x: Vector, span: float, degree: int) -> Smoother:
    count = min(int(span * len(x) + 1e-9), len(x))
    # The nearest `count` points move up by one each time x₀ passes the middle of a window.
    middles = (x[: len(x) - count] + x[count:]) / 2

    def weights(at: float) -> tuple[int, Vector]:
        start = int(np.searchsorted(middles, at))
        radius = max(at - x[start], x[start + count - 1] - at) * np.sqrt(max(span, 1))
        if radius == 0:
            start, stop = int(np.searchsorted(x, at)), np.searchsorted(x, at, "right")
            return start, np.full(stop - start, 1 / (stop - start))
        t = (x[start : start + count] - at) / radius
        w = 1 - abs(t * t * t)
        return start, _local_polynomial(t, w * w * w, degree)

    return weights


def _local_polynomial(t: Vector, w: Vector, degree: int) -> Vector:
    """Through polynomials orthogonal under w. Too few distinct points lower the degree."""
    total = w.sum()
    result = np.full(len(t), 1 / total)
    before, now, before_at_0, now_at_0, norm, ratio = np.zeros(1), np.ones(1), 0.0, 1.0, total, 0.0
    for _ in range(degree):
        centre = (w * now * now) @ t / norm
        before, now = now, (t - centre) * now - ratio * before
        before_at_0, now_at_0 = now_at_0, -centre * now_at_0 - ratio * before_at_0
        ratio = (w * now) @ now / norm
        if not ratio > 1e-24:
            break
        norm *= ratio
        result += now * (now_at_0 / norm)
    return w * result


def kernel(x: Vector, name: str, bandwidth: float) -> Smoother:
    reach, function = KERNELS[name]

    def weights(at: float) -> tuple[int, Vector]:
        radius = reach * bandwidth * (1 + 1e-9)
        if name == "normal":  # it has no edge: reach out from the nearest point, however far that is
            place = int(np.searchsorted(x, at))
            radius += abs(x[max(place - 1, 0) : place + 1] - at).min()
        start, stop = int(np.searchsorted(x, at - radius)), np.searchsorted(x, at + radius, "right")
        w = function((x[start:stop] - at) / bandwidth)
        return start, w / w.sum()

    return weights


def fitted_at(smoother: Smoother, y: Vector, points: Vector) -> Vector:
    """NaN where no row is in reach."""
    found = map(smoother, points)
    return np.array([w @ y[start : start + len(w)] if len(w) else np.nan for start, w in found])


@dataclass(frozen=True)
class Smooth:
    points: Vector  # where it was computed directly
    fit: Vector
    error: SumOfSquares  # of y as given
    interpolated: bool


def _spread_over(x: Vector, smoother: Smoother, most_weights: int) -> tuple[Vector, bool]:
    """Every distinct x if that is affordable; else points that are even both in rank and along the axis."""
    distinct = x[np.append(True, np.diff(x) > 0)]
    cost = len(smoother(float(x[len(x) // 2]))[1]) + 2_000
    count = max(most_weights // cost, 150)
    if len(distinct) <= count:
        return distinct, False
    by_rank = np.linspace(0, len(distinct) - 1, count // 2).astype(int)
    by_value = np.searchsorted(distinct, np.linspace(x[0], x[-1], count // 2)).clip(0, len(distinct) - 1)
    return distinct[np.union1d(by_rank, by_value)], True


def smooth(smoother: Smoother, x: Vector, y: Vector) -> Smooth:
    points, interpolated = _spread_over(x, smoother, DIRECT_WEIGHTS)
    found = np.empty((3, len(points)))
    for i, (at, own) in enumerate(zip(points, np.searchsorted(x, points))):
        start, w = smoother(at)
        found[:, i] = w @ y[start : start + len(w)], w[max(own - start, 0)], w @ w
    fit, diagonal, squares = (np.interp(x, points, values) for values in found)
    df = len(x) - 2 * diagonal.sum() + squares.sum()  # n − 2 tr S + tr S′S
    return Smooth(
        points,
        found[0],
        SumOfSquares(np.sqrt(np.square(y - fit).sum()), df if df > 1e-9 else 0.0),
        interpolated,
    )


def best_bandwidth(x: Vector, y: Vector, name: str) -> float:
    """The one with the least leave-one-out error, judged at up to 400 rows spread over x."""
    rows = np.unique(np.linspace(0, len(x) - 1, min(400, max(20_000_000 // len(x), 100))).astype(int))

    def error(bandwidth: float) -> float:
        smoother, total = kernel(x, name, bandwidth), 0.0
        for row in rows:
            start, w = smoother(float(x[row]))
            if w[row - start] > 1 - 1e-12:
                return np.inf
            total += ((y[row] - w @ y[start : start + len(w)]) / (1 - w[row - start])) ** 2
        return total

    low, high = (x[-1] - x[0]) / min(len(x), 2000), 2.5 * (x[-1] - x[0])
    for _ in range(3):
        grid = np.geomspace(low, high, 13)
        best = int(np.argmin([error(bandwidth) for bandwidth in grid]))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 12)]
    return float(grid[best])
