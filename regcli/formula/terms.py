"""The algebra of formulas: from + - : * / ^ and . to a list of terms."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from regcli import limits
from regcli.data.block import Request
from regcli.errors import FormulaError, nearest, printable
from regcli.formula import functions
from regcli.formula.expressions import Schema, column_or_expression
from regcli.formula.syntax import Node, check_length, parse, split_list
from regcli.formula.variables import Variable, numeric, variable

Term = tuple[str, ...]  # the keys of its variables, in the order of their first appearance
_Terms = dict[frozenset[str], None]  # an ordered set


@dataclass(frozen=True)
class Formula:
    response: Variable
    terms: tuple[Term, ...]
    intercept: bool
    offsets: tuple[Variable, ...]
    known: Mapping[str, Variable]  # at least those of the terms

    @cached_property
    def predictors(self) -> list[Variable]:
        used = {key for term in self.terms for key in term}
        return [found for key, found in self.known.items() if key in used]

    @property
    def variables(self) -> list[Variable]:
        return [*self.predictors, *self.offsets, self.response]

    @cached_property
    def inputs(self) -> Request:
        """What a prediction needs."""
        return Request.of(found.request for found in (*self.predictors, *self.offsets))

    def label(self, term: Term) -> str:
        return ":".join(self.known[key].name if key.startswith("`") else key for key in term)

    def text(self, flagless: bool = True) -> str:
        """`flagless` spells out what --factor said, so that the text can be pasted."""
        terms = [
            ":".join(self.known[key].written if flagless else key for key in term) for term in self.terms
        ]
        terms += [f"offset({offset.key})" for offset in self.offsets]
        return f"{self.response.key} ~ {' + '.join(terms or ['1'] if self.intercept else ['0', *terms])}"

    def keeping(self, terms: Iterable[Term]) -> "Formula":
        wanted = set(terms)
        return replace(self, terms=tuple(term for term in self.terms if term in wanted))

    def term_named(self, text: str, schema: Schema) -> list[Term]:
        """The terms that a value of --drop or --keep lists."""
        forced = {found.name for found in self.predictors if found.forced}
        expander = Expander(schema, forced, lambda: self.terms, known=dict(self.known))
        by_label = {self.label(term): term for term in self.terms}
        by_variables = {frozenset(term): term for term in self.terms}
        by_column = {frozenset(self.known[key].name for key in term): term for term in self.terms}
        found: list[Term] = []
        for item in [text] if text in by_label else split_list(text):
            for term in (
                [frozenset(by_label[item])]
                if item in by_label
                else expander.expand(column_or_expression(item, schema))
            ):
                match = by_variables.get(term) or by_column.get(
                    frozenset(expander.known[key].name for key in term)
                )
                if match is None:
                    name = ":".join(sorted(term))
                    raise FormulaError(
                        f"The model has no term {printable(name)}.\n{nearest(name, by_label, 'terms')}"
                    )
                found.append(match)
        if not found:
            raise FormulaError(f'"{printable(text)}" names no term of the model.')
        return found


def sides(text: str, limited: bool = True) -> tuple[Node | None, Node]:
    """The response, if there is one, and the terms."""
    node = parse(text, limited=limited)
    if node.kind == "unary" and node.text == "~":
        return None, node.children[0]
    if node.kind != "chain" or node.operators != ("~",):
        raise node.error('A formula has one "~" between the response and the terms, as in y ~ a + b.')
    return node.children[0], node.children[1]


def listed_terms(values: Sequence[str], schema: Schema) -> list[Node]:
    """The items of a repeated or comma-separated option, such as -x."""
    check_length(",".join(values))
    items = [item for value in values for item in ([value] if schema.find(value) else split_list(value))]
    return [column_or_expression(item, schema) for item in items]


@dataclass
class Expander:
    schema: Schema
    factors: Collection[str]
    dot: Callable[[], Iterable[Term | Node]]
    known: dict[str, Variable] = field(default_factory=dict)
    intercept: bool = True
    offsets: dict[str, Variable] = field(default_factory=dict)
    removing: bool = False  # inside - ( ), where 1 takes the intercept away and 0 or -1 puts it back

    def formula(self, response: Variable, nodes: Sequence[Node]) -> Formula:
        found: _Terms = {}
        for node in nodes:
            found = self.expand(node, found)
        order = {key: place for place, key in enumerate(self.known)}
        terms = sorted((tuple(sorted(term, key=order.__getitem__)) for term in found), key=len)
        if (response.key,) in terms:
            raise FormulaError(
                f"{printable(response.name)} is the response, so it cannot be a predictor too."
            )
        return Formula(response, tuple(terms), self.intercept, tuple(self.offsets.values()), self.known)

    def expand(self, node: Node, before: _Terms | None = None, sign: str = "+") -> _Terms:
        """The terms `before`, with this node's added or removed."""
        terms = {} if before is None else before
        if node.kind == "number" and node.text in ("0", "1"):
            adds = (sign == "+") != self.removing
            self.intercept = (node.text == "1") == adds
        elif node.kind == "unary" and node.text in "+-":
            self.expand(node.children[0], terms, "+" if node.text == sign else "-")
        elif node.kind == "chain" and node.operators[0] in "+-" and sign == "+":
            for operator, child in zip(("+", *node.operators), node.children):
                self.expand(child, terms, operator)
        elif (node.kind, node.text) == ("call", "offset") and sign == "+" and before is not None:
            if self.removing:
                raise node.error("An offset cannot be taken away with -. Write the formula without it.")
            offset = numeric(functions.arguments(node)["x"], self.schema)
            self.offsets[offset.key] = offset
        elif sign == "+":
            terms.update(self._product(node))
        else:
            self.removing = not self.removing
            for term in self._product(node):
                terms.pop(term, None)
            self.removing = not self.removing
        _check(terms)
        return terms

    def _product(self, node: Node) -> _Terms:
        if node.kind == "brackets":
            return self.expand(node.children[0])
        if node.kind == "dot":
            return {frozenset(t if isinstance(t, tuple) else [self._register(t)]): None for t in self.dot()}
        if node.kind in ("name", "call"):
            return {frozenset([self._register(node)]): None}
        if node.kind != "chain" or node.operators[0] not in ("*", "/", ":", "^"):
            raise node.error(
                f"This is not a term. For arithmetic or a comparison, write I({printable(str(node)[:60])})."
            )
        if node.operators[0] == "^":
            return self._power(node)
        terms = self._operand(node.children[0], node)
        for operator, child in zip(node.operators, node.children[1:]):
            right = self._operand(child, node)
            if operator == "/":
                terms |= _crossed({frozenset().union(*terms): None}, right)
            else:
                terms = (terms | right if operator == "*" else {}) | _crossed(terms, right)
            _check(terms)
        return terms

    def _operand(self, node: Node, whole: Node) -> _Terms:
        if node.kind == "number":
            raise node.error(
                f"A number is not a term. For arithmetic, write I({printable(str(whole)[:60])})."
            )
        return self.expand(node)

    def _power(self, node: Node) -> _Terms:
        base = terms = self._operand(node.children[0], node)
        if len(base) == 1 and node.children[0].kind != "dot":
            text = printable(str(node)[:60])
            raise node.error(f"In a formula, ^ crosses terms, so {text} would be no power. Write I({text}).")
        for _ in range(min(functions.whole_number(node.children[1], 1, 10**6), len(base)) - 1):
            terms = terms | _crossed(terms, base)
        return terms

    def _register(self, node: Node) -> str:
        found = variable(node, self.schema, self.factors)
        return self.known.setdefault(found.key, found).key


def _crossed(left: _Terms, right: _Terms) -> _Terms:
    terms: _Terms = {}
    for first in left:
        terms.update(dict.fromkeys(first | second for second in right))
        _check(terms)
    return terms


def _check(terms: _Terms) -> None:
    limits.check_design(len(terms), "The formula has too many terms: name fewer, or cross fewer of them.")


def request_of(formulas: Iterable[Formula]) -> Request:
    return Request.of(formula.response.request | formula.inputs for formula in formulas)
