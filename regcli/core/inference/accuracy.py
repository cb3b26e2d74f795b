"""How many digits of a fit in doubles can be trusted. See docs/accuracy.md."""

from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import Array, Matrix, Number, Vector, norm
from regcli.core.inference.sums_of_squares import SumOfSquares

UNIT_ROUNDOFF = 2.0**-53
MOST_DIGITS = 15


@dataclass(frozen=True)
class Digits:
    sure: Number  # of every coefficient and standard error
    # The same, but a coefficient smaller than its standard error is judged on that scale:
    # an estimate that happens to lie near zero is no sign of an ill-conditioned problem.
    useful: Number


def digits_held(inverse: Matrix, beta: Vector, sizes: Vector, y_size: Number, error: SumOfSquares) -> Digits:
    """First-order perturbation bounds, for columns that are each off by a rounding of their `sizes`.

    That covers the step from text to doubles as well as the factorization. Leading axes are stacked fits.
    """
    scaled = inverse * sizes[..., None]  # unit-free, so nothing below overflows
    reach = norm(scaled)
    gram = abs(scaled @ np.swapaxes(scaled, -1, -2)).sum(axis=-1)
    estimate = abs(beta) * sizes
    residual = np.asarray(error.norm)[..., None]
    wobble = UNIT_ROUNDOFF * (np.asarray(y_size) + estimate.sum(axis=-1))[..., None]

    coefficient = reach * wobble + UNIT_ROUNDOFF * gram * residual
    sigma = np.where(residual > 0, wobble / residual, 0)
    std_error = UNIT_ROUNDOFF * gram / reach + sigma
    scale = np.where(residual > 0, reach * np.asarray(error.sigma)[..., None], np.asarray(y_size)[..., None])

    def digits(yardstick: Array) -> Number:
        relative = np.maximum(np.where(coefficient > 0, coefficient / yardstick, 0), std_error)
        worst = np.maximum(relative.max(axis=-1, initial=0), sigma[..., 0])
        return np.clip(np.floor(np.nan_to_num(-np.log10(worst))), 0, MOST_DIGITS).astype(int)

    return Digits(digits(estimate), digits(np.maximum(estimate, scale)))
