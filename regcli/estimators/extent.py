"""A further pass for where the fitted rows lie."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from regcli.core.algebra.arrays import (
    Matrix,
)
from regcli.estimators.estimates import Estimates, Extent
from regcli.estimators.rows import FittedRows


def _of_block(names: Sequence[str], rows: FittedRows) -> tuple[float, Matrix]:
    columns = [rows.block.numbers[name] for name in names]
    max_leverage = np.square(rows.coordinates).sum(axis=1).max()
    return float(max_leverage), np.array([(x.min(), x.sum(), x.max()) for x in columns]).reshape(-1, 3)


def extent_of(fit: Estimates) -> Extent:
    if fit.saved:
        return fit.saved.extent
    inputs, responses = fit.formula.inputs.numbers, fit.formula.response.request.numbers
    names = tuple(dict.fromkeys(inputs + responses))
    max_leverage = 0.0
    low, total, high = (np.full(len(names), start) for start in (np.inf, 0.0, -np.inf))
    for _, (in_block, values) in fit.map_rows(partial(_of_block, names)):
        max_leverage = max(max_leverage, in_block)
        low, total, high = np.minimum(low, values[:, 0]), total + values[:, 1], np.maximum(high, values[:, 2])
    ranges = dict(zip(names, zip(low.tolist(), (total / fit.n).tolist(), high.tolist())))
    ends = None
    if len(responses) == 1:
        least, _, greatest = ranges[responses[0]]
        ends = least, greatest
    return Extent(max_leverage, {name: ranges[name] for name in inputs}, ends)
