"""Predictions and their intervals, for any block of rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from regcli.core.arrays import Vector, rounded
from regcli.core.intervals import Coverage
from regcli.data.block import Block
from regcli.formula.expressions import needs
from regcli.formula.inverse import Step
from regcli.model.model import Model
from regcli.passes.selection import row_weights

RESULTS = ("fit", "std_error", "mean_lower", "mean_upper", "lower", "upper", "leverage", "extrapolation")


@dataclass(frozen=True)
class Predictor:
    model: Model
    reach: float  # the largest x′(X′WX)⁻¹x among the fitted rows
    coverage: Coverage
    count: int = 1  # of intervals, if they are simultaneous
    mean_of: int = 1
    undo: Step | None = None

    @cached_property
    def _multipliers(self) -> tuple[float, float]:
        """For means, which span p dimensions, and for new values, each of which brings one of its own."""
        fit = self.model.fit
        return self.coverage.multiplier(fit.df, self.count, fit.rank), self.coverage.multiplier(
            fit.df, self.count, self.count
        )

    def __call__(self, block: Block) -> dict[str, Vector]:
        """A value for every row: NaN where an input is missing or the mean is not estimable."""
        complete = np.ones(len(block), dtype=bool)
        for name in self.model.formula.inputs.names:
            complete &= ~block.missing(name)
        if complete.all():
            return self._complete(block)
        results = {name: np.full(len(block), np.nan) for name in (*RESULTS, "not_estimable")}
        for name, values in self._complete(block[complete]).items() if complete.any() else ():
            results[name][complete] = values
        return results

    def _complete(self, block: Block) -> dict[str, Vector]:
        model, fit = self.model, self.model.fit
        x, offset = model.design.matrix(block)
        coordinates, weights = fit.coordinates(x), self._weights(block)
        spread = np.einsum("ij,ij->i", coordinates, coordinates)
        estimable = fit.estimable(x)
        if model.shrinkage:
            value, error = (
                rounded(x) @ model.components.coefficients(model.passed) + offset,
                np.full(len(block), np.nan),
            )
            spread, estimable = np.where(estimable, spread, np.inf), np.ones(len(block), dtype=bool)
        else:
            value, error = rounded(fit.kept(x) @ fit.beta + offset), fit.std_errors(coordinates)
        mean_margin = self._multipliers[0] * error
        margin = self._multipliers[1] * np.hypot(error, fit.error.sigma / np.sqrt(self.mean_of * weights))
        bounds = [value - mean_margin, value + mean_margin, value - margin, value + margin]
        if self.undo:
            value, error, bounds = self.undo(value), error * np.nan, list(map(self.undo, bounds))
            bounds = [pick(*bounds[i : i + 2]) for i in (0, 2) for pick in (np.minimum, np.maximum)]
        leverage = spread * (1 if model.generalized else weights)
        # Coordinates lose as many digits as the fit did.
        beyond = spread > self.reach * (1 + max(1e-9, 10.0 ** (1 - max(model.digits, 4))))
        columns = dict(zip(RESULTS, [value, error, *bounds, leverage]))
        known = np.where(estimable, 1, np.nan)
        return {
            **{name: column * known for name, column in columns.items()},
            "extrapolation": (beyond | ~estimable) * 1.0,
            "not_estimable": 1.0 - estimable,
        }

    def _weights(self, block: Block) -> Vector:
        """NaN where a new value's variance is unknown."""
        weights = self.model.weights
        if weights is None:
            return np.full(len(block), 1 / (self.model.generalized.get("variance", 1) or np.nan))
        wanted = needs(weights)
        if set(wanted.numbers) <= set(block.numbers) and set(wanted.labels) <= set(block.labels):
            return rounded(row_weights(weights, replace(block, exact=None)))
        return np.full(len(block), np.nan)
