"""How much a transform magnifies the rounding of the file's numbers: center(t) or log(1 + x) lose digits that
their size does not show.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from regcli.core.algebra.arrays import (
    Matrix,
    norm,
)
from regcli.data.block import Block, CellError
from regcli.formula.expressions import Evaluator
from regcli.formula.state import State
from regcli.formula.variables import Variable

_NUDGE = 2.0**-46
_ROWS_TRIED = 64


def sensitivities(variables: Iterable[Variable], state: State, block: Block) -> dict[str, float]:
    """For each variable that is no plain column, by its key. A plain column has 1."""
    derived = [v for v in variables if not v.is_factor and (v.kind != "number" or v.argument.kind != "name")]
    if not derived:
        return {}
    rows = block[:: max(len(block) // _ROWS_TRIED, 1)]
    return {variable.key: _sensitivity(variable, state, rows) for variable in derived}


def _sensitivity(variable: Variable, state: State, rows: Block) -> float:
    """Found by nudging each of its columns in turn."""

    def values(block: Block) -> Matrix:
        return np.array(list(variable.columns(Evaluator(block, state, decided_by=rows)).values()))

    before = values(rows)
    change = np.zeros(before.shape)
    for name in variable.request.numbers:
        nudged = replace(rows, numbers={**rows.numbers, name: rows.numbers[name] * (1 - _NUDGE)})
        try:
            change += abs(values(nudged) - before)
        except CellError:  # nudged over the edge of a domain
            continue
    size = norm(before) / np.sqrt(len(rows))
    # A spline that jumps at a knot has no loss of digits.
    change[change > 0.5 * size[:, None]] = 0
    ratio = norm(change) / np.sqrt(len(rows)) / _NUDGE / np.where(size > 0, size, np.inf)
    return 1 + float(ratio.max(initial=0))
