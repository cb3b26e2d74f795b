"""I(x > 5) is 1 or 0 here, and a factor in R. Mostly that is the same model; this finds where it is not."""

from dataclasses import replace

from regcli.errors import listed, printable
from regcli.formula.design import Design
from regcli.formula.language.functions import is_call, is_condition
from regcli.formula.state import State
from regcli.formula.terms import Formula
from regcli.formula.variables import Variable
from regcli.notes import Note, info


def _indicators(formula: Formula) -> list[Variable]:
    numbers = [variable for variable in formula.predictors if variable.kind == "number"]
    return [v for v in numbers if is_call(v.argument, "I") and is_condition(v.argument.bare)]


def fitted_otherwise(formula: Formula) -> list[Note]:
    """Where R would give FALSE a column too: without the intercept, or without the rest of an interaction."""
    if not (indicators := _indicators(formula)):
        return []
    known = {**formula.known, **{v.key: replace(v, kind="factor") for v in indicators}}
    as_in_r = replace(formula, known=known)
    coding = Design(as_in_r, State(), {}).contrasts
    full = {key for term, of_term in zip(formula.terms, coding) for key, c in zip(term, of_term) if not c}
    return _note([v for v in indicators if v.key in full], "fit another model")


def tested_otherwise(formula: Formula) -> list[Note]:
    """A type 3 test is at the mean of a factor's levels, and where a number is 0."""
    crossed = {key for term in formula.terms if len(term) > 1 for key in term}
    return _note([v for v in _indicators(formula) if v.key in crossed], "make other type 3 tests")


def _note(indicators: list[Variable], difference: str) -> list[Note]:
    if not indicators:
        return []
    message = (
        f"{listed(v.key for v in indicators)}: here a number, 1 or 0. R takes it for a factor, and would "
        f"{difference}. For R's, write {printable(str(indicators[0].argument.bare.bracketed))} without the I."
    )
    return [info("indicator_as_number", message)]
