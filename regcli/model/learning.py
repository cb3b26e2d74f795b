"""The passes in which center, scale, poly and spline learn their state from the fitted rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from regcli.core.arrays import Matrix, Number, length, like, merged, rounded, triangle
from regcli.core.basis import decompose
from regcli.data.block import Block
from regcli.errors import ModelError, printable
from regcli.formula import functions
from regcli.formula.expressions import Evaluator, State, Summary
from regcli.formula.syntax import Node
from regcli.formula.variables import Variable, chebyshev
from regcli.passes.dataset import Dataset
from regcli.passes.selection import Group


@dataclass(frozen=True)
class Lesson:
    """An argument whose summary is needed or, given a degree, its orthogonal polynomials."""

    argument: Node
    degree: int = 0

    def known(self, state: State) -> bool:
        key = str(self.argument)
        return len(state.polynomials.get(key, ())) > self.degree if self.degree else key in state.summaries


def lessons(variables: Iterable[Variable]) -> list[list[Lesson]]:
    """In rounds, each needing only what the earlier ones learned. None for a formula without state."""
    rounds: dict[int, dict[tuple[str, bool], Lesson]] = {}

    def add(number: int, lesson: Lesson) -> None:
        found = rounds.setdefault(number, {})
        key = str(lesson.argument), lesson.degree > 0
        found[key] = max(lesson, found.get(key, lesson), key=lambda item: item.degree)

    def depth(node: Node) -> int:
        inner = max(map(depth, node.children), default=0)
        if node.kind == "call" and node.text in functions.LEARNED:
            add(inner, Lesson(node.children[0]))
            return inner + 1
        return inner

    for variable in variables:
        number = depth(variable.argument)
        if variable.kind in ("poly", "spline"):
            add(number, Lesson(variable.argument))
        if variable.kind == "poly":
            add(number + 1, Lesson(variable.argument, variable.degree))
    return [list(rounds[number].values()) for number in sorted(rounds)]


@dataclass(frozen=True)
class _Seen:
    factor: Matrix  # of [1 | x − low], or of the Chebyshev polynomials
    low: Number
    high: Number

    def __add__(self, other: "_Seen") -> "_Seen":
        low = min(self.low, other.low)
        mine, theirs = (seen.factor.copy() for seen in (self, other))
        mine[:, 1] += mine[:, 0] * (self.low - low)
        theirs[:, 1] += theirs[:, 0] * (other.low - low)
        return _Seen(merged(mine, theirs), low, max(self.high, other.high))


def _look(round_: Sequence[Lesson], state: State, block: Block) -> tuple[int, list[_Seen]]:
    evaluate, seen = Evaluator(block, state), []
    for lesson in round_:
        x = evaluate(lesson.argument)
        if lesson.degree:
            seen.append(
                _Seen(triangle(chebyshev(x, state.summaries[str(lesson.argument)], lesson.degree)), 0, 0)
            )
        else:
            seen.append(_Seen(triangle(np.column_stack([x * 0 + 1, x - x.min()])), x.min(), x.max()))
    return len(block), seen


def learn(
    dataset: Dataset, variables: Sequence[Variable], groups: Iterable[Group], exact: bool = False
) -> dict[Group, State | ModelError]:
    states: dict[Group, State | ModelError] = dict.fromkeys(groups, State())
    for round_ in lessons(variables):
        ready = {group: state for group, state in states.items() if isinstance(state, State)}
        totals: dict[Group, tuple[int, list[_Seen]]] = {}
        for group, (n, seen) in dataset.each({g: partial(_look, round_, s) for g, s in ready.items()}, exact):
            count, before = totals.get(group, (0, []))
            totals[group] = count + n, [a + b for a, b in zip(before, seen)] or seen
        for group, (n, seen) in totals.items():
            try:
                states[group] = _extended(ready[group], dict(zip(round_, seen)), n, variables)
            except ModelError as error:
                states[group] = error
    return states


def _extended(state: State, seen: Mapping[Lesson, _Seen], n: int, variables: Sequence[Variable]) -> State:
    summaries, polynomials = dict(state.summaries), dict(state.polynomials)
    for lesson, found in seen.items():
        key, factor = str(lesson.argument), found.factor
        if lesson.degree:
            basis = decompose(factor, np.full(lesson.degree + 1, 1e-10 * np.sqrt(n)))
            if basis.rank <= lesson.degree:
                raise ModelError(
                    f"poly({printable(key)}, "
                    f"{lesson.degree}) needs more than {lesson.degree} well-separated values of "
                    f"{printable(key)}.\nUse a degree of {basis.rank - 1} or less."
                )
            polynomials[key] = basis.inverse
        else:
            sd = length(factor[1:, 1]) / like([max(n - 1, 1)], factor)[0] ** 0.5
            summaries[key] = Summary(found.low + factor[0, 1] / factor[0, 0], sd, found.low, found.high)
            _check(key, summaries[key], variables)
    return State(summaries, polynomials)


def _check(key: str, summary: Summary, variables: Sequence[Variable]) -> None:
    low, high = rounded([summary.low, summary.high])
    for variable in variables:
        own = str(variable.argument) == key
        divides = any(
            part.text == "scale" and part.children and str(part.children[0]) == key
            for part in variable.argument.walk()
        )
        if summary.low == summary.high and (divides or (own and variable.kind == "poly")):
            raise ModelError(
                f"{printable(key)} is constant, so {printable(variable.key)} is undefined.\nLeave it out."
            )
        for knot in variable.knots if own else ():
            if not low < float(knot) < high:
                raise ModelError(
                    f"The knot {knot} is outside the data: {printable(key)} runs from {low:g} to {high:g}.\n"
                    "Place every knot strictly between those."
                )
