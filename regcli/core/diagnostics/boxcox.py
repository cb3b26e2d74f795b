"""The Box-Cox profile likelihood for the response's power."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import Matrix, Vector
from regcli.core.inference import distributions

USUAL_POWERS = (-2.0, -1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 3.0)
WIDEST_POWER = 10.0


@dataclass(frozen=True)
class BoxCox:
    """The power λ of greatest likelihood, with its likelihood-ratio interval."""

    power: float
    lower: float  # NaN where the interval runs past ±10
    upper: float
    cut: float  # the log-likelihood at the interval's ends
    likelihood: Callable[[float], float]

    def allows(self, power: float) -> bool:
        """Whether the power is in the interval. An end that is NaN excludes nothing."""
        return not (power < self.lower or power > self.upper)

    @property
    def advice(self) -> float:
        """The nearest usual power inside the interval, or else the estimate itself."""
        usual = sorted(filter(self.allows, USUAL_POWERS), key=lambda power: abs(power - self.power))
        return usual[0] if usual else round(self.power, 2)


def box_cox(y: Vector, q: Matrix, root_weights: Vector, level: float) -> BoxCox:
    """`q` is an orthonormal basis of the weighted design."""
    from scipy.optimize import brentq, minimize_scalar

    # Dividing by the geometric mean makes the Jacobian 1.
    log_y = np.log(y) - np.log(y).mean()

    def likelihood(power: float) -> float:
        """−(n/2) log SSE of (y^λ − 1)/λ, kept finite for the optimizer."""
        transformed = np.expm1(power * log_y) / power if power != 0 else log_y
        z = root_weights * transformed
        residual = z - q @ (z @ q)
        value = -len(y) / 2 * np.log(residual @ residual)
        return float(np.nan_to_num(value, nan=-1e300, posinf=1e300, neginf=-1e300))

    grid = np.array([-WIDEST_POWER, -5, -3, -2, -1, -0.5, 0, 0.5, 1, 2, 3, 5, WIDEST_POWER])
    top = int(np.argmax([likelihood(power) for power in grid]))
    bounds = grid[max(top - 1, 0)], grid[min(top + 1, len(grid) - 1)]
    best = minimize_scalar(lambda power: -likelihood(power), bounds=bounds, options={"xatol": 1e-8}).x
    cut = likelihood(best) - distributions.chi2_critical(1 - level, 1) / 2

    def limit_towards(end: float) -> float:
        if likelihood(end) < cut:
            return brentq(lambda power: likelihood(power) - cut, best, end, xtol=1e-9, disp=False)
        return np.nan

    return BoxCox(float(best), limit_towards(-WIDEST_POWER), limit_towards(WIDEST_POWER), cut, likelihood)
