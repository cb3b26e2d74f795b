"""The passes in which center, scale, poly and spline learn their state from the fitted rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from regcli.core.algebra.arrays import Matrix, Number, in_precision_of, merged, norm, to_double, triangle
from regcli.core.algebra.basis import decompose
from regcli.data.block import Block
from regcli.errors import ModelError, printable
from regcli.formula import functions
from regcli.formula.expressions import Evaluator, State, Summary
from regcli.formula.syntax import Node
from regcli.formula.variables import Variable, chebyshev
from regcli.passes.dataset import Dataset
from regcli.passes.selection import Group


@dataclass(frozen=True)
class Statistic:
    """An argument whose summary is needed or, given a degree, its orthogonal polynomials."""

    argument: Node
    degree: int = 0

    def is_in(self, state: State) -> bool:
        key = str(self.argument)
        return len(state.polynomials.get(key, ())) > self.degree if self.degree else key in state.summaries


def statistics_of(variables: Iterable[Variable]) -> list[list[Statistic]]:
    """In stages, each needing only what the earlier ones learned. None for a formula without state."""
    stages: dict[int, dict[tuple[str, bool], Statistic]] = {}

    def add(number: int, statistic: Statistic) -> None:
        stage = stages.setdefault(number, {})
        key = str(statistic.argument), statistic.degree > 0
        stage[key] = max(statistic, stage.get(key, statistic), key=lambda item: item.degree)

    def depth(node: Node) -> int:
        inner = max(map(depth, node.children), default=0)
        if node.kind == "call" and node.text in functions.LEARNED:
            add(inner, Statistic(node.children[0]))
            return inner + 1
        return inner

    for variable in variables:
        number = depth(variable.argument)
        if variable.kind in ("poly", "spline"):
            add(number, Statistic(variable.argument))
        if variable.kind == "poly":
            add(number + 1, Statistic(variable.argument, variable.degree))
    return [list(stages[number].values()) for number in sorted(stages)]


@dataclass(frozen=True, eq=False, repr=False)
class _Moments:
    root: Matrix  # of [1 | x − low], or of the Chebyshev polynomials
    low: Number
    high: Number

    def __add__(self, other: "_Moments") -> "_Moments":
        low = min(self.low, other.low)
        mine, theirs = (seen.root.copy() for seen in (self, other))
        mine[:, 1] += mine[:, 0] * (self.low - low)
        theirs[:, 1] += theirs[:, 0] * (other.low - low)
        return _Moments(merged(mine, theirs), low, max(self.high, other.high))


def _of_block(stage: Sequence[Statistic], state: State, block: Block) -> tuple[int, list[_Moments]]:
    evaluate, seen = Evaluator(block, state), []
    for statistic in stage:
        x = evaluate(statistic.argument)
        if statistic.degree:
            seen.append(
                _Moments(
                    triangle(chebyshev(x, state.summaries[str(statistic.argument)], statistic.degree)), 0, 0
                )
            )
        else:
            seen.append(_Moments(triangle(np.column_stack([x * 0 + 1, x - x.min()])), x.min(), x.max()))
    return len(block), seen


def learn(
    dataset: Dataset, variables: Sequence[Variable], groups: Iterable[Group], exact: bool = False
) -> dict[Group, State | ModelError]:
    """One pass for each stage. A group whose values do not allow a transform gets the error."""
    states: dict[Group, State | ModelError] = dict.fromkeys(groups, State())
    for stage in statistics_of(variables):
        ready = {group: state for group, state in states.items() if isinstance(state, State)}
        totals: dict[Group, tuple[int, list[_Moments]]] = {}
        for group, (n, seen) in dataset.each(
            {g: partial(_of_block, stage, s) for g, s in ready.items()}, exact
        ):
            count, before = totals.get(group, (0, []))
            totals[group] = count + n, [a + b for a, b in zip(before, seen)] or seen
        for group, (n, seen) in totals.items():
            try:
                states[group] = _with_statistics(ready[group], dict(zip(stage, seen)), n, variables)
            except ModelError as error:
                states[group] = error
    return states


def _with_statistics(
    state: State, seen: Mapping[Statistic, _Moments], n: int, variables: Sequence[Variable]
) -> State:
    summaries, polynomials = dict(state.summaries), dict(state.polynomials)
    for statistic, moments in seen.items():
        key, root = str(statistic.argument), moments.root
        if statistic.degree:
            basis = decompose(root, np.full(statistic.degree + 1, 1e-10 * np.sqrt(n)))
            if basis.rank <= statistic.degree:
                raise ModelError(
                    f"poly({printable(key)}, "
                    f"{statistic.degree}) needs more than {statistic.degree} well-separated values of "
                    f"{printable(key)}.\nUse a degree of {basis.rank - 1} or less."
                )
            polynomials[key] = basis.inverse
        else:
            sd = norm(root[1:, 1]) / in_precision_of([max(n - 1, 1)], root)[0] ** 0.5
            summaries[key] = Summary(moments.low + root[0, 1] / root[0, 0], sd, moments.low, moments.high)
            _check(key, summaries[key], variables)
    return State(summaries, polynomials)


def _check(key: str, summary: Summary, variables: Sequence[Variable]) -> None:
    """Refuse to scale a constant, and knots outside the data."""
    low, high = to_double([summary.low, summary.high])
    for variable in variables:
        is_its_argument = str(variable.argument) == key
        divides = any(
            part.text == "scale" and part.children and str(part.children[0]) == key
            for part in variable.argument.walk()
        )
        if summary.low == summary.high and (divides or (is_its_argument and variable.kind == "poly")):
            raise ModelError(
                f"{printable(key)} is constant, so {printable(variable.key)} is undefined.\nLeave it out."
            )
        for knot in variable.knots if is_its_argument else ():
            if not low < float(knot) < high:
                raise ModelError(
                    f"The knot {knot} is outside the data: {printable(key)} runs from {low:g} to {high:g}.\n"
                    "Place every knot strictly between those."
                )


def is_learned(variables: Iterable[Variable], state: State) -> bool:
    """Whether the state holds all that the variables need."""
    return all(statistic.is_in(state) for stage in statistics_of(variables) for statistic in stage)
