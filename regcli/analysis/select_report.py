"""How a selection is shown: its path or its best subsets, the choice, and the criterion against size."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from regcli.analysis.search import Outcome, Strategy, errors_of
from regcli.core.candidates import Candidate, Space
from regcli.core.fit import ErrorTerm
from regcli.core.stepwise import Scorer
from regcli.core.subsets import Found, mask_of, terms_of
from regcli.formula.terms import Formula
from regcli.report.types import Chunk, Layer, Plot, Record, Section, Table, plain

_NAMES = {
    "aic": "AIC",
    "bic": "BIC",
    "cp": "Mallows' Cp",
    "adj-r2": "adjusted R²",
    "press": "PRESS",
    "p": "partial F tests",
}
_REFITTED = 100
_CHUNK = 20_000


def sections(
    full: Formula, chosen: Formula, space: Space, strategy: Strategy, outcome: Outcome
) -> list[Section]:
    labels = [full.label(term) for term in full.terms]
    found: list[Section] = [
        _subsets(labels, space, strategy, outcome) if outcome.subsets else _steps(labels, space, outcome)
    ]
    remark = (
        f"Chosen by {_NAMES[strategy.criterion]}, with {len(chosen.terms)} of the {len(full.terms)} terms."
    )
    if outcome.degrees:
        found.append(Record("degree", "Degree", outcome.degrees))
        agree = outcome.degrees["forward"] == outcome.degrees["backward"]
        remark = f"Degree {len(chosen.terms)}: " + (
            "both directions agree." if agree else "of the two, it has the lower BIC."
        )
    fields = {"formula": chosen.text(), "terms": [chosen.label(term) for term in chosen.terms]}
    return [*found, Record("selected", "Selected", fields, {"formula": ""}, [remark], ("terms",))]


def _errors(space: Space, found: Found) -> ErrorTerm:
    """A short list is refitted, which keeps every digit that the factor has."""
    if len(found.masks) > _REFITTED:
        return errors_of(space, found)
    errors = [space.fit(terms_of(mask)).error for mask in found.masks.tolist()]
    return ErrorTerm(np.array([error.length for error in errors]), np.array([error.df for error in errors]))


def _subsets(labels: list[str], space: Space, strategy: Strategy, outcome: Outcome) -> Table:
    def chunks(every: Found) -> Iterator[Chunk]:
        for start in range(0, max(len(every.masks), 1), _CHUNK):
            found = every[start : start + _CHUNK]
            terms = [
                [label for term, label in enumerate(labels) if mask >> term & 1]
                for mask in found.masks.tolist()
            ]
            measures = space.measures(
                _errors(space, found) if len(every.masks) <= _CHUNK else errors_of(space, found)
            )
            yield {
                "size": found.sizes,
                "terms": terms,
                **measures,
                "chosen": found.masks == mask_of(outcome.chosen),
            }

    assert outcome.subsets is not None
    rest = chunks(outcome.subsets)
    minor = ["ms_residual", "r_squared", "bic" if strategy.criterion == "aic" else "aic", "chosen"]
    title = "All subsets" if strategy.method == "all" and not strategy.top else "Best subsets of each size"
    return Table(
        "subsets", title, next(rest), rest if len(outcome.subsets.masks) > _CHUNK else (), minor=minor
    )


def _steps(labels: list[str], space: Space, outcome: Outcome) -> Table:
    moves = outcome.moves
    measures = [space.measures(move.after.error) for move in moves]
    columns: Chunk = {
        "step": list(range(1, len(moves) + 1)),
        "action": ["add" if move.adds else "remove" for move in moves],
        "term": [labels[move.term] for move in moves],
        "f": [plain(move.test.statistic) for move in moves],
        "p_value": [plain(move.test.p_value) for move in moves],
        **{name: [plain(own[name]) for own in measures] for name in ("aic", "bic", "adj_r_squared")},
    }
    return Table("steps", "Steps", columns)


def plot(space: Space, strategy: Strategy, outcome: Outcome, press: Scorer | None) -> list[Plot]:
    criterion = "bic" if strategy.criterion == "p" else strategy.criterion

    def layer(kind: str, candidates: list[Candidate], **style: Any) -> Layer:
        name = "adj_r_squared" if criterion == "adj-r2" else criterion
        values = (
            np.square(press(candidates)) if press else [space.measures(c.error)[name] for c in candidates]
        )
        return Layer(
            kind, np.array([len(c.terms) for c in candidates]), np.array(values, dtype=float), **style
        )

    chosen = space.candidate(outcome.chosen)
    if outcome.subsets:
        best = outcome.subsets.masks[outcome.subsets.places() == 0].tolist()
        path = [space.candidate(terms) for terms in sorted({space.keep, *map(terms_of, best)}, key=len)]
    elif outcome.degrees:
        path = [space.candidate(range(degree)) for degree in range(outcome.degrees["highest"] + 1)]
    else:
        path = (
            [outcome.moves[0].before, *(move.after for move in outcome.moves)] if outcome.moves else [chosen]
        )
    line = layer("line", path)
    layers = [line, Layer("points", line.x, line.y), layer("marks", [chosen], label="chosen", colour=1)]
    name = _NAMES[criterion][0].upper() + _NAMES[criterion][1:]
    return [Plot("criterion", f"{name} by size", "Terms", name, layers)]
