"""Ridge and principal-component regression: two ways of damping the same singular values."""

from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import Array, Matrix, Number, Vector, norm


@dataclass(frozen=True)
class Components:
    """The singular value decomposition of W, the centred predictors at unit norm."""

    n: int
    singular: Vector
    loadings: Matrix  # predictors × components
    effects: Vector  # of y at unit norm
    leftover: float  # the share of y's variation outside all components
    means: Vector
    scales: Vector
    y_mean: float
    y_scale: float

    def ridge(self, k: Number) -> Array:
        """The shrinkage factors d²/(d² + k), for one ridge constant or an array of them."""
        d = self.singular
        return d**2 / (d**2 + np.asarray(k)[..., None])

    def first(self, count: int) -> Vector:
        """The shrinkage factors that keep the first components whole and drop the others."""
        return np.where(np.arange(len(self.singular)) < count, 1.0, 0.0)

    def standardized(self, shrinkage: Array) -> Array:
        """The slopes in the correlation form: V·diag(shrinkage/d)·U′y."""
        return shrinkage * self.effects / self.singular @ self.loadings.T

    def coefficients(self, shrinkage: Vector) -> Vector:
        """The intercept and the slopes, in the original units."""
        slopes = self.standardized(shrinkage) * self.y_scale / self.scales
        return np.append(self.y_mean - self.means @ slopes, slopes)

    def unexplained(self, shrinkage: Array) -> Number:
        """SSE/SST."""
        return self.leftover + np.square((1 - shrinkage) * self.effects).sum(axis=-1)

    def gcv(self, shrinkage: Array) -> Number:
        """n·SSE/(n − tr H)², as a share of SST. The trace counts the intercept."""
        df = self.n - 1 - shrinkage.sum(axis=-1)
        return np.where(df > 1e-6, self.n * self.unexplained(shrinkage) / df**2, np.inf)

    def best_ridge(self) -> float:
        """The constant with the least GCV: a coarse grid over all that matters, refined about its best."""
        low = np.log(self.singular[-1] ** 2 * 1e-8)
        high = np.log(self.singular[0] ** 2 * 1e6)
        for _ in range(5):
            grid = np.linspace(low, high, 201)
            best = int(np.argmin(self.gcv(self.ridge(np.exp(grid)))))
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, 200)]
        return float(np.exp(grid[best]))


def components(constant: float, columns: Matrix, y: Vector, n: int) -> Components:
    """From an R factor's columns: `constant` is the constant's norm. A flat column gets no slope."""
    scales, y_scale = norm(columns[1:], axis=0), norm(y[1:])
    scales = np.where(scales > 1e-14 * norm(columns, axis=0), scales, np.inf)
    u, singular, vt = np.linalg.svd(columns[1:] / scales, full_matrices=False)
    nonzero = singular > 1e-12
    unit_y = y[1:] / (y_scale or 1)
    effects = unit_y @ u[:, nonzero]
    leftover = float(np.square(unit_y - u[:, nonzero] @ effects).sum())
    means, y_mean = columns[0] / constant, y[0] / constant
    return Components(n, singular[nonzero], vt[nonzero].T, effects, leftover, means, scales, y_mean, y_scale)
