"""How many digits of a fit in doubles can be trusted. See docs/accuracy.md."""

from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import Array, Matrix, Number, Vector, norm
from regcli.core.inference.sums_of_squares import SumOfSquares

UNIT_ROUNDOFF = 2.0**-53
MOST_DIGITS = 15


@dataclass(frozen=True, eq=False, repr=False)
class Digits:
    """Counts of significant digits that rounding cannot have changed."""

    sure: Number  # of every coefficient and standard error
    # The same, but a coefficient smaller than its standard error is judged on that scale:
    # an estimate that happens to lie near zero is no sign of an ill-conditioned problem.
    useful: Number


def digits_held(inverse: Matrix, beta: Vector, sizes: Vector, y_size: Number, error: SumOfSquares) -> Digits:
    """First-order perturbation bounds, for columns that are each off by a rounding of their `sizes`.

    That covers the step from text to doubles as well as the factorization. Leading axes are stacked fits.
    """
    scaled = inverse * sizes[..., None]  # unit-free, so nothing below overflows
    row_norms = norm(scaled)  # √diag (X′X)⁻¹, for columns of unit norm
    gram_sums = abs(scaled @ np.swapaxes(scaled, -1, -2)).sum(axis=-1)  # of the rows of |(X′X)⁻¹|
    estimate = abs(beta) * sizes
    residual = np.asarray(error.norm)[..., None]
    sigma = np.asarray(error.sigma)[..., None]
    y_norm = np.asarray(y_size)[..., None]
    residual_noise = UNIT_ROUNDOFF * (y_norm + estimate.sum(axis=-1)[..., None])

    # The first bound is absolute, the other two relative.
    beta_bound = row_norms * residual_noise + UNIT_ROUNDOFF * gram_sums * residual
    sigma_bound = np.where(residual > 0, residual_noise / residual, 0)
    std_error_bound = UNIT_ROUNDOFF * gram_sums / row_norms + sigma_bound

    def digits(yardstick: Array) -> Number:
        relative_beta_bound = np.where(beta_bound > 0, beta_bound / yardstick, 0)
        bounds = np.maximum(relative_beta_bound, std_error_bound)
        worst = np.maximum(bounds.max(axis=-1, initial=0), sigma_bound[..., 0])
        whole_digits = np.floor(np.nan_to_num(-np.log10(worst)))
        return np.clip(whole_digits, 0, MOST_DIGITS).astype(int)

    # A perfect fit has no standard errors, so there y gives the scale.
    scale = np.where(residual > 0, row_norms * sigma, y_norm)
    return Digits(sure=digits(estimate), useful=digits(np.maximum(estimate, scale)))
