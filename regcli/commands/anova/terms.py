"""The hypothesis for each term, in sums of squares of types 1, 2 and 3."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from math import prod

import numpy as np

from regcli.core.algebra.arrays import Matrix, Vector, norm, to_double
from regcli.core.inference import hypotheses
from regcli.core.inference.hypotheses import Hypothesis
from regcli.core.inference.least_squares import rank_floors
from regcli.errors import ModelError, listed, printable
from regcli.estimators.estimates import Estimates
from regcli.estimators.least_squares import LeastSquaresFit
from regcli.formula.design import CONSTANT, key_of
from regcli.formula.language.functions import is_call
from regcli.formula.terms import Term
from regcli.formula.variables import Variable
from regcli.notes import Note, info


def hypotheses_by_term(model: LeastSquaresFit, kind: int) -> Iterator[Hypothesis]:
    """One for each term, in sums of squares of this type."""
    fit, columns = model.solution, model.design.columns_of
    if kind == 1:
        yield from (hypotheses.sequential(fit, places) for places in columns.values())
    elif kind == 2:
        for term, places in columns.items():
            yield hypotheses.dropping(
                fit, places, [j for other in containing(term, columns) for j in columns[other]]
            )
    elif (coded := sum_to_zero_columns(model)) is None:
        yield from (hypotheses.dropping(fit, places) for places in columns.values())
    else:
        degrees = model.design.product_degrees
        inside, _ = hypotheses.project(model.sample.x, degrees, coded)
        for places in columns.values():
            floors = rank_floors(np.delete(coded, places, axis=1), np.delete(degrees, places))
            yield hypotheses.nested(fit, np.delete(inside, places, axis=1), floors, fit.effects * 0)


def containing(term: Term, terms: Iterable[Term]) -> list[Term]:
    return [other for other in terms if set(term) < set(other)]


def sum_to_zero_columns(model: Estimates) -> Matrix | None:
    """The design with each contrast coded as level minus reference, which spans what sum-to-zero codes do.

    None where the coding cannot matter.
    """
    design = model.design
    if not design.levels or all(len(term) == 1 for term in model.formula.terms):
        return None
    _refuse_empty_cells(model)
    columns: list[Vector] = (
        [model.sample.r_factor.columns([CONSTANT])[:, 0]] if model.formula.intercept else []
    )
    for term, choices in zip(model.formula.terms, design.coding):
        references = [
            design.levels[key][:1] if len(parts) < len(design.levels.get(key, ())) else []
            for key, parts in zip(term, choices)
        ]
        for parts in product(*choices[::-1]):
            signed = [
                [(part, 1), *((level, -1) for level in first)] for part, first in zip(parts[::-1], references)
            ]
            cells = list(product(*signed))
            keys = [tuple(sorted((key, part) for key, (part, _) in zip(term, cell))) for cell in cells]
            columns.append(
                model.sample.r_factor.columns(keys)
                @ np.array([prod(sign for _, sign in cell) for cell in cells])
            )
    return np.column_stack(columns)


def _refuse_empty_cells(model: Estimates) -> None:
    levels, known = model.design.levels, model.formula.known
    for term in model.formula.terms:
        if sum(key in levels for key in term) > 1:
            cells: Sequence[Sequence[str]] = list(
                product(*(levels.get(key) or list(known[key].parts)[:1] for key in term))
            )
            columns = model.sample.r_factor.columns([tuple(sorted(zip(term, cell))) for cell in cells])
            if empty := [
                ":".join(filter(None, cell))
                for cell, filled in zip(cells, np.count_nonzero(columns, axis=0))
                if not filled
            ]:
                raise ModelError(
                    "Type 3 sums of squares are undefined, "
                    f"because {printable(model.formula.label(term))} has empty "
                    f"cells ({listed(empty, 4)}).\nUse --type 2."
                )


def uncentred_covariates(model: Estimates) -> Iterator[Note]:
    """Type 3 tests a term where the covariates that it interacts with are 0, perhaps far from the data."""
    formula = model.formula
    present = {frozenset(term) for term in formula.terms}
    for covariate in formula.predictors:
        margins = [
            tuple(key for key in term if key != covariate.key)
            for term in formula.terms
            if covariate.key in term and frozenset(term) - {covariate.key} in present
        ]
        if margins and not covariate.is_factor and not _is_centred(model, covariate):
            name = printable(covariate.name)
            remedy = (
                f"Write center({covariate.key}) to test at its mean"
                if covariate.kind == "number"
                else "Centre it"
            )
            yield info(
                "uncentred_covariate",
                f"{name} is in an interaction and is not centred, so the type 3 test of "
                f"{listed(map(formula.label, margins))} is for {name} = 0 only. "
                f"{printable(remedy)}, or use --type 2.",
            )


def _subtracts_its_mean(covariate: Variable) -> bool:
    call = covariate.argument.bare
    return covariate.kind == "number" and is_call(call, "center", "scale") and len(call.children) == 1


def _is_centred(model: Estimates, covariate: Variable) -> bool:
    if covariate.kind == "poly" or _subtracts_its_mean(covariate):
        return True
    keys = [key_of(covariate, part) for part in covariate.parts]
    if not set(keys) <= set(model.sample.r_factor.keys):
        return False
    columns = to_double(model.sample.r_factor.columns(keys))
    means, spreads = abs(columns[0]), norm(columns[1:], axis=0)
    return bool((means <= 0.05 * spreads).all())
