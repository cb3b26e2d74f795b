"""When doubles are not enough, and the pass that builds the factor again in long arithmetic."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from regcli.core.accuracy import Digits, digits_held
from regcli.core.arrays import Array, Matrix, Number, length, resolution
from regcli.core.fit import RANK_TOLERANCE, ErrorTerm
from regcli.data.block import Block
from regcli.formula.design import Design, Key, key_of
from regcli.formula.expressions import State
from regcli.formula.variables import Variable
from regcli.model.gathering import Factor, Plan, keyed_rows
from regcli.model.learning import learn
from regcli.model.model import Model, solve
from regcli.passes.dataset import Dataset
from regcli.passes.selection import Group

WANTED_DIGITS = 13
ILL_CONDITIONED_DIGITS = 11
# Work is counted in long multiplications, of about 0.15 µs each. The more is at stake, the more is spent.
UNFELT, BRIEF, AFFORDABLE = 1e5, 6e6, 3e8
_WORK_PER_CELL, _WORK_PER_FIT = 10, 2e4


@dataclass(frozen=True)
class Verdict:
    digits: Digits
    degenerate: bool  # something is aliased or fits perfectly, which long numbers can confirm

    def budget(self, shown: int) -> float:
        if self.digits.useful < shown:
            return AFFORDABLE
        if self.digits.useful < ILL_CONDITIONED_DIGITS or self.degenerate:
            return BRIEF
        return UNFELT if self.digits.sure < WANTED_DIGITS else 0


def judge(model: Model, amplification: Mapping[str, float]) -> Verdict:
    fit, design = model.fit, model.design
    kept = fit.basis.kept
    keys = [design.keys[j] for j in kept]
    digits = estimate_digits(
        design, model.factor, keys, fit.basis.inverse, fit.beta, fit.error, amplification
    )
    if _lost_in_rounding(model):
        digits = Digits(0, 0)
    return Verdict(digits, fit.rank < len(design.keys) or fit.perfect)


def estimate_digits(
    design: Design,
    factor: Factor,
    keys: Sequence[Key],
    inverse: Matrix,
    beta: Array,
    error: ErrorTerm,
    amplification: Mapping[str, float],
) -> Digits:
    def felt(keys: Sequence[Key]) -> Array:
        return np.array([max(sum(amplification.get(name, 1) for name, _ in key), 1) for key in keys])

    responses = [key_of(variable) for variable in (design.formula.response, *design.formula.offsets)]
    y_size = length(factor.columns(responses), axis=-2) @ felt(responses)
    return digits_held(inverse, beta, length(factor.columns(keys), axis=-2) * felt(keys), y_size, error)


def _lost_in_rounding(model: Model) -> bool:
    """Whether a column, or the residual, may only seem to vanish."""
    fit, columns = model.fit, model.columns
    y = model.factor.response(model.formula)

    def blurred(column: Array, size: Number) -> bool:
        spread = length(column[1:])
        if spread <= resolution(column) * length(column):
            return bool(
                abs(column[0] / model.factor.root[0, 0]) >= 1e15
            )  # distinct integers may have become one
        return bool(resolution(column) * size > 100 * RANK_TOLERANCE * spread)

    if fit.rank >= fit.n:
        return False
    for j in fit.basis.aliased:
        if columns[:, j].any() and (_may_be_a_power(model, j) or blurred(columns[:, j], fit.basis.sizes[j])):
            return True
    return fit.perfect and blurred(y, length(y) + abs(fit.beta) @ fit.basis.sizes[fit.basis.kept])


def _may_be_a_power(model: Model, j: int) -> bool:
    """A product that its lower powers imitate needs them with large weights that cancel, or far from zero."""
    fit, columns = model.fit, model.columns
    weights = fit.aliases[:, np.searchsorted(fit.basis.aliased, j)]
    far = length(columns[1:, j]) < 1e-4 * fit.basis.sizes[j]
    return bool(
        model.design.degrees[j] > 1 and (np.count_nonzero(weights) > 3 or (far and columns[1:, j].any()))
    )


def work(factor: Factor, plan: Plan) -> float:
    width = len(factor.keys)
    parts = {v.key: 1 if v.is_factor else len(v.parts) for v in plan.variables}
    filled = 1 + sum(int(np.prod([parts[key] for key in term])) for term in plan.terms)
    return factor.n * (filled**2 / 2 + 5 * filled + 2 * width) + width**3 + _WORK_PER_FIT


def affordable(
    dataset: Dataset, verdicts: Mapping[Group, Verdict], works: Mapping[Group, float], shown: int
) -> list[Group]:
    """The groups to refit. Those with the same need share one budget, and get it all or not at all."""
    # Every row is read again, however few of them --where or --by leaves to these models.
    reading = _WORK_PER_CELL * dataset.tally.rows * len(dataset.selection.request.numbers)
    chosen = []
    for budget in (UNFELT, BRIEF, AFFORDABLE):
        wanting = [group for group, verdict in verdicts.items() if verdict.budget(shown) == budget]
        if reading + sum(works[group] for group in wanting) <= budget:
            chosen += wanting
    return chosen


def _cross_products(variables: Sequence[Variable], state: State, keys: Sequence[Key], block: Block) -> Matrix:
    from regcli.core import long

    return long.cross_products(keyed_rows(variables, state, keys, block))


def exactly(dataset: Dataset, plan: Plan, models: Mapping[Group, Model]) -> dict[Group, Model]:
    """The models again, from cross-products of the decimal text."""
    from regcli.core import long

    long.activate()
    learned = learn(dataset, plan.variables, models, exact=True)
    states = {group: state for group, state in learned.items() if isinstance(state, State)}
    works = {
        g: partial(_cross_products, plan.variables, state, models[g].factor.keys)
        for g, state in states.items()
    }
    totals: dict[Group, Matrix] = {}
    for group, gram in dataset.each(
        works, exact=True, width=max(len(m.factor.keys) for m in models.values())
    ):
        totals[group] = totals.get(group, 0) + gram
    refitted = {}
    for group, gram in totals.items():
        model = models[group]
        factor = replace(model.factor, root=long.cholesky(gram))
        design = replace(model.design, state=states[group])
        refitted[group] = replace(model, design=design, factor=factor, fit=solve(design, factor), digits=15)
    return refitted
