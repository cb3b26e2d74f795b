"""Errors that follow an AR(1) process: whitening, and the estimate of ρ."""

import numpy as np

from regcli.core.algebra.arrays import Matrix, Vector, norm, triangle


def whiten(rows: Matrix, previous: Vector | None, rho: float) -> Matrix:
    """L⁻¹ times the rows, where LL′ = ρ^|i−j|. `previous` is the row before them, if there is one."""
    lagged = np.vstack([rows[:1] if previous is None else previous, rows[:-1]])
    white = (rows - rho * lagged) / np.sqrt(1 - rho**2)
    if previous is None:
        white[0] = rows[0]
    return white


def whitened_factor(first: Vector, pairs: Matrix, rho: float) -> Matrix:
    """The R factor for any ρ, from the first row and the triangle of [row | the row before it]."""
    now, before = np.hsplit(pairs, 2)
    return triangle(np.vstack([first, (now - rho * before) / np.sqrt(1 - rho**2)]))


def lag_slope(pairs: Matrix, residual_weights: Vector) -> float:
    """The slope of each residual on the one before: Prais and Winsten's next ρ."""
    rows_now, rows_before = np.hsplit(pairs, 2)
    now, before = rows_now @ residual_weights, rows_before @ residual_weights
    # Dividing by the norm twice, not by its square, cannot overflow.
    return float(now @ (before / norm(before)) / norm(before))
