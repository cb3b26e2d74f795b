"""A variable is what terms are products of: a number, a factor, or a basis of several columns."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from regcli.core import splines
from regcli.core.algebra.arrays import Array, Matrix, Vector, to_double
from regcli.data.block import Request, RowsError, Text
from regcli.data.values.columns import TEXT, folded
from regcli.errors import ModelError, listed, printable
from regcli.formula import expressions, factors
from regcli.formula.checking import MOST_DEGREE, Schema, checked, checked_call, quantile_of, resolved
from regcli.formula.expressions import Evaluator
from regcli.formula.language import constants, functions
from regcli.formula.language.functions import is_call
from regcli.formula.language.syntax import Node
from regcli.formula.needs import needs, needs_to_learn
from regcli.formula.state import Summary
from regcli.limits import DESIGN_COLUMNS


@dataclass(frozen=True)
class Variable:
    key: str  # its text in a formula
    name: str  # its text in a coefficient's name
    argument: Node  # what it is made from: the x of poly(x, 2), and the g of relevel(factor(g), "b")
    kind: str = "number"  # or factor, poly, powers, spline, ns, bs
    degree: int = 1
    arranged: Node | None = None  # the whole call, where one chooses or orders the argument's levels
    knots: tuple[str, ...] = ()  # of spline()
    continuity: int = 0
    all_knots: tuple[Node, ...] = ()  # of ns() and bs(): the two boundaries, then those between
    forced: bool = False  # a factor only because of --factor

    @property
    def expression(self) -> Node:
        """What is computed for each row."""
        return self.arranged or self.argument

    @property
    def is_factor(self) -> bool:
        return self.kind == "factor"

    @property
    def written(self) -> str:
        """For a formula that needs no flag beside it."""
        return f"C({self.key})" if self.forced else self.key

    @property
    def request(self) -> Request:
        """The columns of the data that it reads in each row."""
        return needs(self.expression)

    @property
    def request_to_learn(self) -> Request:
        return Request.of(map(needs_to_learn, (self.expression, *self.all_knots)))

    @property
    def sets_its_order(self) -> bool:
        """Whether levels= lists its levels."""
        calls = [part for part in self.walk() if is_call(part, "C", "factor")]
        return any("levels" in functions.arguments(call) for call in calls)

    def walk(self) -> Iterator[Node]:
        for node in (self.expression, *self.all_knots):
            yield from node.walk()

    @property
    def parts(self) -> dict[str, tuple[int, str | None]]:
        """Each numeric column's label, with its power and its knot."""
        if self.kind == "number":
            return {"": (1, None)}
        if self.all_knots:
            count = len(self.all_knots) - 2 + (1 if self.kind == "ns" else self.degree)
            return {str(j): (self.degree, None) for j in range(1, count + 1)}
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

    def in_order(self, levels: Sequence[str], schema: Schema) -> list[str]:
        return factors.ordered(self.expression, levels, lambda name: schema.column(name).order)

    def levels(self, evaluate: Evaluator) -> Text:
        """A factor's level in each row, none of which may lack one."""
        levels = evaluate.levels(self.expression)
        if self.argument.kind != "name":
            self._check_has_values(levels.codes < 0, evaluate)
        return levels

    def _check_has_values(self, outside: Array, evaluate: Evaluator) -> None:
        """Rows are chosen before breaks are learned from them, so those outside cannot just be dropped."""
        if outside.any():
            key, where = printable(self.key), evaluate.where(self.argument)
            way_out = "Let the breaks cover every row, with include.lowest = TRUE or with -Inf and Inf."
            raise RowsError(
                "outside_levels",
                evaluate.block,
                outside,
                lambda row: f"{key} has no value{where(row)}.\n{way_out}",
            )

    def knot_values(self, evaluate: Evaluator) -> Vector:
        """Those of ns() or bs(), from one boundary to the other."""
        values = np.array([evaluate.scalar(node) for node in self.all_knots])
        low, high, between = values[:2].min(), values[:2].max(), np.sort(values[2:])
        if not (np.isfinite(values).all() and low < high and ((low < between) & (between < high)).all()):
            raise ModelError(
                f"The knots of {printable(self.key)} must lie strictly between its boundaries, "
                f"{low:g} and {high:g}, but are at {listed(f'{knot:g}' for knot in between) or 'them'}.\n"
                "Lower df if many rows have one value, or place the knots with knots = c(…)."
            )
        return evaluate.converted(list(map(repr, to_double([low, *between, high]).tolist())))

    def columns(self, evaluate: Evaluator) -> dict[str, Vector]:
        """The values of each numeric part, by its label."""
        x = evaluate(self.argument)
        if self.argument.kind != "name":
            self._check_has_values(np.isnan(to_double(x)), evaluate)
        if self.kind == "number":
            return {"": x}
        return {
            part: evaluate.finite(column, self.argument, x)
            for part, column in self._basis(x, evaluate).items()
        }

    def _basis(self, x: Vector, evaluate: Evaluator) -> dict[str, Vector]:
        if self.kind == "poly":
            summary = evaluate.learned.summaries[str(self.argument)]
            weights = evaluate.learned.polynomials[str(self.argument)]
            basis = chebyshev(x, summary, self.degree) @ weights[: self.degree + 1, 1 : self.degree + 1]
            return dict(zip(self.parts, basis.T))
        if self.kind == "ns":
            return dict(zip(self.parts, splines.natural_splines(x, self.knot_values(evaluate)).T))
        if self.kind == "bs":
            return dict(zip(self.parts, splines.b_splines(x, self.knot_values(evaluate), self.degree).T[1:]))
        return {part: _power(x, j, knot, evaluate) for part, (j, knot) in self.parts.items()}

    def slopes(self, evaluate: Evaluator) -> dict[str, Vector]:
        """The derivative of each numeric part in the argument. At a corner, the mean of its two sides."""
        if self.kind == "number":
            return {"": evaluate.constant("1")}
        x = evaluate(self.argument)
        if self.kind in ("powers", "spline"):
            return {part: _slope_of_power(x, j, knot, evaluate) for part, (j, knot) in self.parts.items()}
        # The other bases are tame polynomials over a known range, so a difference is good to ten digits.
        if self.kind == "poly":
            summary = evaluate.learned.summaries[str(self.argument)]
            step = (summary.high - summary.low) * 1e-6
        else:
            step = min(np.diff(self.knot_values(evaluate)), key=lambda gap: gap or np.inf) * 1e-6
        step = np.maximum(float(step), 4 * np.spacing(abs(to_double(x))))
        below, above = x - step, x + step
        lower, upper = self._basis(below, evaluate), self._basis(above, evaluate)
        return {part: (upper[part] - lower[part]) / (above - below) for part in self.parts}


def _slope_of_power(x: Vector, power: int, knot: str | None, evaluate: Evaluator) -> Vector:
    if knot is not None and power == 1:
        return evaluate.converted(np.heaviside(to_double(x - evaluate.constant(knot)), 0.5))
    return power * _power(x, max(power - 1, 0), knot, evaluate)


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


def variable(node: Node, schema: Schema, forced: Collection[str] = ()) -> Variable:
    """The variable that a node stands for. Numeric columns named in `forced` are categorical."""
    if node.kind == "name":
        node = resolved(node, schema)
        is_text = schema.column(node.text).kind == TEXT
        if not (is_text or node.text in forced):
            return Variable(str(node), node.text, node)
        return Variable(str(node), node.text, replace(node, is_label=True), "factor", forced=not is_text)
    if node.kind != "call":
        # In brackets, so that it can stand beside the formula's own operators.
        inner = checked(node.unbracketed, schema)
        key = str(inner.bracketed)
        return Variable(key, key, inner, "factor" if functions.is_condition(inner) else "number")
    call = checked_call(node, schema, as_term=node.text != "offset")
    if call.text in functions.BASES:
        given = functions.arguments(call)
        basis = {"poly": _polynomial, "spline": _spline}.get(call.text, _b_spline)
        return basis(call, given["x"], given)
    if factors.is_factor(call) or functions.is_condition(call):
        return _factor(call)
    return Variable(str(call), str(call), call)


def spelling(text: str) -> str:
    """Of a term's name, without the case, spaces and kind of quotes that it was typed with."""
    return re.sub(r"\s*([^\w\s])\s*", r"\1", folded(text)).replace("'", '"')


def numeric(node: Node, schema: Schema) -> Variable:
    """The variable of an expression that must be one column of numbers."""
    node = checked(node, schema)
    return Variable(str(node), node.text if node.kind == "name" else str(node), node)


def _factor(call: Node) -> Variable:
    """It is named after what stands inside the calls that only arrange its levels."""
    core = factors.core_of(call)
    if core is call:
        return Variable(str(call), str(call), call, "factor")
    if core.kind == "name":
        name = core.text
    elif factors.is_factor(core):
        name = str(core)
    else:
        name = f"{'C' if call.text == 'C' else 'factor'}({core})"
    wrappers = [part for part in call.walk() if is_call(part, "C", "factor")]
    if any("labels" in functions.arguments(part) for part in wrappers):  # its levels are not the column's
        return Variable(str(call), name, call, "factor")
    return Variable(str(call), name, core, "factor", arranged=call)


def _polynomial(call: Node, x: Node, given: Mapping[str, Node]) -> Variable:
    if given["degree"].kind == "word":
        raise given["degree"].error(functions.ONE_COLUMN_IN_POLY)
    degree = constants.whole_number(given["degree"], 1, MOST_DEGREE)
    if constants.truth(given.get("raw")):
        return Variable(str(call), f"poly({x}, {degree})", x, "powers", degree)
    return Variable(str(call), str(call), x, "poly", degree)


def _spline(call: Node, x: Node, given: Mapping[str, Node]) -> Variable:
    degree = constants.whole_number(given["degree"], 0, MOST_DEGREE) if "degree" in given else 3
    continuity = degree - 1
    if "continuity" in given:
        continuity = constants.whole_number(given["continuity"], -1, degree - 1)
    knots = tuple(sorted(map(constants.constant, constants.items(given["knots"])), key=float))
    if not knots or len(set(map(float, knots))) < len(knots):
        raise given["knots"].error(
            "Give one or more knots, each once. To allow a sharper bend, lower continuity=."
        )
    return Variable(str(call), f"spline({x})", x, "spline", degree, knots=knots, continuity=continuity)


def _b_spline(call: Node, x: Node, given: Mapping[str, Node]) -> Variable:
    """As in R, the boundaries are the ends of the data, and df places the knots at its quantiles."""
    degree = constants.whole_number(given["degree"], 1, MOST_DEGREE) if "degree" in given else 3
    ends, inside = tuple(replace(call, text=end, children=(x,)) for end in ("min", "max")), x
    if "Boundary.knots" in given:
        ends = given["Boundary.knots"].children
        if len(ends) != 2:
            raise given["Boundary.knots"].error("Two numbers are needed here, as in c(0, 100).")
        inside = _between(x, *ends)
    knots = given["knots"].children if "knots" in given else ()
    if "df" in given:
        without_knots = 1 if call.text == "ns" else degree
        count = constants.whole_number(given["df"], without_knots, DESIGN_COLUMNS) - without_knots
        if "knots" not in given:
            knots = tuple(quantile_of(inside, j * (1 / (count + 1))) for j in range(1, count + 1))
        elif count != len(knots):
            raise given["df"].error("These knots give another df. Give df or knots, not both.")
    return Variable(str(call), str(call), x, call.text, degree, all_knots=(*ends, *knots))


def _between(x: Node, a: Node, b: Node) -> Node:
    """An expression that is x from a to b, and missing elsewhere."""

    def chain(sign: str, *sides: Node) -> Node:
        return Node("chain", "", x.source, x.at, sides, (sign,) * (len(sides) - 1)).bracketed

    def end(function: str) -> Node:
        return Node("call", function, x.source, x.at, (a, b))

    test = chain("&", chain(">=", x, end("pmin")), chain("<=", x, end("pmax")))
    missing = Node("name", "NA", x.source, x.at).standing_for(constants.number_node(np.nan, x))
    return Node("call", "ifelse", x.source, x.at, (test, x, missing))
