"""Which rows lack a value.

As in R, a row is lost when a variable is missing, and not when a column is: is.na(x) has a value where x has
none, and cut(x, …) may have none where x has one.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from regcli.core.algebra.arrays import Array
from regcli.data.block import Block, Request
from regcli.formula.expressions import Evaluator
from regcli.formula.language import constants, functions
from regcli.formula.language.functions import arguments, is_call
from regcli.formula.language.syntax import Node
from regcli.formula.needs import learns, needs, row_by_row

_PER_ROW = ("x", "test", "yes", "no", "base")  # the parameters that take a value for each row


@dataclass(frozen=True, eq=False, repr=False)
class Required:
    """What a row must have."""

    columns: Request = Request()  # noqa: RUF009
    expressions: tuple[Node, ...] = ()  # which may have a value where their columns do not, or the reverse

    @staticmethod
    def of(nodes: Iterable[Node]) -> "Required":
        """For each of these checked expressions to have a value."""
        by_text = {str(node): node for node in nodes}
        special = {text: node for text, node in by_text.items() if any(map(_moves_gaps, row_by_row(node)))}
        plain = (needs(node) for text, node in by_text.items() if text not in special)
        return Required(Request.of(plain), tuple(special.values()))

    def __or__(self, other: "Required") -> "Required":
        return Required(self.columns | other.columns, self.expressions + other.expressions)

    @property
    def request(self) -> Request:
        return Request.of([self.columns, *map(needs, self.expressions)])

    def gaps(self, block: Block) -> dict[str, Array]:
        """The rows that are lost, by the column at fault or, where none is, by the expression."""
        lost = {name: gap for name in self.columns.names if (gap := block.missing(name)).any()}
        for node in self.expressions:
            incomplete = np.any([np.zeros(len(block), dtype=bool), *lost.values()], axis=0)
            without_value = _gaps(node, Evaluator(block.in_doubles(), active=~incomplete))
            blamed = {name: without_value & block.missing(name) for name in needs(node).names}
            blamed[str(node)] = without_value & ~np.any([incomplete, *blamed.values()], axis=0)
            lost |= {name: rows | lost.get(name, False) for name, rows in blamed.items() if rows.any()}
        return lost

    def complete(self, block: Block) -> Array:
        return ~np.any([np.zeros(len(block), dtype=bool), *self.gaps(block).values()], axis=0)


def _moves_gaps(node: Node) -> bool:
    if is_call(node, "C", "factor", "pmin", "pmax"):
        return bool({"levels", "na.rm"} & set(arguments(node)))
    is_logic = node.operators[:1] in (("&",), ("|",), ("%in%",))
    return is_logic or is_call(node, "is.na", "ifelse", "cut") or constants.is_na(node)


def _gaps(node: Node, evaluate: Evaluator) -> Array:
    """The rows are chosen before anything is learned from them, so a test that learns may go either way."""
    nowhere = np.zeros(len(evaluate.block), dtype=bool)
    if node.kind == "name":
        return evaluate.block.missing(node.text)
    if node.kind == "string" or node.operators == ("%in%",) or is_call(node, *functions.SUMMARIES, "is.na"):
        return nowhere
    if not learns(node):
        return evaluate.is_missing(node)
    if is_call(node, "ifelse") and not learns(arguments(node)["test"]):
        test, if_true, if_false = evaluate.branches(node)
        yes, no = _gaps(arguments(node)["yes"], if_true), _gaps(arguments(node)["no"], if_false)
        return np.select([test == 1, test == 0], [yes, no], True)
    unchecked = replace(evaluate, active=False)  # it is not yet known in which rows a part must be defined
    parts = [_gaps(child, unchecked) for child in _operands(node)]
    if node.operators[:1] in (("&",), ("|",)):  # as in !is.na(x) & x > mean(x), one part may decide alone
        values = [abs(unchecked(child)) for child in node.children if not learns(child)]
        decided = np.any([nowhere, *(x == 0 if node.operators[0] == "&" else x > 0 for x in values)], axis=0)
        return np.any(parts, axis=0) & ~decided
    skips_missing = is_call(node, "pmin", "pmax") and constants.truth(arguments(node).get("na.rm"))
    return np.all(parts, axis=0) if skips_missing else np.any(parts, axis=0)


def _operands(node: Node) -> Iterable[Node]:
    if node.kind != "call":
        return node.children
    return [value for name, value in arguments(node).items() if name in _PER_ROW or name.isdigit()]
