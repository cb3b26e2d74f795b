"""The response of a binomial model, which may be two levels of text."""

from dataclasses import replace

from regcli.data.values.columns import TEXT
from regcli.formula.checking import Schema
from regcli.formula.factors import with_reference
from regcli.formula.language.functions import PLACE, arguments, is_call
from regcli.formula.language.syntax import Node, parse
from regcli.formula.state import State
from regcli.formula.variables import Variable, numeric, variable


def has_levels(node: Node, schema: Schema) -> bool:
    """Yes and no, and their like, are read as 1 and 0 unless --level-order has a say."""
    if node.kind != "name":
        return is_call(node, "C", "factor", "as.factor", "relevel")
    column = schema.column(schema.resolve(node.text))
    return column.kind == TEXT and (not column.spellings or bool(column.order))


def binomial_response(node: Node, schema: Schema) -> Variable:
    """Of the levels that the fitted rows have, the first counts as 0, and the second as 1."""
    if not has_levels(node, schema):
        return numeric(node, schema)
    written = variable(node, schema)
    is_plain = is_call(node, "C", "factor") and "levels" not in arguments(node)
    factor = (written if is_plain else variable(parse(f"factor({written.key})"), schema)).expression
    place = Node("call", PLACE, factor.source, factor.at, (factor,))
    return Variable(written.key, written.name, replace(parse("0 - 1"), children=(place, parse("1"))))


def levels_of_response(response: Variable, state: State) -> list[str]:
    """Empty unless `binomial_response` numbered them."""
    factors = [node.children[0] for node in response.argument.walk() if is_call(node, PLACE)]
    return with_reference(factors[0], state.levels[str(factors[0])]) if factors else []


def event_of(response: Variable, state: State, schema: Schema) -> str | None:
    """The level that counts as 1, if the response has levels."""
    if levels := levels_of_response(response, state):
        return levels[-1]
    spellings = schema.column(response.argument.text).spellings if response.argument.kind == "name" else ()
    return spellings[-1] if spellings else None
