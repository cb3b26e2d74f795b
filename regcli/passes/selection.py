"""Which rows of a block a model uses: --where, missing values and weights."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from regcli.core.algebra.arrays import Array, Vector, to_double
from regcli.data.block import Block, CellError, Request
from regcli.errors import printable
from regcli.formula.expressions import Evaluator, needs
from regcli.formula.syntax import Node

Group = str | None  # None stands for all rows, when there is no --by
# Rows lost to missing values, by group and column; the column None counts each row once.
Dropped = Counter[tuple[Group, str | None]]


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The columns to read, and the conditions that a row must meet."""

    used: Request  # a row needs a value in each of these
    where: Node | None = None
    weights: Node | None = None
    by: str | None = None
    extra: Request = Request()  # noqa: RUF009  (read, but may be missing)

    @property
    def required(self) -> Request:
        """The columns in which a missing value drops the row."""
        request = self.used | Request(labels=(self.by,) if self.by else ())
        return request | needs(self.weights) if self.weights else request

    @property
    def request(self) -> Request:
        """Every column that must be read."""
        request = self.required | self.extra
        return request | needs(self.where) if self.where else request

    def apply(self, block: Block) -> tuple[Block, Dropped]:
        """The rows that are used, with their weights, and the counts of those lost to missing values."""
        if self.where:
            # In doubles whatever the precision, so that every pass finds the same rows.
            block = block[abs(Evaluator(block.in_doubles())(self.where)) > 0]
        dropped: Dropped = Counter()
        gaps = {name: gap for name in self.required.names if (gap := block.missing(name)).any()}
        if gaps:
            incomplete = np.any(list(gaps.values()), axis=0)
            for name, gap in [*gaps.items(), (None, incomplete)]:
                dropped.update({(group, name): count for group, count in self._count_by_group(block, gap)})
            block = block[~incomplete]
        if self.weights:
            weights = row_weights(self.weights, block)
            block = replace(block, weights=weights)
            if not weights.all():
                # A count of 0 keeps a group in sight that has no other rows.
                dropped.update({(group, None): 0 for group, _ in self._count_by_group(block, weights == 0)})
                block = block[weights > 0]
        return block, dropped

    def _count_by_group(self, block: Block, rows: Array) -> list[tuple[Group, int]]:
        if self.by is None:
            return [(None, int(rows.sum()))]
        groups = block.labels[self.by]
        counts = Counter(groups.codes[rows].tolist())
        return [(groups.levels[code] if code >= 0 else None, count) for code, count in counts.items()]


def row_weights(expression: Node, block: Block) -> Vector:
    weights = Evaluator(block)(expression)
    if (negative := to_double(weights) < 0).any():
        row = int(negative.argmax())
        raise CellError(
            block.rows[row],
            f"the weight {printable(str(expression))} is negative ({float(weights[row]):g}).\n"
            "Weights are inverse variances. Correct the cell, or leave the row out with --where.",
        )
    return weights
