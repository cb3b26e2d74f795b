"""The derivative of a checked expression in one column, row by row. Whatever jumps counts as flat."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from regcli.core.algebra.arrays import Vector, to_double
from regcli.formula.expressions import Evaluator, apply
from regcli.formula.factors import is_factor
from regcli.formula.language import functions
from regcli.formula.language.functions import arguments, is_call, is_condition
from regcli.formula.language.syntax import Node

_DERIVATIVES: dict[str, Callable[[Vector], Vector]] = {
    "log": lambda x: 1 / x,
    "ln": lambda x: 1 / x,
    "log2": lambda x: 1 / (x * apply("log", x * 0 + 2)),
    "log10": lambda x: 1 / (x * apply("log", x * 0 + 10)),
    "log1p": lambda x: 1 / (1 + x),
    "exp": lambda x: apply("exp", x),
    "expm1": lambda x: apply("exp", x),
    "sqrt": lambda x: 0.5 / apply("sqrt", x),
    "abs": lambda x: np.sign(to_double(x)),
    "logit": lambda x: 1 / (x * (1 - x)),
    "sin": lambda x: apply("cos", x),
    "cos": lambda x: -apply("sin", x),
    "tan": lambda x: 1 / apply("cos", x) ** 2,
    "asin": lambda x: 1 / apply("sqrt", 1 - x**2),
    "acos": lambda x: -1 / apply("sqrt", 1 - x**2),
    "atan": lambda x: 1 / (1 + x**2),
    "sinh": lambda x: apply("cosh", x),
    "cosh": lambda x: apply("sinh", x),
    "tanh": lambda x: 1 / apply("cosh", x) ** 2,
    "asinh": lambda x: 1 / apply("sqrt", 1 + x**2),
    "atanh": lambda x: 1 / (1 - x**2),
}


def is_jump(node: Node) -> bool:
    """Whether it is flat but for its jumps, as x > 5, round(x) and cut(x, 3) are."""
    if node.kind == "brackets":
        return False
    is_number_of_level = is_call(node, "as.numeric") and is_factor(node.children[0])
    is_step = is_call(node, *functions.STEPS, "cut") or node.operators[-1:] == ("%/%",)
    return is_condition(node) or is_number_of_level or is_step


def jumps_in(node: Node) -> list[Node]:
    """The outermost ones."""
    if is_call(node, *functions.SUMMARIES):
        return []
    return [node] if is_jump(node) else [jump for child in node.children for jump in jumps_in(child)]


def moves_with(node: Node, column: str) -> bool:
    """Whether it has a slope in the column. The text of a jump, such as round(x), may stand for one."""
    if is_jump(node) or is_factor(node) or is_call(node, *functions.SUMMARIES):
        return is_jump(node) and str(node) == column
    if node.kind == "name":
        return node.text == column
    children = node.children
    if is_call(node, "ifelse"):
        children = (arguments(node)["yes"], arguments(node)["no"])
    if "%/%" in node.operators:  # only what comes after the last of them
        children = children[len(children) - node.operators[::-1].index("%/%") :]
    return any(moves_with(child, column) for child in children)


def slope(node: Node, column: str, evaluate: Evaluator) -> Vector:
    if not moves_with(node, column):
        return evaluate.constant("0")
    if node.kind == "name" or is_jump(node):
        return evaluate.constant("1")
    if node.kind == "chain":
        return _of_arithmetic(node, column, evaluate)
    if node.kind == "call":
        return _of_call(node, column, evaluate)
    inner = slope(node.children[0], column, evaluate)
    return -inner if (node.kind, node.text) == ("unary", "-") else inner


def _of_arithmetic(node: Node, column: str, evaluate: Evaluator) -> Vector:
    """Of a (sign) b, where a is all that comes before the last operator."""
    *first, right = node.children
    left = (
        first[0] if len(first) == 1 else replace(node, children=tuple(first), operators=node.operators[:-1])
    )
    sign, da, db = node.operators[-1], slope(left, column, evaluate), slope(right, column, evaluate)
    if sign in ("+", "-"):
        return da + db if sign == "+" else da - db
    a, b = evaluate(left), evaluate(right)
    if sign == "*":
        return da * b + a * db
    if sign == "/":
        return (da - a / b * db) / b
    if sign == "%%":
        return da - (a - evaluate(node)) / b * db
    return _chained(b * a ** (b - 1), da) + _chained(a**b * apply("log", a), db)


def _chained(outer: Vector, inner: Vector) -> Vector:
    """The chain rule. Where nothing moves, the outer function need have no slope."""
    return np.where(to_double(inner) == 0, inner, outer * inner)


def _of_call(call: Node, column: str, evaluate: Evaluator) -> Vector:
    given = arguments(call)
    if call.text == "ifelse":
        test, if_true, if_false = evaluate.branches(call)
        return np.where(test == 1, slope(given["yes"], column, if_true), slope(given["no"], column, if_false))
    if call.text in ("pmin", "pmax"):  # at a tie, the mean of the slopes on either side
        value, operands = to_double(evaluate(call)), functions.operands(call)
        taken = [to_double(evaluate(operand)) == value for operand in operands]
        slopes = (
            np.where(rows, slope(operand, column, evaluate), 0) for rows, operand in zip(taken, operands)
        )
        return sum(slopes, evaluate.constant("0")) / np.sum(taken, axis=0)
    x, dx = evaluate(given["x"]), slope(given["x"], column, evaluate)
    if call.text in functions.UNCHANGING:
        return dx
    if call.text in functions.STANDARDIZING:
        return dx / evaluate.centre_and_unit(call)[1]
    if call.text == "boxcox":
        return _chained(x ** (evaluate(given["lambda"]) - 1), dx)
    if "base" in given:
        base = evaluate(given["base"])
        return (dx / x - evaluate(call) * slope(given["base"], column, evaluate) / base) / apply("log", base)
    return _chained(_DERIVATIVES[call.text](x), dx)
