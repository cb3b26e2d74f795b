"""Generalized least squares: the factor of whitened rows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from regcli import limits
from regcli.core import serial
from regcli.core.arrays import Matrix, Vector, merged, triangle
from regcli.data.block import Block
from regcli.data.matrices import read_matrix
from regcli.errors import DataError, LimitError, printable
from regcli.model.gathering import Factor, Plan, keyed_rows
from regcli.model.model import Columns, Errors, Model, Rows, solve
from regcli.passes.dataset import Dataset
from regcli.passes.selection import Group

_MOST_RHO = 0.9999


@dataclass(frozen=True)
class Autoregressive:
    rho: float

    def whitened(self, blocks: Iterator[tuple[int, Rows]]) -> Iterator[tuple[int, Rows]]:
        previous = None
        for before, rows in blocks:
            yield before, replace(rows, whiten=partial(self._whiten, previous))
            previous = rows

    def _whiten(self, previous: Rows | None, rows: Rows, columns: Columns) -> Matrix:
        return serial.whiten(columns(rows), columns(previous)[-1] if previous else None, self.rho)


@dataclass(frozen=True)
class Covariance:
    lower: Matrix  # V's Cholesky factor

    def whitened(self, blocks: Iterator[tuple[int, Rows]]) -> Iterator[tuple[int, Rows]]:
        found = list(blocks)
        block = Block.joined([replace(rows.block, rows=rows.block.rows + before) for before, rows in found])
        x, y, offset = (
            np.concatenate([getattr(r, name) for _, r in found]) for name in ("x", "response", "offset")
        )
        yield 0, Rows(block, found[0][1].fit, x, y, offset, lambda rows, of: self.whiten(of(rows)))

    def whiten(self, columns: Matrix) -> Matrix:
        from scipy.linalg import solve_triangular

        return solve_triangular(self.lower, columns, lower=True, check_finite=False)


def _with(model: Model, root: Matrix, log_determinant: float, errors: Errors, **described: object) -> Model:
    factor = replace(model.factor, root=root, log_weights=-log_determinant)
    return replace(
        model, factor=factor, fit=solve(model.design, factor), errors=errors, generalized=described
    )


def with_covariance(dataset: Dataset, plan: Plan, model: Model, path: str) -> Model:
    from scipy.linalg import LinAlgError, cholesky

    n, name = model.fit.n, printable(path)
    if n > limits.COVARIANCE_ROWS:
        raise LimitError(
            f"--error-covariance takes at most {limits.COVARIANCE_ROWS:,} rows, the limit, "
            f"and the model has {n:,}.\n"
            "--ar1, --weights and --vcov have no limit."
        )
    sizes = {n, dataset.tally.rows}
    matrix = read_matrix(path, most=min(max(sizes), limits.COVARIANCE_ROWS))
    if matrix.shape not in {(size, size) for size in sizes}:
        raise DataError(
            f"{name} is a {len(matrix)} × {matrix.shape[1]} matrix, but the model has {n} rows.\n"
            f"The error covariance must be {n} × {n}, with no header."
        )
    rows_of = partial(keyed_rows, plan.variables, model.design.state, model.factor.keys)
    found = list(dataset.map(lambda block: (block.rows, rows_of(block))))
    if len(matrix) > n:  # it covers the rows that were dropped too
        used = np.concatenate([before + rows for before, (rows, _) in found])
        matrix = matrix[np.ix_(used, used)]
    variances = matrix.diagonal().copy()
    if any(
        (abs(matrix[i] - matrix[:, i]) > 1e-6 * np.sqrt(abs(variances * variances[i]))).any()
        for i in range(n)
    ):
        raise DataError(
            f"{name} is not symmetric, so it is no covariance matrix.\nCheck its rows against its columns."
        )
    try:
        lower = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        if (lower.diagonal() ** 2 < 1e-14 * variances).any():
            raise LinAlgError
    except LinAlgError:
        raise DataError(
            f"{name} is not positive definite, so it is no covariance matrix.\n"
            "Look for a variance that is not positive, or a correlation of 1 or beyond."
        ) from None
    errors = Covariance(lower)
    root = triangle(errors.whiten(np.vstack([rows for _, (_, rows) in found])))
    variance = float(variances[0]) if np.ptp(variances) == 0 else None
    return _with(
        model, root, 2 * np.log(lower.diagonal()).sum(), errors, method="covariance", variance=variance
    )


def _pairs(plan: Plan, model: Model, block: Block) -> tuple[Vector, Matrix, Vector]:
    rows = keyed_rows(plan.variables, model.design.state, model.factor.keys, block)
    return rows[0].copy(), triangle(np.hstack([rows[1:], rows[:-1]])), rows[-1].copy()


def with_ar1(dataset: Dataset, plan: Plan, models: Mapping[Group, Model], rho: str) -> dict[Group, Model]:
    """One pass, for the triangle of each row beside the one before it. Any ρ's factor follows from that."""
    seen: dict[Group, tuple[Vector, Matrix, Vector]] = {}
    works = {group: partial(_pairs, plan, replace(model, data=None)) for group, model in models.items()}
    for group, (first, pairs, last) in dataset.each(
        works, width=2 * max(len(m.factor.keys) for m in models.values())
    ):
        if group in seen:
            start, earlier, previous = seen[group]
            first, pairs = start, merged(np.vstack([earlier, np.append(first, previous)]), pairs)
        seen[group] = first, pairs, last
    fitted = {}
    for group, (first, pairs, _) in seen.items():
        model = models[group]
        value = _prais_winsten(model, first, pairs) if rho == "auto" else float(rho)
        root, log_determinant = (
            serial.whitened_factor(first, pairs, value),
            (model.fit.n - 1) * np.log1p(-(value**2)),
        )
        fitted[group] = _with(
            model, root, log_determinant, Autoregressive(value), method="ar1", rho=value, variance=1.0
        )
    return fitted


def _prais_winsten(model: Model, first: Vector, pairs: Matrix) -> float:
    if model.fit.perfect:
        return 0.0
    keys, formula = model.factor.keys, model.formula
    picker = Factor(keys, np.eye(len(keys)), 0)
    fit, rho = model.fit, 0.0
    for _ in range(500):
        residual = picker.response(formula) - fit.kept(picker.columns(model.design.keys)) @ fit.beta
        rho, previous = (
            float(np.clip(np.nan_to_num(serial.lag_slope(pairs, residual)), -_MOST_RHO, _MOST_RHO)),
            rho,
        )
        if abs(rho - previous) < 1e-12:
            break
        fit = solve(model.design, replace(model.factor, root=serial.whitened_factor(first, pairs, rho)))
    return rho
