"""Undoing the transform of a response."""

from collections.abc import Callable

import numpy as np

from regcli.core.algebra.arrays import Vector
from regcli.data.block import Block
from regcli.errors import ModelError, printable
from regcli.formula.expressions import Evaluator
from regcli.formula.language.functions import STANDARDIZING, arguments
from regcli.formula.language.syntax import Node
from regcli.formula.needs import learns, needs, row_by_row
from regcli.formula.state import State

Step = Callable[[Vector], Vector]

# Values beyond a function's range go to the edge of its domain.
_INVERSES: dict[str, Step] = {
    "log": np.exp,
    "ln": np.exp,
    "logit": lambda z: 1 / (1 + np.exp(-z)),
    "expm1": lambda z: np.log1p(np.maximum(z, -1)),
    "atan": lambda z: np.tan(np.clip(z, -np.pi / 2, np.pi / 2)),
    "acos": lambda z: np.cos(np.clip(z, 0, np.pi)),
    "sinh": np.arcsinh,
    "asinh": np.sinh,
    "tanh": lambda z: np.arctanh(np.clip(z, -1, 1)),
    "atanh": np.tanh,
    "log2": np.exp2,
    "log10": lambda z: 10.0**z,
    "log1p": np.expm1,
    "exp": lambda z: np.log(np.maximum(z, 0)),
    "sqrt": lambda z: np.square(np.maximum(z, 0)),
    "asin": lambda z: np.sin(np.clip(z, -np.pi / 2, np.pi / 2)),
}


def inverse(response: Node, state: State, typical: float, ends: tuple[float, float] | None) -> Step:
    """From the model's scale to the column's.

    `typical`, on the model's scale, picks the branch of 1/y. The column's least and greatest values, `ends`,
    pick the root of an even power; without them it is the positive one.
    """
    refusal = ModelError(
        f"--back-transform cannot undo {printable(str(response))}.\n"
        "It needs a one-to-one transform of a single column, such as log(y), sqrt(y), 1/y or boxcox(y, 0.5)."
    )
    if response.bare.kind == "name":
        raise ModelError(
            "--back-transform has nothing to undo: "
            f"the response {printable(str(response))} is not transformed."
        )
    if sum(part.kind == "name" for part in row_by_row(response)) != 1 or needs(response).labels:
        raise refusal
    steps: list[Step] = []

    def undone(z: Vector) -> Vector:
        for step in steps:
            z = step(z)
        return z

    node = response.bare
    while node.kind != "name":
        typical_here = float(undone(np.array(typical)))
        step, inner = _outermost(node, state, typical_here, ends)
        if step is None:
            raise refusal
        steps.append(step)
        node = inner.bare
    return undone


def _without_rows(state: State) -> Evaluator:
    """For what is the same in every row."""
    return Evaluator(Block(np.arange(1), {}, {}), state)


def has_even_power(response: Node) -> bool:
    powers = [node.children[1] for node in response.walk() if node.operators == ("^",)]
    typed = [power for power in powers if not (needs(power).names or learns(power))]
    return any(_without_rows(State()).scalar(power) % 2 == 0 for power in typed)


def _sign_of(base: Node, state: State, ends: tuple[float, float] | None) -> float:
    """What lies inside a power is one-to-one, or is refused in its turn, so its ends show its sign."""
    if ends is None:
        return 1.0
    (name,) = needs(base).numbers
    values = Evaluator(Block(np.arange(2), {name: np.array(ends)}, {}), state)(base)
    if values.min() < 0 < values.max():
        raise ModelError(
            f"--back-transform cannot undo an even power of {printable(str(base.bare))}, "
            "which takes both signs.\n"
            "Use a transform that keeps the sign, such as an odd power."
        )
    return -1.0 if values.min() < 0 else 1.0


def _root(power: float, sign: float, typical: float) -> Step:
    """The inverse of x^power, for x of the given sign where the power loses it."""
    if power % 2 != 1:
        return lambda z: sign * np.maximum(z, 0) ** (1 / power)
    if power > 0:
        return lambda z: np.sign(z) * abs(z) ** (1 / power)
    branch = np.copysign(1, typical)  # a negative odd power has two, as 1/y has
    return lambda z: branch * np.maximum(branch * z, 0) ** (1 / power)


def _outermost(
    node: Node, state: State, typical: float, ends: tuple[float, float] | None
) -> tuple[Step | None, Node]:
    """The inverse of the last operation, and what that was applied to."""
    if node.kind == "chain":
        return _last_operator(node, state, typical, ends)
    inner = node.children[0]
    if node.kind == "unary" and node.text != "!":
        return (np.negative if node.text == "-" else np.positive), inner
    if node.kind != "call" or not needs(inner).names:
        return None, inner
    evaluate, given = _without_rows(state), arguments(node)
    if node.text in STANDARDIZING:
        centre, unit = map(float, evaluate.centre_and_unit(node))
        return (lambda z: z * unit + centre), inner
    if node.text == "boxcox":
        return _inverse_boxcox(evaluate.scalar(given["lambda"])), inner
    if "base" in given:
        base = evaluate.scalar(given["base"])
        return (lambda z: base**z), inner
    return _INVERSES.get(node.text), inner


def _inverse_boxcox(power: float) -> Step:
    if power == 0:
        return np.exp
    return lambda z: np.exp(np.log1p(np.maximum(power * z, -1)) / power)


def _last_operator(
    chain: Node, state: State, typical: float, ends: tuple[float, float] | None
) -> tuple[Step | None, Node]:
    """The inverse of a chain's last operator, and the side of it that holds the column."""
    *earlier, right = chain.children
    sign = chain.operators[-1]
    if sign not in ("+", "-", "*", "/", "^"):
        return None, right
    if len(earlier) == 1:
        left = earlier[0]
    else:
        left = Node("chain", "", chain.source, chain.at, tuple(earlier), chain.operators[:-1])
    if needs(right).names:
        return _undo_constant_on_left(_without_rows(state).scalar(left), sign, typical), right
    c = _without_rows(state).scalar(right)
    if sign != "^":
        return _undo_constant_on_right(sign, c), left
    sign_of_base = _sign_of(left, state, ends) if c % 2 == 0 else 1.0
    if c == 0:
        return None, left
    return _root(c, sign_of_base, typical), left


def _undo_constant_on_right(sign: str, c: float) -> Step | None:
    """The inverse of y + c, y − c, y·c or y/c."""
    steps: dict[str, Step] = {
        "+": lambda z: z - c,
        "-": lambda z: z + c,
        "*": lambda z: z / c,
        "/": lambda z: z * c,
    }
    return steps.get(sign)


def _undo_constant_on_left(c: float, sign: str, typical: float) -> Step | None:
    """The inverse of c + y, c − y, c·y or c/y."""

    def undo_division(z: Vector) -> Vector:
        # Values on the other branch of c/y go to zero. A weight does that and leaves NaN as it is.
        weight = np.where(z * typical > 0, 1.0, 0.0)
        return c / np.copysign(weight * z, typical)

    steps: dict[str, Step] = {
        "+": lambda z: z - c,
        "-": lambda z: c - z,
        "*": lambda z: z / c,
        "/": undo_division,
    }
    return steps.get(sign)
