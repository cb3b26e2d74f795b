"""A saved model has no rows, yet I(a + b) or poly(x, 2) may still be combinations of its columns.

That is a fact about the formulas, so made-up rows within the data's ranges can establish it.
"""

from dataclasses import replace

import numpy as np

from regcli.core.arrays import like, triangle
from regcli.core.basis import decompose
from regcli.core.fit import rank_floors
from regcli.core.hypotheses import project
from regcli.data.block import Block, CellError, Text
from regcli.errors import ModelError, printable
from regcli.formula.design import CONSTANT, Design, build, evaluated, key_of
from regcli.formula.expressions import Evaluator, State, Summary
from regcli.formula.terms import Formula
from regcli.model.learning import lessons
from regcli.model.model import Model


def extended(model: Model, other: Formula) -> Model:
    """The model, with the columns of another formula in its factor."""
    refusal = ModelError(
        f"{printable(other.text())} is not nested in the saved model: "
        "its columns cannot be made from the saved ones.\n"
        "If they depend on each other only in these rows, run the test on the data."
    )
    own, levels = model.formula, model.design.levels
    by_column = {own.known[key].argument.text: found for key, found in levels.items()}
    other_levels = {
        v.key: levels.get(v.key) or by_column.get(v.argument.text, [])
        for v in other.predictors
        if v.is_factor
    }
    if not all(other_levels.values()) or set(other.inputs.numbers) - set(own.inputs.numbers):
        raise refusal
    held = set(model.factor.keys)
    wanted = [*Design(other, State(), other_levels).keys, *map(key_of, other.offsets)]
    wanted += [((key, level),) for key, found in other_levels.items() for level in found]
    new = [key for key in dict.fromkeys(wanted) if key not in held]
    if not new:
        return model
    sources = list(dict.fromkeys([CONSTANT, *model.design.keys, *map(key_of, own.offsets)]))
    block = _made_up_rows(model, by_column, 20 * len(sources) + 500)
    try:
        state = _state(model, other, block, refusal)
        values = evaluated([*own.predictors, *own.offsets, *other.predictors, *other.offsets], block, state)
    except (CellError, KeyError):
        raise refusal from None
    columns = triangle(build([*sources, *new], values, block))
    known, unknown = columns[:, : len(sources)], columns[:, len(sources) :]
    degrees = np.full(len(sources), model.design.degrees.max(initial=1))
    inside, spanned = project(known, degrees, unknown)
    if not spanned.all():
        raise refusal
    basis = decompose(known, rank_floors(known, degrees))
    added = model.factor.columns([sources[j] for j in basis.kept]) @ (basis.inverse @ inside)
    factor = replace(
        model.factor, keys=[*model.factor.keys, *new], root=np.hstack([model.factor.root, added])
    )
    return replace(model, factor=factor, design=replace(model.design, state=state))


def _made_up_rows(model: Model, levels: dict[str, list[str]], n: int) -> Block:
    assert model.profile is not None
    random = np.random.default_rng(0)
    shares = {name: random.random(n) for name in model.profile.columns}
    numbers = {
        name: low + (high - low) * shares[name] for name, (low, _, high) in model.profile.columns.items()
    }
    labels = {name: Text(random.integers(len(found), size=n), found) for name, found in levels.items()}
    exact = (
        {name: like(values, model.factor.root) for name, values in numbers.items()} if model.exact else None
    )
    return Block(np.arange(n), numbers, labels, exact=exact)


def _state(model: Model, other: Formula, block: Block, refusal: ModelError) -> State:
    """The saved state, and a stand-in for what it lacks, where that leaves the span as it is."""
    state = model.design.state
    for variable in (*other.predictors, *other.offsets):
        if (
            all(lesson.known(state) for round_ in lessons([variable]) for lesson in round_)
            or variable.kind == "spline"
        ):
            continue
        # Beside an intercept, any centre, scale or polynomial basis gives a main effect the same span.
        outer = variable.argument.children[0] if variable.kind == "number" else variable.argument
        plain = variable.kind == "poly" or variable.argument.text in ("center", "scale")
        alone = (
            all(len(term) == 1 for term in other.terms if variable.key in term)
            and variable in other.predictors
        )
        if not (plain and alone and other.intercept):
            raise refusal
        x, key = Evaluator(block, state)(outer), str(outer)
        summaries = {key: Summary(x[0], x.max() - x.min(), x.min(), x.max()), **state.summaries}
        polynomials = dict(state.polynomials)
        if variable.kind == "poly":
            if key in polynomials:
                raise refusal
            polynomials[key] = np.eye(variable.degree + 1)
        state = State(summaries, polynomials)
    return state
