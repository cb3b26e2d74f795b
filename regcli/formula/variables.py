"""A variable is what terms are products of: a number, a factor, or a basis of several columns."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from regcli.core.algebra.arrays import Matrix, Vector, to_double
from regcli.data.block import Request, Text
from regcli.data.values import numbers
from regcli.data.values.columns import TEXT
from regcli.formula import expressions, functions
from regcli.formula.expressions import Evaluator, Schema, Summary, checked
from regcli.formula.syntax import Node

MOST_DEGREE = 100


@dataclass(frozen=True)
class Variable:
    key: str  # its text in a formula
    name: str  # its text in a coefficient's name
    argument: Node
    kind: str = "number"  # or factor, poly, powers, spline
    degree: int = 1
    reference: str | None = None
    knots: tuple[str, ...] = ()
    continuity: int = 0
    forced: bool = False  # a factor only because of --factor

    @property
    def is_factor(self) -> bool:
        return self.kind == "factor"

    @property
    def written(self) -> str:
        """For a formula that needs no flag beside it."""
        return f"C({self.key})" if self.forced else self.key

    @property
    def request(self) -> Request:
        """The columns of the data that it reads."""
        if self.is_factor and self.argument.kind == "name":
            return Request(labels=(self.argument.text,))
        return expressions.needs(self.argument)

    @property
    def parts(self) -> dict[str, tuple[int, str | None]]:
        """Each numeric column's label, with its power and its knot."""
        if self.kind == "number":
            return {"": (1, None)}
        powers = range(1, self.degree + 1)
        if self.kind != "spline":
            return {str(j): (j, None) for j in powers}
        parts: dict[str, tuple[int, str | None]] = {f"x^{j}".removesuffix("^1"): (j, None) for j in powers}
        for knot in self.knots:
            shifted = f"(x-{knot})+".replace("--", "+")
            parts |= {
                f"{shifted}^{j}".removesuffix("^1"): (j, knot)
                for j in range(self.continuity + 1, self.degree + 1)
            }
        return parts

    def degree_of(self, part: str) -> float:
        """One part's degree as a polynomial in the data's columns."""
        return 0 if self.is_factor else expressions.degree(self.argument) * self.parts[part][0]

    def order(self, schema: Schema) -> Sequence[str]:
        """The levels that --level-order puts first. Those of an expression are always sorted."""
        return schema.column(self.argument.text).order if self.argument.kind == "name" else ()

    def levels(self, evaluate: Evaluator) -> Text:
        """A factor's level in each row."""
        if self.argument.kind == "name":
            return evaluate.block.labels[self.argument.text]
        # In doubles whatever the precision, so that every pass finds the same levels.
        in_doubles = replace(evaluate, block=evaluate.block.in_doubles())
        values, codes = np.unique(to_double(in_doubles(self.argument)), return_inverse=True)
        return Text(codes, values.tolist()).relabelled(lambda value: numbers.canonical(f"{value:.15g}"))

    def columns(self, evaluate: Evaluator) -> dict[str, Vector]:
        """The values of each numeric part, by its label."""
        x = evaluate(self.argument)
        if self.kind == "number":
            return {"": x}
        if self.kind == "poly":
            summary = evaluate.learned.summaries[str(self.argument)]
            weights = evaluate.learned.polynomials[str(self.argument)]
            basis = chebyshev(x, summary, self.degree) @ weights[: self.degree + 1, 1 : self.degree + 1]
            columns = dict(zip(self.parts, basis.T))
        else:
            columns = {part: _power(x, j, knot, evaluate) for part, (j, knot) in self.parts.items()}
        return {part: evaluate.finite(column, self.argument, x) for part, column in columns.items()}


def _power(x: Vector, power: int, knot: str | None, evaluate: Evaluator) -> Vector:
    """x^power, or with a knot the truncated power (x − knot)₊^power."""
    if knot is None:
        return x**power
    beyond = x - evaluate.constant(knot)
    return np.where(beyond > 0, beyond**power, x * 0)


def chebyshev(x: Vector, summary: Summary, degree: int) -> Matrix:
    """Polynomials that stay well-conditioned over the range of x; the orthonormal ones are made of them."""
    z = (x - (summary.low + summary.high) / 2) / ((summary.high - summary.low) / 2)
    columns = [z * 0 + 1, z]
    while len(columns) <= degree:
        columns.append(2 * z * columns[-1] - columns[-2])
    return np.column_stack(columns)


def variable(node: Node, schema: Schema, factors: Collection[str] = ()) -> Variable:
    """The variable that a node stands for. Numeric columns named in `factors` are categorical."""
    if node.kind == "name":
        name = schema.resolve(node.text)
        node = replace(node, text=name)
        is_text = schema.column(name).kind == TEXT
        kind = "factor" if is_text or name in factors else "number"
        return Variable(str(node), name, node, kind, forced=name in factors and not is_text)
    if node.kind == "call" and node.text in ("C", "factor", "poly", "spline"):
        return _basis(node, schema)
    return numeric(node, schema)


def numeric(node: Node, schema: Schema) -> Variable:
    """The variable of an expression that must be one column of numbers."""
    node = checked(node, schema)
    return Variable(str(node), node.text if node.kind == "name" else str(node), node)


def _basis(call: Node, schema: Schema) -> Variable:
    """The variable of a call to C(), factor(), poly() or spline()."""
    given = functions.arguments(call)
    x = given["x"]
    categorical = call.text in ("C", "factor")
    if categorical and x.kind == "name":
        argument = replace(x, text=schema.resolve(x.text))
    else:
        argument = checked(x, schema)
    # x may have been given by keyword, and is then a child's child.
    children = tuple(argument if x is child or x in child.children else child for child in call.children)
    key = str(replace(call, children=children))
    if categorical:
        name = argument.text if argument.kind == "name" else f"{call.text}({argument})"
        return Variable(key, name, argument, "factor", reference=_reference(given.get("ref")))
    if call.text == "poly":
        return _polynomial(key, argument, given)
    return _spline(key, argument, given)


def _polynomial(key: str, argument: Node, given: Mapping[str, Node]) -> Variable:
    is_raw = "raw" in given and functions.truth(given["raw"])
    degree = functions.whole_number(given["degree"], 1, MOST_DEGREE)
    if is_raw:
        return Variable(key, f"poly({argument}, {degree})", argument, "powers", degree)
    return Variable(key, key, argument, "poly", degree)


def _spline(key: str, argument: Node, given: Mapping[str, Node]) -> Variable:
    degree = functions.whole_number(given["degree"], 0, MOST_DEGREE) if "degree" in given else 3
    continuity = degree - 1
    if "continuity" in given:
        continuity = functions.whole_number(given["continuity"], -1, degree - 1)
    knots = tuple(sorted(functions.constants(given["knots"]), key=float))
    if not knots or len(set(map(float, knots))) < len(knots):
        raise given["knots"].error(
            "Give one or more knots, each once. To allow a sharper bend, lower continuity=."
        )
    name = f"spline({argument})"
    return Variable(key, name, argument, "spline", degree, knots=knots, continuity=continuity)


def _reference(node: Node | None) -> str | None:
    """The level that ref= names, if it was given."""
    if node is None:
        return None
    if node.kind in ("string", "name", "logical"):
        return node.text
    return functions.constant(node)
