"""The maximum of the likelihood, by iteratively reweighted least squares. Each step is one pass."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from regcli.core.algebra.arrays import Matrix, Number, Vector, merged, norm, triangle
from regcli.core.algebra.basis import Basis, decompose
from regcli.core.likelihood.families import Family
from regcli.core.likelihood.problem import Observations, Problem
from regcli.core.likelihood.separation import Separation, find_separation

MOST_STEPS = 100
_USUAL_STEPS = 12  # a search that takes more may be on its way to infinity
_TOLERANCE = 1e-11  # for the root mean square of a step in η
_LEAST_WEIGHT = 1e-300


@dataclass(frozen=True, eq=False, repr=False)
class Sums:
    """Over some rows, at one β."""

    root: Matrix  # of the information X′WX
    gradient: Vector
    deviance: Number
    pearson: Number
    worst: tuple[float, Vector]  # the largest deviance of one row, unweighted, and its x

    def __add__(self, later: "Sums") -> "Sums":
        return Sums(
            merged(self.root, later.root),
            self.gradient + later.gradient,
            self.deviance + later.deviance,
            self.pearson + later.pearson,
            max(self.worst, later.worst, key=lambda worst: worst[0]),
        )


class Maximum(NamedTuple):
    """Under separation, that of the other rows: the limit."""

    beta: Vector  # for every column, and 0 for one that is aliased
    sums: Sums
    kept: Vector  # the columns that are not
    steps: int
    converged: bool
    separation: Separation | None = None


def _sums(family: Family, beta: Vector | None, expected: bool, rows: Observations) -> Sums:
    """With no β, at the η of the responses themselves, so that the step from 0 leads to a start."""
    x, y, weights, offset = rows
    eta = family.start(y) if beta is None else x @ beta + offset
    score, information, observed = family.derivatives(y, eta)
    curvature = information if expected else observed
    pearson = weights @ (np.square(score) / np.maximum(information, _LEAST_WEIGHT))
    if beta is None:
        score = score + curvature * (eta - offset)
    root = triangle(np.multiply(x, np.sqrt(weights * curvature)[:, None], order="F"), overwrite=True)
    deviances = family.deviance(y, eta)
    worst = (deviances.max(), x[deviances.argmax()].copy()) if len(y) else (0.0, np.zeros(x.shape[1]))
    return Sums(root, (weights * score) @ x, weights @ deviances, pearson, worst)


def information_basis(root: Matrix, kept: Vector) -> Basis:
    """Which columns are aliased does not depend on the working weights, and has been settled without them."""
    floors = np.full(root.shape[1], np.inf)
    floors[kept] = 0
    return decompose(root, floors)


def _step(problem: Problem, sums: Sums) -> tuple[Vector, float]:
    """Newton's, and its length in standard errors, which is infinite if the weights have lost a column."""
    basis, step = information_basis(sums.root, problem.basis.kept), np.zeros(len(sums.gradient))
    whitened = sums.gradient[basis.kept] @ basis.inverse
    step[basis.kept] = basis.inverse @ whitened
    is_whole = basis.rank == problem.basis.rank
    return step, float(norm(whitened) / np.sqrt(problem.mean_weight)) if is_whole else np.inf


class _Progress(NamedTuple):
    maximum: Maximum
    is_settled: bool  # as far as rounding allows, if there is a maximum at all


def _search(
    problem: Problem, safe: Vector, safe_deviance: float, start: Vector | None
) -> Iterator[_Progress]:
    """After each pass. A step that makes the deviance worse is shortened."""
    family, kept = problem.family, problem.basis.kept
    beta = _step(problem, problem.total(partial(_sums, family, None, True)))[0] if start is None else start
    last_size, best = np.inf, None
    for count in range(1, MOST_STEPS + 1):
        sums = problem.total(partial(_sums, family, beta, False))
        # Rows of little weight can be thrown so far that no later step brings them back.
        is_wild = best is not None and sums.worst[0] > 2 * best.worst[0] + 40
        if is_wild or not sums.deviance <= safe_deviance * (1 + 1e-9) + 1e-9 * problem.mean_weight:
            reach = abs(sums.worst[1] @ (beta - safe))
            beta = safe + (beta - safe) / max(2, np.nan_to_num(reach) / 10)
            yield _Progress(Maximum(safe, best or sums, kept, count, False), False)
            continue
        step, length = _step(problem, sums)
        size = float(norm(problem.root @ step))
        safe, safe_deviance, best, beta = beta, sums.deviance, sums, beta + step
        converged = size < _TOLERANCE and length < np.inf
        is_settled = length < 1e-5 and last_size / 2 < size < 1e-4
        last_size = size
        yield _Progress(Maximum(beta if converged else safe, sums, kept, count, converged), is_settled)


def maximize(problem: Problem, safe: Vector, safe_deviance: float, start: Vector | None = None) -> Maximum:
    """`safe` is a β to fall back towards, such as that of the null model."""
    search = _search(problem, safe, safe_deviance, start)
    for maximum, is_settled in islice(search, _USUAL_STEPS):
        if maximum.converged or is_settled:
            break
    if maximum.converged:
        return maximum
    if separation := find_separation(problem):
        rest = separation.without_its_rows(problem)
        *_, limit = _to_the_end(_search(rest, safe * 0, deviance_at(rest, safe * 0), None))
        return limit._replace(steps=maximum.steps + limit.steps, separation=separation)
    if is_settled:
        return maximum._replace(converged=True)
    return [maximum, *_to_the_end(search)][-1]


def rough_maximum(problem: Problem) -> Vector | None:
    """Of a sample, for the whole to start from. None unless it is soon found."""
    last = zeros = np.zeros(len(problem.floors))
    for maximum, _ in islice(_search(problem, zeros, deviance_at(problem, zeros), None), _USUAL_STEPS):
        if maximum.converged or 0 < norm(problem.root @ (maximum.beta - last)) < 1e-2:
            return maximum.beta
        last = maximum.beta
    return None


def _to_the_end(search: Iterator[_Progress]) -> Iterator[Maximum]:
    """Where a maximum is known to exist."""
    for maximum, is_settled in search:
        yield maximum._replace(converged=maximum.converged or is_settled)
        if maximum.converged or is_settled:
            return


def _deviance(family: Family, beta: Vector, rows: Observations) -> float:
    return float(rows.weights @ family.deviance(rows.y, rows.x @ beta + rows.offset))


def deviance_at(problem: Problem, beta: Vector) -> float:
    return problem.total(partial(_deviance, problem.family, beta))


def with_expected_information(problem: Problem, maximum: Maximum) -> Maximum:
    """As R has it for the covariance. This costs a pass, unless the link is canonical."""
    if problem.family.is_canonical and maximum.converged:
        return maximum
    rest = maximum.separation.without_its_rows(problem) if maximum.separation else problem
    return maximum._replace(sums=rest.total(partial(_sums, problem.family, maximum.beta, True)))
