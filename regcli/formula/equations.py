"""Hypotheses typed as equations over coefficient names, as rows of Cβ = h."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from regcli.core.algebra.arrays import Array, Vector, in_precision_of, to_double
from regcli.errors import nearest, quoted
from regcli.formula.design import INTERCEPT
from regcli.formula.syntax import Node, check_length, name_literal, parse, pointing, split_list


def equations(texts: Sequence[str], names: Sequence[str], template: Array) -> list[tuple[str, Vector]]:
    """Each equation's text and its row [c | h], in the precision of the template."""
    spellings = _spellings(names)
    finder = partial(_known_name, spellings, sorted(set(map(len, spellings)), reverse=True))
    rows = []
    for text in texts:
        check_length(text)
        for item in split_list(text):
            node = parse(item, finder)
            is_equation = node.kind == "chain" and set(node.operators) <= {"=", "=="}
            sides = node.children if is_equation else (node, Node("number", "0", item, 0))
            for left, right in pairwise(sides):
                row = _linear(left, names, template) - _linear(right, names, template)
                if not np.isfinite(to_double(row)).all() or not to_double(row[:-1]).any():
                    raise left.error("This says nothing about any coefficient.")
                row[-1] = 0 - row[-1]
                rows.append((f"{_written(left)} = {_written(right)}", row))
    return rows


def _written(node: Node) -> str:
    text = str(node)
    for name in {part.text for part in node.walk() if part.kind == "name"}:
        text = text.replace(name_literal(name), name)
    return text


def _squeezed(text: str) -> str:
    return "".join(text.split())


def _spellings(names: Sequence[str]) -> dict[str, str]:
    """Spaces never matter; case matters only where it tells two coefficients apart."""
    usable = [name for name in names if not name.replace(".", "").isdigit()]
    spellings = {"intercept": INTERCEPT} if INTERCEPT in names else {}
    return spellings | {_squeezed(n).lower(): n for n in usable} | {_squeezed(n): n for n in usable}


def _known_name(
    spellings: dict[str, str], lengths: list[int], source: str, at: int
) -> tuple[str, int] | None:
    """The longest coefficient name that starts here, so that type[prof] and I(x^2) need no quoting."""
    window = source[at : at + 2 * max(lengths, default=0) + 20]
    places = [at + i for i, letter in enumerate(window) if not letter.isspace()]
    ahead = _squeezed(window)
    for size in lengths:
        if 0 < size <= len(ahead) and (
            name := spellings.get(ahead[:size]) or spellings.get(ahead[:size].lower())
        ):
            end = places[size - 1] + 1
            following = source[end : end + 1]
            if not (following.isalnum() or following in ("_", ".", "[", "(", ":")):
                return name, end
    word = window.split()[0]
    if (
        "[" in word
        and word[0].isalpha()
        and (stem := word[: word.index("[")]).replace(":", "").isidentifier()
    ):
        typed = window[: window.find("]") + 1] or stem
        raise pointing(source, at, _unknown(typed, list(spellings.values())))
    return None


def _unknown(name: str, names: Sequence[str]) -> str:
    return f"The model has no coefficient {quoted(name)}. {nearest(name, names, 'coefficients')}"


def _linear(node: Node, names: Sequence[str], template: Array) -> Vector:
    """The weights of the coefficients, then the constant."""
    form = in_precision_of(np.zeros(len(names) + 1), template)
    if node.kind == "number":
        form[-1] = in_precision_of([node.text], template)[0]
    elif node.kind == "name" and node.text in names:
        if names.count(node.text) > 1:
            raise node.error("Two coefficients have this name. Give the hypothesis with --matrix.")
        form[names.index(node.text)] += 1
    elif node.kind in ("name", "call") or node.operators[:1] == (":",):
        raise node.error(_unknown(_written(node), names))
    elif node.kind == "brackets" or (node.kind == "unary" and node.text in "+-"):
        form += _linear(node.children[0], names, template) * (-1 if node.text == "-" else 1)
    elif node.kind == "chain" and node.operators[0] in ("+", "-", "*", "/"):
        form += _linear(node.children[0], names, template)
        for sign, child in zip(node.operators, node.children[1:]):
            form = _combined(form, sign, _linear(child, names, template), child)
    elif node.kind == "chain" and node.operators[0][0] in "<>":
        raise node.error("Write the hypothesis with =, and give its side with --alternative less or greater.")
    else:
        raise node.error("A hypothesis is linear in the coefficients, as in 2*a + b = 1.")
    return form


def _combined(left: Vector, sign: str, right: Vector, place: Node) -> Vector:
    if sign in "+-":
        return left + right if sign == "+" else left - right
    if not to_double(right[:-1]).any():
        return left * right[-1] if sign == "*" else left / right[-1]
    if sign == "*" and not to_double(left[:-1]).any():
        return right * left[-1]
    raise place.error("A hypothesis must be linear: coefficients cannot multiply or divide each other.")
