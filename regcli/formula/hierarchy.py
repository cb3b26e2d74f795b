"""Which terms are lower terms of which: a and b of a:b, x of I(x^2)."""

from collections import Counter

from regcli.formula.language.syntax import Node
from regcli.formula.terms import Formula


def _powers(node: Node) -> Counter[str]:
    """The expression as a product of powers."""
    node = node.bare
    if node.kind == "chain" and set(node.operators) == {"*"}:
        return sum((_powers(child) for child in node.children if child.kind != "number"), Counter())
    if node.operators == ("^",):
        exponent = node.children[1].text
        if exponent.isdigit() and len(exponent) < 5:
            inner = _powers(node.children[0])
            return Counter({base: power * int(exponent) for base, power in inner.items()})
    return Counter([str(node)])


def lower_terms(formula: Formula) -> list[frozenset[int]]:
    """For each term, the places of the terms that divide it."""
    powers = {
        v.key: _powers(v.argument) if v.kind == "number" else Counter([v.key]) for v in formula.predictors
    }
    products = [sum((powers[key] for key in term), Counter()) for term in formula.terms]
    return [
        frozenset(i for i, lower in enumerate(products) if lower and lower < product)
        if product.total() > 1
        else frozenset()
        for product in products
    ]
