"""The functions of the formula language, and their arguments."""

from regcli.errors import close_to, listed, quoted
from regcli.formula.language import idioms
from regcli.formula.language.constants import is_na, is_vector
from regcli.formula.language.syntax import COMPARISONS, Node

SMOOTH = (
    *("log", "ln", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "logit"),
    *("sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "atanh"),
)
STEPS = ("floor", "ceiling", "trunc", "sign", "round")
PLACE = "place of"  # a level's, among those of the fitted rows. It serves a response, and cannot be typed
UNCHANGING = ("I", "as.numeric")  # the reader has already put a label's code in its place
STANDARDIZING = ("center", "scale")
# Each gives one number for the whole column.
SUMMARIES = ("mean", "sd", "min", "max", "median", "quantile")
FACTORS = ("C", "factor", "as.factor", "relevel", "interaction", "cut")
# These stand for a whole term, and cannot be part of an expression.
BASES = ("poly", "spline", "ns", "bs")
WHOLE_TERM = (*BASES, "offset")
ONE_COLUMN_IN_POLY = (
    "poly() takes one column and a degree, as in poly(x, 2). For two, write poly(a, 2) + poly(b, 2) + a:b."
)

# A parameter with ? may be left out, and one with = is given by name if at all. … is any number of values.
_PARAMETERS = (
    dict.fromkeys((*UNCHANGING, *SMOOTH, *STEPS, "center", "is.na", "as.factor", "offset"), "x")
    | dict.fromkeys(SUMMARIES, "x na.rm=")
    | dict.fromkeys(("pmin", "pmax"), "… na.rm=")
    | dict.fromkeys(("C", "factor"), "x ref? levels= labels=")
    | {
        "log": "x base?",
        "boxcox": "x lambda",
        "round": "x digits?",
        "scale": "x center? scale?",
        "quantile": "x probs? na.rm=",
        "ifelse": "test yes no",
        "relevel": "x ref",
        "interaction": "… sep= drop=",
        "cut": "x breaks labels? include.lowest? right? dig.lab?",
        "poly": "x degree raw?",
        "spline": "x knots degree? continuity?",
        "ns": "x df? knots? Boundary.knots=",
        "bs": "x df? knots? degree? Boundary.knots=",
    }
)


def is_call(node: Node, *names: str) -> bool:
    return node.kind == "call" and node.text in names


def is_condition(node: Node) -> bool:
    """Whether its value is true or false."""
    node = node.unbracketed
    if node.kind == "chain":
        return node.operators[0] in (*COMPARISONS, "%in%", "&", "|")
    if is_call(node, "ifelse"):
        branches = [arguments(node)[name].unbracketed for name in ("yes", "no")]
        known = [branch for branch in branches if not is_na(branch)]
        return bool(known) and all(is_condition(branch) or _is_true_or_false(branch) for branch in known)
    return (node.kind, node.text) in (("unary", "!"), ("call", "is.na"))


def _is_true_or_false(node: Node) -> bool:
    return node.kind == "logical" or (node.kind == "expanded" and node.text in ("T", "F"))


def arguments(call: Node) -> dict[str, Node]:
    """A call's arguments, by the names of the function's parameters. Those of … are numbered."""
    declared = _declared(call)
    names = [name.rstrip("?=") for name in declared]
    given: dict[str, Node] = {}
    keywords_first = sorted(call.children, key=lambda child: child.kind != "keyword")
    for place, child in enumerate(keywords_first):
        if child.kind == "keyword":
            name, value = _completed(call, child.text, names), child.children[0]
        elif "…" in names:
            given[str(place)] = child
            continue
        else:
            free = (name for name, how in zip(names, declared) if name not in given and how[-1] != "=")
            name, value = next(free, ""), child
        if name not in names or name in given:
            if (call.text, name) == ("factor", "ordered"):
                raise child.error(idioms.about_function("ordered", _PARAMETERS.__contains__) or "")
            raise child.error(f"{call.text}() has no use for this argument. {_usage(call)}")
        given[name] = value
    lacking = [name for name in declared if name[-1] not in "?=…" and name not in given]
    if lacking or ("…" in names and len(operands(call)) < 2):
        raise call.error(f"{call.text}() lacks an argument. {_usage(call)}")
    return given


def operands(call: Node) -> list[Node]:
    """The arguments that have no name."""
    return [child for child in call.children if child.kind != "keyword"]


def _declared(call: Node) -> list[str]:
    if call.text not in _PARAMETERS:
        raise call.error(idioms.about_function(call.text, _PARAMETERS.__contains__) or _unknown(call.text))
    if call.text == "factor" and any(map(is_vector, operands(call)[1:2])):  # as R has them
        return ["x", "levels?", "labels?", "ref="]
    return _PARAMETERS[call.text].split()


def _unknown(name: str) -> str:
    # Among such short names, one letter is the difference between two functions.
    close = [
        ours
        for ours in close_to(name, _PARAMETERS)
        if len(name) > 4 or set(ours.lower()) == set(name.lower())
    ]
    if name in ("c", "seq"):
        return f"{name}() lists values, for knots, breaks, levels and %in%. One value is needed here."
    if close:
        return f"There is no function {quoted(name)}. Did you mean {' or '.join(close)}?"
    return f"There is no function {quoted(name)}. The functions are: {listed(sorted(_PARAMETERS), 99)}."


def _completed(call: Node, typed: str, names: list[str]) -> str:
    """As in R, the start of a parameter's name will do."""
    if (call.text, typed) == ("poly", "k"):
        return "degree"
    matches = [name for name in names if name.startswith(typed)]
    return matches[0] if len(matches) == 1 else typed


def _usage(call: Node) -> str:
    if call.text in ("min", "max"):
        return f"{call.text}(x) is one number for the column; for each row's, write p{call.text}(x, 0)."
    if call.text == "poly" and len(operands(call)) > 1:
        return ONE_COLUMN_IN_POLY
    parameters = ", ".join(name.replace("?", "=").replace("…", "a, b, …") for name in _declared(call))
    return f"Write it as {call.text}({parameters})."
