"""The functions of the formula language: their arguments, and the constants that those take."""

from regcli.errors import nearest, quoted
from regcli.formula.syntax import Node

ELEMENTWISE = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "asin")
LEARNED = ("center", "scale")
# These stand for a whole term, and cannot be part of an expression.
WHOLE_TERM = ("C", "factor", "poly", "spline", "offset")

_PARAMETERS = dict.fromkeys(("I", "offset", *ELEMENTWISE, *LEARNED), "x") | {
    "boxcox": "x lambda",
    "C": "x ref?",
    "factor": "x ref?",
    "poly": "x degree raw?",
    "spline": "x knots degree? continuity?",
}


def is_learned(node: Node) -> bool:
    return node.kind == "call" and node.text in LEARNED


def arguments(call: Node) -> dict[str, Node]:
    if call.text not in _PARAMETERS:
        raise call.error(
            f"There is no function {quoted(call.text)}. {nearest(call.text, _PARAMETERS, 'functions')}"
        )
    declared = _PARAMETERS[call.text].split()
    names = [name.rstrip("?") for name in declared]
    usage = f"Write it as {call.text}({', '.join(name.replace('?', '=') for name in declared)})."
    found: dict[str, Node] = {}
    for child in sorted(call.children, key=lambda child: child.kind != "keyword"):
        name = child.text if child.kind == "keyword" else next((n for n in names if n not in found), "")
        name = "degree" if (call.text, name) == ("poly", "k") else name
        if name not in names or name in found:
            raise child.error(f"{call.text}() has no use for this argument. {usage}")
        found[name] = child.children[0] if child.kind == "keyword" else child
    if any(name not in found for name in declared if not name.endswith("?")):
        raise call.error(f"{call.text}() lacks an argument. {usage}")
    return found


def constant(node: Node) -> str:
    """A signed number, as its text: long arithmetic needs the digits as they were typed."""
    node = node.bare
    if node.kind == "unary" and node.text in "+-":
        inner = constant(node.children[0])
        return inner if node.text == "+" else inner[1:] if inner.startswith("-") else "-" + inner
    if node.kind != "number" or float(node.text) == float("inf"):
        raise node.error("A number is needed here.")
    return node.text


def whole_number(node: Node, least: int, most: int) -> int:
    value = float(constant(node))
    if not (value.is_integer() and least <= value <= most):
        raise node.error(f"A whole number from {least} to {most} is needed here.")
    return int(value)


def constants(node: Node) -> tuple[str, ...]:
    """c(1, 2, 3), or one number."""
    return tuple(map(constant, node.children if (node.kind, node.text) == ("call", "c") else [node]))


def truth(node: Node) -> bool:
    if node.text.lower() not in ("true", "false", "t", "f", "1", "0") or node.children:
        raise node.error("TRUE or FALSE is needed here.")
    return node.text.lower() in ("true", "t", "1")
