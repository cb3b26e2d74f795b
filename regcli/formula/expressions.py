"""Checking an expression against a table's columns, and computing it for a block."""

import operator
from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from regcli.core.algebra.arrays import Array, Matrix, Number, Vector, in_precision_of, is_extended, to_double
from regcli.data.block import Block, CellError, Request
from regcli.data.values.columns import DATE, TEXT, Column
from regcli.errors import DataError, FormulaError, printable, quoted
from regcli.formula import comparisons, functions
from regcli.formula.comparisons import AS_LOGICAL, AS_TEXT, AS_WRITTEN, mode_of
from regcli.formula.syntax import COMPARISONS, Node, check_length, column_node, name_literal, parse

_ARITHMETIC = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": operator.pow,
}


class Schema(Protocol):
    """The columns that names may refer to: those of the data, or of a saved model."""

    @property
    def names(self) -> list[str]: ...
    def find(self, name: str) -> str | None: ...
    def resolve(self, name: str) -> str: ...
    def column(self, name: str) -> Column: ...


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """The mean, standard deviation and range of an expression over the fitted rows."""

    mean: Number
    sd: Number
    low: Number
    high: Number


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """What transforms have learned from the fitted rows, by the text of their argument."""

    summaries: Mapping[str, Summary] = field(default_factory=dict)
    polynomials: Mapping[str, Matrix] = field(default_factory=dict)  # from Chebyshev's to orthonormal ones

    @cached_property
    def in_doubles(self) -> "State":
        summaries = {key: Summary(*to_double(astuple(summary))) for key, summary in self.summaries.items()}
        return State(summaries, {key: to_double(weights) for key, weights in self.polynomials.items()})


def column_or_expression(text: str, schema: Schema) -> Node:
    """A value that is a column's whole name is that column, whatever it contains."""
    check_length(text)
    if (name := schema.find(text)) is not None:
        return column_node(name)
    try:
        return parse(text)
    except FormulaError:
        if not any(sign in text for sign in "+*/^:(`~"):
            schema.resolve(text)  # more likely a misspelt name than a bad expression
        raise


def checked(node: Node, schema: Schema) -> Node:
    """The expression with its names spelt as the columns are. Text columns may only be compared."""
    if node.kind == "name":
        return _checked_name(node, schema)
    if node.kind == "call":
        return _checked_call(node, schema)
    if node.kind == "chain" and node.operators[0] in COMPARISONS:
        return _checked_comparison(node, schema)
    if node.kind == "chain" and node.operators[0] in ("=", "~", ":"):
        hint = {
            "=": "To compare, write ==.",
            ":": "To multiply, write *.",
            "~": "It comes once, after the response.",
        }
        raise node.error(f'"{node.operators[0]}" cannot be used here. {hint[node.operators[0]]}')
    if node.kind in ("dot", "string", "keyword") or node.text == "~":
        raise node.error(
            "A number or a column is needed here. Put backticks around an awkward name: `my name`."
        )
    return replace(node, children=tuple([checked(child, schema) for child in node.children]))


def _checked_name(node: Node, schema: Schema) -> Node:
    """A numeric column as it is, and a logical one as (column == TRUE)."""
    name = schema.resolve(node.text)
    column = schema.column(name)
    if column.kind != TEXT:
        return replace(node, text=name)
    if not column.spellings:
        raise DataError(
            f"Column {printable(name)} holds text, but numbers are needed for {quoted(node.source)}.\n"
            + way_to_numbers(column)
        )
    true = Node("logical", "TRUE", node.source, node.at)
    test = Node("chain", AS_LOGICAL, node.source, node.at, (replace(node, text=name), true), ("==",))
    return Node("brackets", "", node.source, node.at, (test,))


def way_to_numbers(column: Column) -> str:
    """What to do about a column of text where numbers are needed."""
    if column.codes:
        return f"For the codes under its labels, write as.numeric({printable(name_literal(column.name))})."
    return "Choose a column of numbers, or pass --na for words that mean a missing value."


def _checked_call(call: Node, schema: Schema) -> Node:
    """The call with its arguments by position: x, then any lambda."""
    given = functions.arguments(call)
    if call.text in functions.WHOLE_TERM:
        raise call.error(f"{call.text}() must stand as a term of its own, not inside an expression.")
    if call.text == "as.numeric" and given["x"].kind == "name":
        name = schema.resolve(given["x"].text)
        if schema.column(name).codes:
            return replace(call, children=(replace(given["x"], text=name),))
    arguments = [given["x"]]
    if "lambda" in given:
        power = given["lambda"]
        if any(part.kind not in ("number", "unary", "chain", "brackets") for part in power.walk()):
            raise power.error("A number is needed here.")
        arguments.append(power)
    return replace(call, children=tuple([checked(argument, schema) for argument in arguments]))


def _checked_comparison(node: Node, schema: Schema) -> Node:
    """The comparison with its mode, which depends on what its columns hold."""
    if len(node.children) > 2:
        raise node.error("Compare two things at a time, as in a < x & x < b.")
    sides = [
        replace(side, text=schema.resolve(side.text)) if side.kind == "name" else side
        for side in comparisons.with_plain_identifier(node.children)
    ]
    columns = [schema.column(side.text) if side.kind == "name" else None for side in sides]
    if all(column and column.kind == TEXT for column in columns):
        logical = all(column and column.spellings for column in columns)
        return replace(node, text=AS_LOGICAL if logical else AS_TEXT, children=tuple(sides))
    for place, column in enumerate(columns):
        if column is None:
            continue
        other = sides[1 - place]
        if column.kind == DATE:
            comparisons.check_not_subtraction(other)
        # Beside a number, a logical column is 0 or 1.
        constants = ("string", "logical") if column.spellings else ("string", "logical", "number")
        if other.kind in constants:
            mode, sides[1 - place] = comparisons.with_value(node, column, other)
            return replace(node, text=mode, children=tuple(sides))
    has_text = any(column and column.kind == TEXT and not column.spellings for column in columns)
    if has_text or any(side.kind == "string" for side in sides):
        raise node.error('Text can only be compared with a quoted value, as in type == "prof".')
    return replace(node, children=tuple([checked(side, schema) for side in sides]))


def needs(node: Node) -> Request:
    """The columns that a checked expression reads."""
    modes = {id(side): mode_of(part) for part in node.walk() for side in part.children}
    names = [(part.text, modes.get(id(part), "")) for part in node.walk() if part.kind == "name"]
    return Request(
        numbers=tuple(dict.fromkeys(name for name, mode in names if mode in ("", AS_WRITTEN))),
        labels=tuple(dict.fromkeys(name for name, mode in names if mode)),
    )


def degree(node: Node) -> float:
    """As a polynomial in the columns. Any other function counts as one degree more than its argument."""
    degrees = list(map(degree, node.children))
    if node.kind == "chain" and node.operators[0] == "^":
        exponent = node.children[1].bare
        power = float(exponent.text) if exponent.kind == "number" else 0.5
        return min(degrees[0] * power if power.is_integer() else 2 * max(degrees), 1000)
    if node.kind == "chain" and node.operators[0] in "*/":
        return degrees[0] + sum(d * (2 if op == "/" else 1) for op, d in zip(node.operators, degrees[1:]))
    if node.kind == "chain" and node.operators[0] not in "+-":
        return 0
    if node.kind == "name":
        return 1
    highest = max(degrees, default=0)
    is_nonlinear = node.kind == "call" and node.text not in (*functions.UNCHANGING, *functions.LEARNED)
    return highest + 1 if is_nonlinear and any(degrees) else highest


@dataclass(frozen=True, eq=False, repr=False)
class Evaluator:
    """Computes in the block's precision. Truth is 1, falsehood 0, and missing is NaN."""

    block: Block
    state: State = field(default_factory=State)
    active: Array | bool = True  # the rows in which a value outside a function's domain is an error

    def __call__(self, node: Node) -> Vector:
        if node.kind == "name":
            return (self.block.exact or self.block.numbers)[node.text]
        if node.kind in ("number", "logical"):
            return self.constant({"TRUE": "1", "FALSE": "0"}.get(node.text, node.text))
        if node.kind == "chain":
            return self._chain(node)
        inner = self(node.children[0])
        if node.kind == "call" and node.text not in functions.UNCHANGING:
            return self.finite(self._call(node, inner), node, inner)
        if node.text == "!":
            return self.converted(1 - _truth(inner))
        return -inner if node.text == "-" else inner

    @property
    def learned(self) -> State:
        """The state, in no more than the block's precision."""
        return self.state.in_doubles if self.block.exact is None else self.state

    def converted(self, values: ArrayLike) -> Array:
        """The values in the block's precision."""
        template = np.zeros(0, dtype=float if self.block.exact is None else object)
        return in_precision_of(values, template)

    def constant(self, text: str) -> Vector:
        """A typed number, once for each row."""
        return np.broadcast_to(self.converted([text]), len(self.block))

    def finite(self, result: Vector, node: Node, *inputs: Vector) -> Vector:
        """The result, unless it is undefined somewhere that its inputs are not."""
        undefined = ~np.isfinite(to_double(result))
        if undefined.any():
            undefined &= self.active & ~np.isnan(to_double(inputs)).any(axis=0)
        if not undefined.any():
            return result
        row = int(undefined.argmax())
        values = ", ".join(
            f"{printable(name)} is {self.block.numbers[name][row]:g}" for name in needs(node).numbers
        )
        where = f" where {values}" if values else ""
        raise CellError(
            self.block.rows[row],
            f"{printable(str(node)[:200])} is undefined or infinite{where}.\n"
            "Use another transform, or leave such rows out with --where.",
        )

    def _chain(self, node: Node) -> Vector:
        """A run of operators, from left to right."""
        if node.text in (AS_TEXT, AS_LOGICAL):
            return self.converted(comparisons.of_text(node, self.block))
        value = self(node.children[0])
        for sign, child in zip(node.operators, node.children[1:]):
            if sign in "&|":
                value = self._and_or(value, sign, child)
            elif sign in COMPARISONS:
                value = self._compared(value, sign, self(child), node)
            else:
                other = self(child)
                value = self.finite(_ARITHMETIC[sign](value, other), node, value, other)
        return value

    def _and_or(self, value: Vector, sign: str, right_side: Node) -> Vector:
        """The right side matters, and must be defined, only where the left has not decided."""
        decisive = 1.0 if sign == "|" else 0.0
        left = _truth(value)
        where_undecided = replace(self, active=self.active & (left != decisive))
        right = _truth(where_undecided(right_side))
        decided = (left == decisive) | (right == decisive)
        return self.converted(np.where(decided, decisive, left * right))

    def _compared(self, left: Vector, sign: str, right: Vector, comparison: Node) -> Vector:
        missing = np.isnan(to_double(left)) | np.isnan(to_double(right))
        holds = comparisons.OPERATIONS[sign](left, right)
        if comparison.text == AS_WRITTEN:
            holds = comparisons.by_every_digit(comparison, self.block, holds)
        return self.converted(np.where(missing, np.nan, holds))

    def _call(self, call: Node, x: Vector) -> Vector:
        if call.text in functions.LEARNED:
            summary = self.learned.summaries[str(call.children[0])]
            return (x - summary.mean) / (summary.sd if call.text == "scale" else 1)
        if call.text == "boxcox":
            power = self(call.children[1])
            log = apply("log", x)
            return np.where(to_double(power) == 0, log, apply("expm1", power * log) / power)
        return apply(call.text, x)


def apply(function: str, x: Vector) -> Vector:
    """The named function of each value, in the precision of x."""
    if function == "abs":
        return abs(x)
    if is_extended(x):
        from regcli.core.algebra import extended

        return extended.apply(function, x)
    numpy_name = "arcsin" if function == "asin" else function
    return getattr(np, numpy_name)(x)


def _truth(values: Vector) -> Vector:
    """1 for any number but zero, 0 for zero, and NaN for what is missing."""
    return np.sign(abs(to_double(values)))
