"""The absorbed part of a fitted model: an effect for each level."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import Array, Matrix, Vector
from regcli.data.block import Block, RowsError, Text
from regcli.data.identifiers import shown
from regcli.errors import printable, quoted
from regcli.sample.levels import Levels, labels_of, name_of

_GAP = 1e-5  # the probes have a size of about 1


@dataclass(frozen=True, eq=False, repr=False)
class LevelEffects:
    """Effects are unique only in their sum, and only for rows like the fitted ones.

    The probes tell which rows those are. Each is a random (u, v) with (x − centre)u + Σv = 0 in every fitted
    row: a direction in which the solutions differ. A row's mean is estimable if it does not move along any.
    """

    levels: Levels
    values: Sequence[Vector]  # for each factor
    centre: Vector  # the means of the design's columns
    column_probes: Matrix  # u
    level_probes: Sequence[Matrix]  # v, for each factor

    @property
    def counts(self) -> tuple[tuple[str, int], ...]:
        """Each factor's name, and its number of levels."""
        return tuple((name_of(factor), len(index)) for factor, index in self.levels.indexes.items())

    def __call__(self, block: Block) -> Vector:
        return sum((values[codes] for values, codes in zip(self.values, self._codes(block))), np.zeros(1))

    def estimable(self, x: Matrix, block: Block) -> Array:
        if not self.column_probes.shape[1]:
            return np.ones(len(block), dtype=bool)
        gap = (x - self.centre) @ self.column_probes
        for probes, codes in zip(self.level_probes, self._codes(block)):
            gap += probes[codes]
        return (abs(gap) < _GAP).all(axis=1)

    def _codes(self, block: Block) -> list[Array]:
        codes = self.levels.codes(block)
        for factor, own in zip(self.levels.indexes, codes):
            if (own < 0).any():
                raise _unseen(name_of(factor), labels_of(factor, block), block, own < 0)
        return codes


def _unseen(name: str, labels: Text, block: Block, rows: Array) -> RowsError:
    def describe(row: int) -> str:
        level = quoted(shown(labels.levels[labels.codes[row]]))
        return f"{printable(name)} is {level}, which no fitted row has, so its effect is unknown."

    return RowsError("unseen_effect", block, rows, describe)
