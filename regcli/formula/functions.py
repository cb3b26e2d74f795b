"""The functions of the formula language: their arguments, and the constants that those take."""

from regcli.errors import nearest, quoted
from regcli.formula.syntax import Node

ELEMENTWISE = ("log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "sin", "cos", "asin")
UNCHANGING = ("I", "as.numeric")  # the reader has already put a label's code in its place
LEARNED = ("center", "scale")
# These stand for a whole term, and cannot be part of an expression.
WHOLE_TERM = ("C", "factor", "poly", "spline", "offset")

# A question mark follows a parameter that may be left out.
_PARAMETERS = dict.fromkeys((*UNCHANGING, "offset", *ELEMENTWISE, *LEARNED), "x") | {
    "boxcox": "x lambda",
    "C": "x ref?",
    "factor": "x ref?",
    "poly": "x degree raw?",
    "spline": "x knots degree? continuity?",
}


def is_learned(node: Node) -> bool:
    """Whether it calls a transform that needs a summary of the fitted rows, as scale() does."""
    return node.kind == "call" and node.text in LEARNED


def arguments(call: Node) -> dict[str, Node]:
    """A call's arguments, by the names of the function's parameters."""
    if call.text not in _PARAMETERS:
        raise call.error(
            f"There is no function {quoted(call.text)}. {nearest(call.text, _PARAMETERS, 'functions')}"
        )
    declared = _PARAMETERS[call.text].split()
    names = [name.rstrip("?") for name in declared]
    usage = f"Write it as {call.text}({', '.join(name.replace('?', '=') for name in declared)})."
    given: dict[str, Node] = {}
    keywords_first = sorted(call.children, key=lambda child: child.kind != "keyword")
    for child in keywords_first:
        if child.kind == "keyword":
            name, value = child.text, child.children[0]
        else:
            name, value = next((name for name in names if name not in given), ""), child
        if call.text == "poly" and name == "k":
            name = "degree"
        if name not in names or name in given:
            raise child.error(f"{call.text}() has no use for this argument. {usage}")
        given[name] = value
    if any(name not in given for name in declared if not name.endswith("?")):
        raise call.error(f"{call.text}() lacks an argument. {usage}")
    return given


def constant(node: Node) -> str:
    """A signed number, as its text: extended precision needs the digits as they were typed."""
    node = node.bare
    if node.kind == "unary" and node.text in "+-":
        inner = constant(node.children[0])
        if node.text == "+":
            return inner
        return inner[1:] if inner.startswith("-") else "-" + inner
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
    if node.kind == "call" and node.text == "c":
        return tuple(map(constant, node.children))
    return (constant(node),)


def truth(node: Node) -> bool:
    """The value of an argument that must be TRUE or FALSE."""
    if node.text.lower() not in ("true", "false", "t", "f", "1", "0") or node.children:
        raise node.error("TRUE or FALSE is needed here.")
    return node.text.lower() in ("true", "t", "1")
