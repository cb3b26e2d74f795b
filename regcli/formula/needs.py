"""What a checked expression needs: columns in each row, and statistics of the fitted rows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from regcli.data.block import Request
from regcli.formula import factors
from regcli.formula.comparisons import AS_WRITTEN, mode_of
from regcli.formula.language import constants, functions
from regcli.formula.language.functions import is_call
from regcli.formula.language.syntax import Node
from regcli.formula.state import State


def row_by_row(node: Node) -> Iterator[Node]:
    """The node and those below it, but not what stands inside mean() and its like."""
    waiting = [node]
    while waiting:
        node = waiting.pop()
        yield node
        if not is_call(node, *functions.SUMMARIES):
            waiting += reversed(node.children)


def needs(node: Node) -> Request:
    """The columns that it reads in each row."""
    return _columns(row_by_row(node))


def needs_to_learn(node: Node) -> Request:
    """Those, and the ones that it only takes a mean or the like from."""
    return _columns(node.walk())


def _columns(nodes: Iterable[Node]) -> Request:
    parts = list(nodes)
    modes = {id(side): mode_of(part) for part in parts for side in part.children}
    names = [(part, modes.get(id(part), "")) for part in parts if part.kind == "name"]
    numbers = (name.text for name, mode in names if mode in ("", AS_WRITTEN) and not name.is_label)
    labels = (name.text for name, mode in names if mode or name.is_label)
    return Request(tuple(dict.fromkeys(numbers)), tuple(dict.fromkeys(labels)))


@dataclass(frozen=True)
class Statistic:
    """Something to learn about an expression."""

    kind: str  # as the State names it: summaries, polynomials, quantiles or levels
    argument: Node
    degree: int = 0
    probabilities: frozenset[float] = frozenset()
    of_every_row: bool = False  # and not only of the fitted ones

    def is_in(self, state: State) -> bool:
        key = str(self.argument)
        if self.kind == "polynomials":
            return len(state.polynomials.get(key, ())) > self.degree
        if self.kind == "quantiles":
            return self.probabilities <= set(state.quantiles.get(key, ()))
        return key in (state.summaries if self.kind == "summaries" else state.levels)


def statistic_of(node: Node) -> Statistic | None:
    """The one that this very node needs, whatever those below it do."""
    if node.kind != "call":
        return None
    if node.text in ("median", "quantile"):
        return Statistic("quantiles", node.children[0], probabilities=frozenset([probability_of(node)]))
    if node.text in (*functions.SUMMARIES, "center") or (node.text == "scale" and _scale_learns(node)):
        return Statistic("summaries", node.children[0])
    if node.text == "cut" and len(functions.arguments(node)["breaks"].children) == 1:
        return Statistic("summaries", functions.arguments(node)["x"])
    if node.text == functions.PLACE:
        return Statistic("levels", node.children[0])
    numbered = factors.numbered_by_the_data(node)
    return Statistic("levels", numbered, of_every_row=True) if numbered else None


def probability_of(call: Node) -> float:
    return 0.5 if call.text == "median" else constants.numbers(functions.arguments(call)["probs"])[0]


def _scale_learns(call: Node) -> bool:
    given = functions.arguments(call)
    settings = (given.get("center"), given.get("scale"))
    return any(node is None or (constants.is_truth(node) and constants.truth(node)) for node in settings)


def learns(node: Node) -> bool:
    """Whether its value in one row depends on the other rows."""
    return any(map(statistic_of, node.walk()))
