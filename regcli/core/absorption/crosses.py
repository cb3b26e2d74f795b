"""The weight that each level of one factor shares with each level of another."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from regcli.core.algebra.arrays import Array, Vector

_WAITING = 2**19  # rows, before they are worth a merge


class Cross:
    """D₁′WD₂, gathered block by block. Its memory follows the distinct pairs."""

    def __init__(self, shape: tuple[int, int]) -> None:
        self._matrix = sparse.csr_array(shape)
        self._waiting: list[tuple[Array, Array, Vector]] = []
        self._count_waiting = 0

    @property
    def pairs(self) -> int:
        """Those that have been merged so far."""
        return self._matrix.nnz

    def add(self, first: Array, second: Array, weights: Vector) -> None:
        self._waiting.append((first, second, weights))
        self._count_waiting += len(weights)
        if self._count_waiting > max(_WAITING, self.pairs // 3):
            self._merge()

    def matrix(self) -> sparse.csr_array:
        self._merge()
        return self._matrix

    def _merge(self) -> None:
        if self._waiting:
            first, second, weights = map(np.concatenate, zip(*self._waiting))
            self._waiting, self._count_waiting = [], 0
            self._matrix = self._matrix + sparse.csr_array((weights, (first, second)), self._matrix.shape)


def count_components(cross: sparse.csr_array) -> int:
    """The sets of levels that no row links to each other. Each has one effect too many."""
    rows, columns = cross.shape
    # A graph of all the levels, with the columns' first.
    starts = np.concatenate([np.zeros(columns, cross.indptr.dtype), cross.indptr])
    graph = sparse.csr_array((cross.data, cross.indices, starts), (rows + columns, rows + columns))
    return int(connected_components(graph, directed=False, return_labels=False))
