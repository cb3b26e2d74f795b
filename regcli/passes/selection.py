"""Which rows of a block a model uses: --where, missing values and weights."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from regcli.core.algebra.arrays import Array, Vector, to_double
from regcli.data.block import Block, Request, RowsError
from regcli.errors import printable
from regcli.formula.expressions import Evaluator
from regcli.formula.gaps import Required
from regcli.formula.language.syntax import Node
from regcli.formula.needs import needs, needs_to_learn
from regcli.formula.state import State
from regcli.options.rows import Ranges
from regcli.passes.groups import GROUP, Group, with_groups

# Rows lost to missing values, by group and column; the column None counts each row once.
Dropped = Counter[tuple[Group, str | None]]
# Of those rows, the ones that a model could have used by itself, by group and by the model's place.
Spared = Counter[tuple[Group, int]]


class Trials(NamedTuple):
    total: Node
    events: Node

    def __call__(self, block: Block) -> Vector:
        """Rows of no trials are then dropped, so their events are checked here."""
        count, events = map(Evaluator(block), self)
        if (wrong := (count < 0) | (count != np.round(count)) | ((count == 0) & (events != 0))).any():
            names = [printable(str(node)) for node in self]
            raise RowsError(
                "bad_value",
                block,
                wrong,
                lambda row: (
                    f"{names[1]} is {events[row]:g} and {names[0]} is {count[row]:g}.\n"
                    "The trials must be a whole number, and no fewer than the events."
                ),
            )
        return count


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """The columns to read, and the conditions that a row must meet."""

    used: Required = field(default_factory=Required)
    where: Node | None = None
    weights: Node | None = None
    by: tuple[str, ...] = ()
    trials: Trials | None = None  # which multiply the weights
    extra: Request = Request()  # noqa: RUF009  (read, but may be missing)
    rows_except: Ranges = ()  # the scan leaves these out, since only it knows a row's number
    where_state: State = field(default_factory=State)  # for mean() and its like
    weights_state: State = field(default_factory=State)
    alone: tuple[Required, ...] = ()  # what each of several models that share their rows would need by itself
    sieve: Callable[[Block], Array] | None = (
        None  # which of the remaining rows to keep, as an earlier pass found
    )

    @cached_property
    def required(self) -> Required:
        """A row that lacks any of this is dropped."""
        of_weights = Required.of([*filter(None, [self.weights]), *(self.trials or ())])
        return self.used | Required(Request(labels=self.by)) | of_weights

    @property
    def request(self) -> Request:
        """Every column that must be read."""
        conditions = [needs_to_learn(node) for node in (self.weights, self.where) if node]
        return Request.of([self.required.request, self.extra, *conditions])

    def apply(self, block: Block) -> tuple[Block, Dropped, Spared]:
        """The rows that are used, with their weights, and the counts of those lost to missing values."""
        dropped: Dropped = Counter()
        spared: Spared = Counter()
        if self.where and block.strays:  # a row that --where cannot read would go in silence
            block, dropped = _without_strays(block, needs(self.where).names)
        if self.where:
            # In doubles whatever the precision, so that every pass finds the same rows.
            block = block[abs(Evaluator(block.in_doubles(), self.where_state)(self.where)) > 0]
        block = with_groups(block, self.by)
        if gaps := self.required.gaps(block):
            incomplete = np.any(list(gaps.values()), axis=0)
            for name, gap in [*gaps.items(), (None, incomplete)]:
                dropped.update({(group, name): count for group, count in self._count_by_group(block, gap)})
            if self.alone:
                spared = self._spared(block[incomplete])
            block = block[~incomplete]
        if (self.weights or self.trials) and len(block):
            weights = (
                row_weights(self.weights, self.weights_state, block) if self.weights else np.ones(len(block))
            )
            weights = weights * self.trials(block) if self.trials else weights
            block = replace(block, weights=weights)
            if not weights.all():
                # A count of 0 keeps a group in sight that has no other rows.
                dropped.update({(group, None): 0 for group, _ in self._count_by_group(block, weights == 0)})
                block = block[weights > 0]
        return self.sifted(block), dropped, spared

    def sifted(self, block: Block) -> Block:
        return block[self.sieve(block)] if self.sieve and len(block) else block

    def _spared(self, lost: Block) -> Spared:
        spared: Spared = Counter()
        for place, required in enumerate(self.alone):
            counts = self._count_by_group(lost, required.complete(lost))
            spared.update({(group, place): count for group, count in counts})
        return spared

    def _count_by_group(self, block: Block, rows: Array) -> list[tuple[Group, int]]:
        if not self.by:
            return [(None, int(rows.sum()))]
        groups = block.labels[GROUP]
        counts = Counter(groups.codes[rows].tolist())
        return [(groups.levels[code] if code >= 0 else None, count) for code, count in counts.items()]


def _without_strays(block: Block, names: Iterable[str]) -> tuple[Block, Dropped]:
    """The rows whose cells in these columns could be read, and the counts of the others."""
    unread = {name: block.strays[name].codes >= 0 for name in set(names) & set(block.strays)}
    lost = np.any([np.zeros(len(block), dtype=bool), *unread.values()], axis=0)
    dropped: Dropped = Counter(
        {(None, name): int(rows.sum()) for name, rows in [*unread.items(), (None, lost)]}
    )
    return block[~lost], +dropped  # without the counts of 0


def row_weights(expression: Node, state: State, block: Block) -> Vector:
    weights = Evaluator(block, state)(expression)
    if (negative := to_double(weights) < 0).any():
        text = printable(str(expression))
        way_out = "Weights are inverse variances. Correct the cell, or leave the row out with --where."
        raise RowsError(
            "bad_value",
            block,
            negative,
            lambda row: f"the weight {text} is negative ({float(weights[row]):g}).\n{way_out}",
        )
    return weights
