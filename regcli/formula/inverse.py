"""Undoing the transform of a response."""

from collections.abc import Callable

import numpy as np

from regcli.core.arrays import Vector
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


def inverse(response: Node, state: State, typical: float) -> Step:
    """From the model's scale to the column's. `typical`, on the model's scale, picks the branch of 1/y."""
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
        step, node = _outermost(node, state, float(undone(np.array(typical))))
        if step is None:
            raise refusal
        steps.append(step)
    return undone


def _constant(node: Node) -> float:
    return float(Evaluator(Block(np.arange(1), {}, {}))(node)[0])


def _outermost(node: Node, state: State, typical: float) -> tuple[Step | None, Node]:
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
    steps: dict[str, Step] = {"+": lambda z: z - c, "*": lambda z: z / c}
    if on_left:
        steps |= {
            "-": lambda z: z + c,
            "/": lambda z: z * c,
            "^": lambda z: np.maximum(z, 0) ** (1 / np.float64(c)),
        }
    else:
        steps |= {
            "-": lambda z: c - z,
            "/": lambda z: c / np.copysign(z * (z * typical > 0), typical),
        }
    return steps.get(node.operators[-1]), left if on_left else last
