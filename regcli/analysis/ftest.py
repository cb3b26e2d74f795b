"""regcli ftest: a model against smaller ones nested in it."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from regcli.analysis import harness, tables
from regcli.core import hypotheses
from regcli.core.arrays import length, rounded
from regcli.core.fit import ErrorTerm
from regcli.core.hypotheses import FTest
from regcli.errors import ModelError, listed, printable
from regcli.formula.expressions import Schema, column_or_expression
from regcli.formula.terms import Formula
from regcli.formula.variables import variable
from regcli.model.binding import smaller_formula
from regcli.model.estimation import Needs
from regcli.model.model import Model, product_degrees
from regcli.model.remarks import without_variance
from regcli.report.types import Chunk, Report, Section, Table, plain
from regcli.settings import Job


@dataclass(frozen=True)
class Comparison:
    hypothesis: str
    claim: str  # as the verdict words it
    reduced: Formula


def run(
    job: Job,
    cleanup: ExitStack,
    drop: Sequence[str] = (),
    reduced: Sequence[str] = (),
    lines: str | None = None,
) -> Report:
    alpha = 1 - job.level
    comparisons: list[Comparison] = []

    def formulas(full: Formula, schema: Schema) -> list[Formula]:
        if lines is not None:
            full, comparisons[:] = _lines(full, lines, schema)
        for text in drop:
            gone = full.term_named(text, schema)
            claim = " = ".join([*map(full.label, gone), "0"])
            comparisons.append(Comparison(claim, claim, full.keeping(set(full.terms) - set(gone))))
        for text in reduced:
            smaller = smaller_formula(text, full, schema)
            comparisons.append(Comparison(smaller.text(), f"the reduced model {smaller.text()}", smaller))
        return [full, *(comparison.reduced for comparison in comparisons)]

    def describe(model: Model) -> Report:
        harness.least_squares_only(model)
        if model.data is None:
            from regcli.model.probing import extended

            full, *smaller = formulas(model.formula, model.schema)
            if set(map(frozenset, full.terms)) != set(map(frozenset, model.formula.terms)):
                raise ModelError(
                    f"--lines needs the model {printable(full.text())}.\n"
                    "Save that, or run the test on the data."
                )
            for formula in smaller:
                model = extended(model, formula)
        return _report(model, comparisons, alpha)

    return harness.for_each_model("ftest", job, cleanup, Needs(formulas=formulas), describe)


def _lines(given: Formula, name: str, schema: Schema) -> tuple[Formula, list[Comparison]]:
    node = column_or_expression(name, schema)
    factor = variable(node, schema, [schema.resolve(node.text)] if node.kind == "name" else [])
    # However the model already has this column, it now enters as the factor alone.
    same = [found for found in given.predictors if found.name == factor.name]
    factor = next((found for found in same if found.is_factor), factor)
    slopes = tuple(term for term in given.terms if not any(found.key in term for found in same))
    if not (slopes and given.intercept and factor.is_factor):
        raise ModelError("--lines needs a factor, and a model with an intercept and at least one other term.")
    known = {**{key: found for key, found in given.known.items() if key != factor.key}, factor.key: factor}
    shifts, crossed = ((factor.key,),), tuple((*term, factor.key) for term in slopes)

    def having(*terms: tuple[str, ...]) -> Formula:
        return replace(given, terms=tuple(sorted(terms, key=len)), known=known)

    return having(*slopes, *shifts, *crossed), [
        Comparison("parallel", "parallel lines", having(*slopes, *shifts)),
        Comparison("concurrent", "lines with one intercept", having(*slopes, *crossed)),
        Comparison("coincident", "one line for all", having(*slopes)),
    ]


def _nested_test(model: Model, formula: Formula) -> FTest:
    small, factor = model.refitted(formula), model.factor
    # The reduced model's offsets, less the full one's, are where its means start from.
    origin = factor.response(model.formula) - factor.response(formula)
    inside, spanned = hypotheses.project(
        model.columns, product_degrees(model.design), np.column_stack([small.columns, origin])
    )
    if not spanned.all():
        outside = [name for name, within in zip([*small.design.names, "its offset"], spanned) if not within]
        hint = (
            "The larger model goes in -f, the smaller in --reduced."
            if small.fit.rank > model.fit.rank
            else ""
        )
        raise ModelError(
            f"{printable(formula.text())} is not nested in the full model, "
            f"whose columns cannot make {listed(outside)}.\n"
            + (hint or "Add that to the full model, or compare the two by the AIC that fit prints.")
        )
    kept = small.fit.basis.kept
    test = hypotheses.f_test(
        model.fit, hypotheses.nested(model.fit, inside[:, kept], np.zeros(len(kept)), inside[:, -1])
    )
    if not test.df:
        raise ModelError(
            f"{printable(formula.text())} spans the same columns as the full model, "
            "so there is nothing to test.\n"
            "What it leaves out is aliased, or is implied by an interaction that stays: drop that too."
        )
    return test


def _report(model: Model, comparisons: Sequence[Comparison], alpha: float) -> Report:
    about_mean = model.baseline == "mean"
    overall = tables.overall_test(model, about_mean)
    tests = [_nested_test(model, comparison.reduced) for comparison in comparisons]
    if not comparisons:
        if not overall.df:
            raise ModelError(
                "The model is its own baseline, so there is nothing to test.\n"
                "Add a term, or use --baseline zero."
            )
        claim = tables.overall_claim(model)
        comparisons, tests = (
            [Comparison(claim, claim, replace(model.formula, terms=(), intercept=about_mean))],
            [overall],
        )
    columns = tables.test_columns([(c.hypothesis, test) for c, test in zip(comparisons, tests)], alpha)
    columns["partial_r_squared"] = [plain(test.partial_r_squared) for test in tests]
    verdicts = [tables.verdict(comparison.claim, test, alpha) for comparison, test in zip(comparisons, tests)]

    errors: list[ErrorTerm] = [*map(tables.total_of, tests), model.fit.error]
    total = rounded(length(model.factor.response(model.formula)[int(about_mean) :]))
    explained = np.array([1 - np.square(error.length / total) for error in errors])
    models: Chunk = {
        "formula": [*(comparison.reduced.text() for comparison in comparisons), model.formula.text()],
        "df_residual": [error.df for error in errors],
        "sse": np.array([error.ss for error in errors]),
        "r_squared": np.where(abs(explained) < 2e-15, 0, explained),
    }
    table = Table(
        "tests",
        "F tests",
        columns,
        headings={"ss": "Extra SS"},
        remarks=verdicts,
        minor=("reject", "f_critical"),
    )
    undefined = tables.without_test((c.claim, test) for c, test in zip(comparisons, tests))
    sections: list[Section] = [tables.marked_if_wald(table, tests), Table("models", "Models", models)]
    return Report("ftest", sections, without_variance(model, undefined))
