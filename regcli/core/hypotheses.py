"""Linear hypotheses. Each is a set of orthonormal directions in the fit's basis; one F test serves all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from regcli.core import distributions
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
from regcli.core.basis import Basis, decompose, directions
from regcli.core.fit import ErrorTerm, Fit, Sandwich, rank_floors


@dataclass(frozen=True)
class FTest:
    """The one F test: overall, nested, by term, general hypothesis and lack of fit all build it."""

    length: Number  # the root of the hypothesis' sum of squares
    df: Number
    error: ErrorTerm
    wald: tuple[float, int] | None = None  # under a robust covariance: the statistic and its error df

    @property
    def ss(self) -> Number:
        return np.square(self.length)

    @property
    def df2(self) -> Number:
        return self.wald[1] if self.wald else self.error.df

    @property
    def statistic(self) -> Number:
        f = self.wald[0] if self.wald else np.square(self.length / self.error.sigma) / self.df
        return np.where((self.error.sigma > 0) & (self.df > 0), f, np.nan)[()]

    @property
    def p_value(self) -> Number:
        return distributions.f_p_value(self.statistic, self.df, self.df2)

    @property
    def lacks_variance(self) -> bool:
        """Whether a robust covariance leaves this test undefined."""
        return bool(self.wald and self.df and np.isnan(self.wald[0]))

    @property
    def partial_r_squared(self) -> Number:
        return np.square(self.length / np.hypot(self.length, self.error.length))

    def critical(self, alpha: float) -> Number:
        return distributions.f_critical(alpha, self.df, self.df2)


def extra_sum_test(reduced: ErrorTerm, full: ErrorTerm) -> FTest:
    """Of two nested models, from their errors alone."""
    df = max(reduced.df - full.df, 0)
    gain = np.sqrt(max(reduced.length - full.length, 0)) * np.sqrt(reduced.length + full.length)
    return FTest(gain * (df > 0), df, full)


@dataclass(frozen=True)
class Hypothesis:
    directions: Matrix  # rank × q, orthonormal
    distance: Vector  # how far the estimate lies from the hypothesis along each
    given: "Hypothesis | None" = None  # taken to hold; its directions are orthogonal to these


def f_test(fit: Fit, hypothesis: Hypothesis) -> FTest:
    distance = rounded(hypothesis.distance)
    wald = (_wald(fit.sandwich, hypothesis) / max(len(distance), 1), fit.df) if fit.sandwich else None
    return FTest(length(distance), len(distance), fit.error, wald)


def _wald(sandwich: Sandwich, hypothesis: Hypothesis) -> float:
    """d′V⁻¹d, or NaN where V is singular, as it is with fewer clusters than hypotheses."""
    # With the given hypothesis first, the later parts of the sum are what this one adds to it.
    parts = [part for part in (hypothesis.given, hypothesis) if part]
    root = sandwich.scaled(np.hstack([rounded(part.directions) for part in parts]).T).T
    if np.isnan(root).any():
        return np.nan
    spreads = np.linalg.svd(root, compute_uv=False)
    basis = decompose(root, np.zeros(root.shape[1]))
    if basis.rank < root.shape[1] or (spreads < sandwich.noise).any():
        return np.nan
    whitened = np.concatenate([rounded(part.distance) for part in parts]) @ basis.inverse
    return float(np.square(length(whitened[len(whitened) - len(hypothesis.distance) :])))


def along(fit: Fit, axes: Matrix, origin: Vector | int = 0) -> Hypothesis:
    """That the effects equal `origin` along orthonormal axes."""
    return Hypothesis(axes, without_dust((fit.effects - origin) @ axes, length(fit.effects)))


def sequential(fit: Fit, columns: Sequence[int]) -> Hypothesis:
    """That these columns add nothing to the ones before them."""
    chosen = np.isin(fit.basis.kept, columns)
    return Hypothesis(np.eye(fit.rank)[:, chosen], fit.effects[chosen])


def overall(fit: Fit, about_mean: bool) -> Hypothesis:
    if not about_mean or fit.constant is None:
        return Hypothesis(np.eye(fit.rank), fit.effects)
    return along(fit, directions(fit.constant[:, None], np.zeros(1))[1][:, 1:])


def dropping(fit: Fit, columns: Sequence[int], ignoring: Sequence[int] = ()) -> Hypothesis:
    """That these columns add nothing to the others, leaving the `ignoring` ones out of both models."""
    ignored = _lost_with(fit, ignoring)
    both = np.hstack([ignored, _lost_with(fit, [*ignoring, *columns])])
    floor = rounded(length(both, axis=0)) * (1e-40 if is_long(both) else 1e-13)
    basis = decompose(both, floor)
    axes = _orthonormal(both[:, basis.kept], basis)
    own = basis.kept >= ignored.shape[1]
    return replace(along(fit, axes[:, own]), given=None if own.all() else along(fit, axes[:, ~own]))


def _lost_with(fit: Fit, columns: Sequence[int]) -> Matrix:
    """Vectors that span what the model loses with these columns: their rows of R⁻¹."""
    if not len(columns):
        return fit.basis.inverse[:, :0]
    gone = np.isin(fit.basis.kept, columns)
    lost = fit.basis.inverse[gone].T
    if fit.rank == len(fit.basis.sizes):
        return lost
    # An aliased column that stays can stand in for a kept one that goes.
    sizes = fit.basis.sizes[fit.basis.kept][gone]
    stand_ins = fit.aliases[gone][:, ~np.isin(fit.basis.aliased, columns)] * sizes[:, None]
    basis, axes = directions(stand_ins, 1e-9 * rounded(length(stand_ins, axis=0)))
    return lost * sizes @ axes[:, basis.rank :]


def _orthonormal(columns: Matrix, basis: Basis) -> Matrix:
    """Q for independent columns, with the signs of their basis."""
    if is_long(columns) or columns.shape[1] < 2:
        return columns @ basis.inverse
    q, r = np.linalg.qr(columns)
    return q * np.sign(np.diag(r))


def nested(fit: Fit, inside: Matrix, floors: Vector, origin: Vector) -> Hypothesis:
    """That the mean lies in `origin` plus the span of a smaller model, both given in the fit's basis."""
    basis, axes = directions(inside, floors)
    return along(fit, axes[:, basis.rank :], origin)


def project(columns: Matrix, degrees: Array, others: Matrix) -> tuple[Matrix, Array]:
    """Other columns in the basis of a fit to `columns`, and whether each lies within its span."""
    basis = decompose(columns, rank_floors(columns, degrees), others)
    weights = abs(rounded(basis.inverse @ basis.inside))
    noise = 4 * resolution(columns) * (rounded(length(others, axis=0)) + basis.sizes[basis.kept] @ weights)
    floor = 1e-10 * rounded(length(others[1:], axis=0))
    return basis.inside, rounded(length(basis.outside, axis=0)) <= np.maximum(floor, noise)


@dataclass(frozen=True)
class Equations:
    """Cβ = h, reduced to independent rows."""

    rows: Basis  # of C′
    axes: Matrix
    whitening: Matrix  # takes the independent rows' Cβ − h to distances along the axes

    def inconsistent(self, values: Vector) -> Array:
        """The redundant rows whose values do not follow from the independent ones."""
        weights, values = rounded(self.rows.aliases()), rounded(values)
        kept, redundant = values[self.rows.kept], values[self.rows.aliased]
        wrong = abs(kept @ weights - redundant) > 1e-9 * (abs(kept) @ abs(weights) + abs(redundant))
        return self.rows.aliased[wrong]

    def hypothesis(self, departure: Vector) -> Hypothesis:
        return Hypothesis(self.axes, departure[self.rows.kept] @ self.whitening)


def equations(fit: Fit, contrasts: Matrix) -> Equations:
    # Redundancy is a fact about C alone; equilibrate it so that no coefficient's weight hides another's.
    largest = abs(rounded(contrasts)).max(axis=0)
    balanced = (contrasts / np.where(largest > 0, largest, 1)).T
    rows = decompose(balanced, 1e-11 * rounded(length(balanced, axis=0)))
    reach = (fit.kept(contrasts[rows.kept]) @ fit.basis.inverse).T
    basis = decompose(reach, np.zeros(rows.rank))
    whitening = like(np.zeros((rows.rank, basis.rank)), reach)
    whitening[basis.kept] = basis.inverse
    return Equations(rows, _orthonormal(reach[:, basis.kept], basis), whitening)


def combinations(fit: Fit, contrasts: Matrix, null: Vector | int = 0) -> Vector:
    """Cβ̂ − h."""
    kept = fit.kept(contrasts)
    return without_dust(kept @ fit.beta - null, abs(kept) @ abs(fit.beta))


def restricted(fit: Fit, hypothesis: Hypothesis) -> tuple[Vector, Vector]:
    """Estimates under the hypothesis, and their standard errors, with σ from the restricted model."""
    inverse, axes = fit.basis.inverse, hypothesis.directions
    free = rounded(inverse - inverse @ axes @ axes.T)
    pinned = length(free) <= 100 * resolution(inverse) * rounded(length(inverse))
    free[pinned] = 0
    beta = rounded(fit.beta - inverse @ (axes @ hypothesis.distance))
    beta[pinned & (abs(beta) <= 1e-12 * abs(rounded(fit.beta)))] = 0
    if fit.sandwich:
        return beta, fit.std_errors(free)
    test = f_test(fit, hypothesis)
    return beta, length(free) * ErrorTerm(
        np.hypot(test.length, fit.error.length), fit.error.df + test.df
    ).sigma
