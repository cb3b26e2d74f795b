"""Rows that are alone in a level, found without the rows.

Each level keeps the sum of its rows' codes in every factor. Where one row is left, those sums are its codes.
"""

from collections.abc import Sequence

import numpy as np

from regcli.core.algebra.arrays import Array


def counts_without_singletons(counts: Sequence[Array], code_sums: Sequence[Array]) -> list[Array]:
    """Drop such rows until none is left. For each factor, `code_sums` is levels × factors."""
    counts, code_sums = [count.copy() for count in counts], [sums.copy() for sums in code_sums]
    suspects = [np.flatnonzero(count == 1) for count in counts]
    while any(map(len, suspects)):
        for j in range(len(counts)):
            alone = np.unique(suspects[j][counts[j][suspects[j]] == 1])
            rows, suspects[j] = code_sums[j][alone], alone[:0]
            for k, levels in enumerate(rows.T):
                np.subtract.at(counts[k], levels, 1)
                np.subtract.at(code_sums[k], levels, rows)
                suspects[k] = np.append(suspects[k], levels[counts[k][levels] == 1])
    return counts
