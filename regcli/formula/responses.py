"""The response of a binomial model, which may be two levels of text."""

from dataclasses import replace

from regcli.data.values.columns import TEXT
from regcli.formula.checking import Schema
from regcli.formula.language.functions import is_call
from regcli.formula.language.syntax import Node, parse
from regcli.formula.needs import statistic_of
from regcli.formula.state import State
from regcli.formula.variables import Variable, numeric, variable


def has_levels(node: Node, schema: Schema) -> bool:
    """Yes and no, and their like, are read as 1 and 0 unless --level-order has a say."""
    if node.kind != "name":
        return is_call(node, "C", "factor", "as.factor", "relevel")
    column = schema.column(schema.resolve(node.text))
    return column.kind == TEXT and (not column.spellings or bool(column.order))


def binomial_response(node: Node, schema: Schema) -> Variable:
    """The first level counts as 0, and the second as 1."""
    if not has_levels(node, schema):
        return numeric(node, schema)
    factor = variable(node, schema)
    numbered = numeric(parse(f"as.numeric(factor({factor.key})) - 1"), schema)
    return replace(numbered, key=factor.key, name=factor.name)


def levels_of_response(response: Variable, state: State) -> list[str]:
    """Empty unless `binomial_response` numbered them."""
    if response.key == str(response.argument):
        return []
    statistic = next(filter(None, map(statistic_of, response.argument.walk())))
    return list(state.levels[str(statistic.argument)])


def event_of(response: Variable, state: State, schema: Schema) -> str | None:
    """The level that counts as 1, if the response has levels."""
    if levels := levels_of_response(response, state):
        return levels[-1]
    spellings = schema.column(response.argument.text).spellings if response.argument.kind == "name" else ()
    return spellings[-1] if spellings else None
