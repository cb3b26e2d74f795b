"""Undoing the transform of a response."""

from collections.abc import Callable

import numpy as np

from regcli.core.algebra.arrays import Vector
from regcli.data.block import Block
from regcli.errors import ModelError, printable
from regcli.formula.expressions import Evaluator, State, needs
from regcli.formula.syntax import Node

Step = Callable[[Vector], Vector]

# Values beyond a function's range go to the edge of its domain.
_INVERSES: dict[str, Step] = {
    "log": np.exp,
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
    if sum(part.kind == "name" for part in response.walk()) != 1 or needs(response).labels:
        raise refusal
    steps: list[Step] = []

    def undone(z: Vector) -> Vector:
        for step in steps:
            z = step(z)
        return z

    node = response
    while (node := node.bare).kind != "name":
        step, node = _outermost(node, state, float(undone(np.array(typical))), ends)
        if step is None:
            raise refusal
        steps.append(step)
    return undone


def _constant(node: Node) -> float:
    return float(Evaluator(Block(np.arange(1), {}, {}))(node)[0])


def has_even_power(response: Node) -> bool:
    powers = [node.children[1] for node in response.walk() if node.operators == ("^",)]
    return any(not needs(power).names and _constant(power) % 2 == 0 for power in powers)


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
    inner = node.children[0]
    if node.kind == "unary" and node.text != "!":
        return np.negative if node.text == "-" else np.positive, inner
    if node.text in ("center", "scale"):
        summary = state.summaries[str(inner)]
        return lambda z: z * (float(summary.sd) if node.text == "scale" else 1) + float(summary.mean), inner
    if node.text == "boxcox":
        power = _constant(node.children[1])
        return (lambda z: np.exp(np.log1p(np.maximum(power * z, -1)) / power)) if power else np.exp, inner
    if node.kind != "chain":
        return _INVERSES.get(node.text), inner
    *first, last = node.children
    left = (
        first[0]
        if len(first) == 1
        else Node("chain", "", node.source, node.at, tuple(first), node.operators[:-1])
    )
    on_left = not needs(last).names
    c = _constant(last if on_left else left)
    if on_left and node.operators[-1] == "^":
        sign = _sign_of(left, state, ends) if c % 2 == 0 else 1.0
        return _root(c, sign, typical) if c else None, left
    steps: dict[str, Step] = {"+": lambda z: z - c, "*": lambda z: z / c}
    if on_left:
        steps |= {
            "-": lambda z: z + c,
            "/": lambda z: z * c,
        }
    else:
        steps |= {
            "-": lambda z: c - z,
            "/": lambda z: c / np.copysign(z * (z * typical > 0), typical),
        }
    return steps.get(node.operators[-1]), left if on_left else last
