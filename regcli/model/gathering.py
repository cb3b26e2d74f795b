"""The main pass: blocks of rows to one factor for each group."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import prod
from typing import Any

import numpy as np

from regcli import limits
from regcli.core.arrays import Array, Matrix, length, like
from regcli.core.partial import Merger, Partial, spread, summarize
from regcli.data.block import Block, CellError, Text
from regcli.errors import LimitError, printable
from regcli.formula.design import Key, Values, build, cells_of, check_width, evaluated, key_of, keys_in
from regcli.formula.expressions import State
from regcli.formula.terms import Formula, Term
from regcli.formula.variables import Variable
from regcli.passes.dataset import Dataset, rows_at_once
from regcli.passes.selection import Group

_NUDGE = 2.0**-46


@dataclass(frozen=True)
class Factor:
    """R of [1 | every column that was gathered]: all that the models know of the data."""

    keys: Sequence[Key]
    root: Matrix
    n: int
    log_weights: float = 0.0

    @cached_property
    def _places(self) -> dict[Key, int]:
        return {key: j for j, key in enumerate(self.keys)}

    def columns(self, keys: Sequence[Key]) -> Matrix:
        """A combination of levels that never occurs is a column of zeros. Leading axes are stacked groups."""
        places = np.array([self._places.get(key, -1) for key in keys], dtype=int)
        columns = self.root[..., places]
        columns[..., places < 0] = like([0], self.root)[0]
        return columns

    def response(self, formula: Formula) -> Array:
        """y less its offsets."""
        y = self.columns([key_of(variable) for variable in (formula.response, *formula.offsets)])
        return y[..., 0] - y[..., 1:].sum(axis=-1)

    def levels(self, variables: Iterable[Variable]) -> dict[str, list[str]]:
        levels: dict[str, list[str]] = {variable.key: [] for variable in variables if variable.is_factor}
        present: Any = self.root.astype(bool).reshape(-1, len(self.keys)).any(axis=0)
        for key, found in zip(self.keys, present):
            if found and len(key) == 1 and key[0][0] in levels:
                levels[key[0][0]].append(key[0][1])
        return levels


@dataclass(frozen=True)
class Plan:
    """The columns to gather: those of a formula, and of others that it will be compared with."""

    formulas: Sequence[Formula]
    folds: int = 0  # for cross-validation, each group is gathered as this many
    seed: int = 0

    @cached_property
    def variables(self) -> list[Variable]:
        return list({v.key: v for formula in self.formulas for v in formula.variables}.values())

    @cached_property
    def terms(self) -> list[Term]:
        """Each factor stands alone too, which records the levels that occur."""
        terms = [term for formula in self.formulas for term in formula.terms]
        alone = [(v.key,) for v in self.variables if v.is_factor]
        rest = [(v.key,) for formula in self.formulas for v in (*formula.offsets, formula.response)]
        return list(dict.fromkeys([*terms, *alone, *rest]))

    def check(self, level_counts: Mapping[str, int]) -> None:
        for formula in self.formulas:
            check_width(formula, level_counts)

    def likely_width(self, dataset: Dataset) -> int:
        """From the levels in the head of the file."""
        sizes = {
            v.key: max(dataset.source.column(v.request.names[0]).distinct, 1)
            if v.is_factor and v.request.names
            else 1
            for v in self.variables
        }
        return sum(size for term in self.terms if (size := prod(sizes[key] for key in term)) > 1)


@dataclass
class Gathered:
    partial: Partial | None = None
    # How many times the rounding of the file's numbers each transform's column feels.
    amplification: dict[str, float] = field(default_factory=dict)


def gather(dataset: Dataset, plan: Plan, states: Mapping[Group, State] | None) -> Gathered:
    """`states` has one for each group, or is None if the formula learns nothing from the data."""
    merger, gathered = Merger(), Gathered()
    work = partial(_gather_block, plan, dataset.selection.by)
    if states is None:
        results = (result for _, result in dataset.map(partial(work, State())))
    else:
        results = (
            result for _, result in dataset.each({g: partial(work, state) for g, state in states.items()})
        )
    width = 0
    for part, amplification in results:
        merger.add(part)
        check_groups(len(merger.groups) // (plan.folds or 1))
        if len(merger.keys) > width:
            width = len(merger.keys)
            keys: Any = merger.keys
            plan.check(Counter(key[0][0] for key in keys if len(key) == 1))
        merger.tidy()
        for name, value in amplification.items():
            gathered.amplification[name] = max(value, gathered.amplification.get(name, 1))
    gathered.partial = merger.result() if merger.groups else None
    return gathered


def check_groups(count: int) -> None:
    if count > limits.GROUPS:
        raise LimitError(
            f"--by finds more than {limits.GROUPS:,} groups, the limit.\n"
            "Group by a coarser column, or take part of them with --where."
        )


def survey(dataset: Dataset, plan: Plan) -> list[Group]:
    """The groups. Counting levels on the way refuses an identifier before any wide block is factored."""
    factors = [v for v in plan.variables if v.is_factor and v.argument.kind == "name"]
    levels: dict[str, set[str]] = {factor.key: set() for factor in factors}
    groups: dict[Group, None] = {}
    for _, (found, own_groups) in dataset.map(partial(_survey_block, factors, dataset.selection.by)):
        groups.update(dict.fromkeys(own_groups))
        check_groups(len(groups))
        for key, names in found.items():
            levels[key].update(names)
        plan.check({key: len(names) for key, names in levels.items()})
    return list(groups)


def _survey_block(
    factors: Sequence[Variable], by: str | None, block: Block
) -> tuple[dict[str, Sequence[str]], Sequence[Group]]:
    levels = {factor.key: block.labels[factor.argument.text].compact().levels for factor in factors}
    return levels, block.labels[by].compact().levels if by else [None]


def _gather_block(plan: Plan, by: str | None, state: State, block: Block) -> tuple[Partial, dict[str, float]]:
    amplification = _amplification(plan, state, block)
    return _reduced(plan, state, block, _groups(plan, by, block).compact()), amplification


def _reduced(plan: Plan, state: State, block: Block, groups: Text) -> Partial:
    values = evaluated(plan.variables, block, state)
    factors = {key: found for key, found in values.items() if isinstance(found, Text)}
    if factors:
        plan.check({key: len(found.levels) for key, found in factors.items()})
    keys = keys_in(plan.terms, values)
    numeric = [tuple(pair for pair in key if pair[0] not in factors) for key in keys]
    base = {key: j for j, key in enumerate(dict.fromkeys(numeric))}
    cell, examples = cells_of([groups, *factors.values()]) if factors else (groups.codes, groups.codes[:1])
    # Neither the numeric columns, nor what is left of the cells at full width, may outgrow memory.
    if len(block) > 2 * rows_at_once(len(base)) or min(
        len(block), len(examples) * len(base)
    ) > 2 * rows_at_once(len(keys)):
        merger, step = Merger(), rows_at_once(len(keys))
        for rows in (slice(start, start + step) for start in range(0, len(block), step)):
            merger.add(_reduced(plan, state, block[rows], groups[rows].compact()))
            merger.tidy()
        return merger.result()
    labels = range(len(examples)) if factors else groups.levels
    part = summarize(list(base), build(list(base), values, block), block.weights, labels, cell)
    if not np.isfinite(part.rows).all():
        raise _overflow(list(base), values, block)
    if not factors:
        return part
    dummies = [tuple(pair for pair in key if pair[0] in factors) for key in keys]
    member = (
        build(dummies, {key: text[examples] for key, text in factors.items()}, Block(examples, {}, {})) > 0
    )
    return spread(
        part, keys, np.array([base[key] for key in numeric]), member, groups.levels, groups.codes[examples]
    )


def _groups(plan: Plan, by: str | None, block: Block) -> Text:
    labels: Any = [None]
    groups = block.labels[by] if by else Text(np.zeros(len(block), dtype=int), labels)
    if not plan.folds:
        return groups
    # Deal each group's rows to the folds in turn, in random order, so that the folds are of one size.
    order = np.lexsort([np.random.default_rng([plan.seed, block.index]).random(len(block)), groups.codes])
    fold = np.empty(len(block), dtype=int)
    fold[order] = (np.arange(len(block)) + block.index) % plan.folds
    cells, codes = np.unique(groups.codes * np.int64(plan.folds) + fold, return_inverse=True)
    labels = [(groups.levels[cell // plan.folds], cell % plan.folds) for cell in cells.tolist()]
    return Text(codes, labels)


def _overflow(keys: Sequence[Key], values: Values, block: Block) -> CellError:
    sizes = abs(build(keys, values, block))
    row, column = np.unravel_index(sizes.argmax(), sizes.shape)
    name = ":".join(name for name, _ in keys[int(column)])
    return CellError(
        block.rows[row], f"{printable(name)} is too large to compute with.\nRescale its columns."
    )


def _amplification(plan: Plan, state: State, block: Block) -> dict[str, float]:
    """Found by nudging some rows: center(t) or log(1 + x) lose digits that their size does not show."""
    derived = [
        v for v in plan.variables if not v.is_factor and (v.kind != "number" or v.argument.kind != "name")
    ]
    if not derived:
        return {}
    sample = block[:: max(len(block) // 64, 1)]
    found: dict[str, float] = {}
    for variable in derived:
        (before,) = evaluated([variable], sample, state).values()
        change = np.zeros((len(variable.parts), len(sample)))
        for name in variable.request.numbers:
            nudged = replace(sample, numbers={**sample.numbers, name: sample.numbers[name] * (1 - _NUDGE)})
            try:
                (after,) = evaluated([variable], nudged, state).values()
            except CellError:  # nudged over the edge of a domain
                continue
            assert isinstance(before, Mapping) and isinstance(after, Mapping)
            change += abs(np.array([*after.values()]) - np.array([*before.values()]))
        assert isinstance(before, Mapping)
        size = length(np.array([*before.values()])) / np.sqrt(len(sample))
        # A comparison or a jump that flips is no loss of digits.
        change[change > 0.5 * size[:, None]] = 0
        ratio = length(change) / np.sqrt(len(sample)) / _NUDGE / np.where(size > 0, size, np.inf)
        found[variable.key] = 1 + float(ratio.max(initial=0))
    return found


def keyed_rows(variables: Sequence[Variable], state: State, keys: Sequence[Key], block: Block) -> Matrix:
    """The weighted rows of a factor whose columns are already known."""
    rows = build(keys, evaluated(variables, block, state), block)
    return rows if block.weights is None else rows * (block.weights**0.5)[:, None]
