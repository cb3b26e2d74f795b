"""regcli anova: sums of squares by term, lack of fit, and comparisons of means."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import product
from math import prod

import numpy as np

from regcli.analysis import harness, tables
from regcli.core import hypotheses
from regcli.core.arrays import Matrix, Vector
from regcli.core.fit import ErrorTerm, rank_floors
from regcli.core.hypotheses import FTest, Hypothesis
from regcli.errors import ModelError, listed, printable
from regcli.formula.design import CONSTANT
from regcli.model import profiling
from regcli.model.estimation import Needs
from regcli.model.model import Model, product_degrees
from regcli.notes import info
from regcli.report.types import Report, Table, plain
from regcli.settings import Job, one_of, refuse

_MEANINGS = {
    1: "Each term is adjusted for the terms above it.",
    2: "Each term is adjusted for all terms that do not contain it.",
    3: "Each term is adjusted for all others, with levels weighted equally.",
}


def run(
    job: Job, cleanup: ExitStack, type: int = 1, lack_of_fit: bool = False, pairwise: str | None = None
) -> Report:
    one_of("--type", type, (1, 2, 3))
    if lack_of_fit:
        spec, reason = job.spec, "cannot be used with --lack-of-fit"
        refuse(reason, vcov=spec.robust, ar1=spec.ar1, error_covariance=spec.error_covariance)
    alpha = 1 - job.level

    def describe(model: Model) -> Report:
        harness.least_squares_only(model)
        report = Report("anova", [_terms(model, type, alpha), _overall(model, alpha)])
        if lack_of_fit:
            _add_lack_of_fit(report, model, alpha)
        if pairwise is not None:
            from regcli.analysis.means import add_means

            add_means(report, model, pairwise, job.level)
        return report

    return harness.for_each_model(
        "anova", job, cleanup, Needs(rows_again=lack_of_fit or pairwise is not None), describe
    )


def _terms(model: Model, kind: int, alpha: float) -> Table:
    terms = model.formula.terms
    tests = [hypotheses.f_test(model.fit, hypothesis) for hypothesis in _hypotheses(model, kind)]
    labels = [model.formula.label(term) for term in terms]
    columns = {
        "term": labels,
        "df": [test.df for test in tests],
        "ss": [plain(test.ss) for test in tests],
        "ms": [plain(test.ss / test.df) for test in tests],
        "f": [plain(test.statistic) for test in tests],
        "p_value": [plain(test.p_value) for test in tests],
        "partial_r_squared": [plain(test.partial_r_squared) for test in tests],
    }
    verdicts = [tables.verdict(f"{label} = 0", test, alpha) for label, test in zip(labels, tests) if test.df]
    return Table(
        "terms", f"Type {kind} tests", columns, remarks=[_MEANINGS[kind], *verdicts] if terms else []
    )


def _hypotheses(model: Model, kind: int) -> Iterator[Hypothesis]:
    """One for each term."""
    fit, columns = model.fit, model.design.columns_of
    if kind == 1:
        yield from (hypotheses.sequential(fit, own) for own in columns.values())
    elif kind == 2:
        for term, own in columns.items():
            containing = [other for other in columns if len(other) > len(term) and set(term) < set(other)]
            yield hypotheses.dropping(fit, own, [j for other in containing for j in columns[other]])
    elif not model.design.levels or all(len(term) == 1 for term in columns):  # then the coding cannot matter
        yield from (hypotheses.dropping(fit, own) for own in columns.values())
    else:
        _refuse_empty_cells(model)
        coded, degrees = _sum_to_zero(model), product_degrees(model.design)
        inside, _ = hypotheses.project(model.columns, degrees, coded)
        for own in columns.values():
            floors = rank_floors(np.delete(coded, own, axis=1), np.delete(degrees, own))
            yield hypotheses.nested(fit, np.delete(inside, own, axis=1), floors, fit.effects * 0)


def _sum_to_zero(model: Model) -> Matrix:
    """The design with each contrast coded as level minus reference, which spans what sum-to-zero codes do."""
    design = model.design
    columns: list[Vector] = [model.factor.columns([CONSTANT])[:, 0]] * model.formula.intercept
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
                model.factor.columns(keys) @ np.array([prod(sign for _, sign in cell) for cell in cells])
            )
    return np.column_stack(columns)


def _refuse_empty_cells(model: Model) -> None:
    levels, known = model.design.levels, model.formula.known
    for term in model.formula.terms:
        if sum(key in levels for key in term) > 1:
            cells: Sequence[Sequence[str]] = list(
                product(*(levels.get(key) or list(known[key].parts)[:1] for key in term))
            )
            columns = model.factor.columns([tuple(sorted(zip(term, cell))) for cell in cells])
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


def _overall(model: Model, alpha: float) -> Table:
    fit, uncorrected = model.fit, tables.overall_test(model, about_mean=False)
    rows: dict[str, FTest | ErrorTerm] = {"regression_uncorrected": uncorrected}
    totals: dict[str, FTest | ErrorTerm] = {
        "error": fit.error,
        "total_uncorrected": tables.total_of(uncorrected),
    }
    if fit.constant is not None:
        corrected = tables.overall_test(model, about_mean=True)
        mean = hypotheses.f_test(fit, hypotheses.along(fit, fit.constant[:, None]))
        rows = {"intercept": mean, **rows, "regression_corrected": corrected}
        totals["total_corrected"] = tables.total_of(corrected)
    test = tables.overall_test(model, model.baseline == "mean")
    remarks = [tables.verdict(tables.overall_claim(model), test, alpha)] if test.df else []
    return tables.anova_table("overall", "Overall", rows | totals, alpha, remarks)


def _add_lack_of_fit(report: Report, model: Model, alpha: float) -> None:
    if model.fit.sandwich or model.generalized:
        raise ModelError(
            "The lack-of-fit test needs independent errors of equal variance, "
            "which this model does not assume."
        )
    pure = profiling.pure_error(model)
    if pure is None:
        raise ModelError(
            "This model had too many distinct rows for its pure error to be saved.\nRun the test on the data."
        )
    test = hypotheses.extra_sum_test(model.fit.error, pure)
    remarks = (
        [tables.verdict("that the model fits the means of the replicates", test, alpha)]
        if test.df and pure.df
        else []
    )
    if not pure.df:
        message = (
            "There are no replicates (rows that agree on every predictor), so lack of fit cannot be tested."
        )
        report.notes.append(info("no_replicates", message))
    elif not test.df:
        remarks = ["The model has a coefficient for each set of replicates, so it cannot lack fit."]
    report.sections.append(
        tables.anova_table(
            "lack_of_fit", "Lack of fit", {"lack_of_fit": test, "pure_error": pure}, alpha, remarks
        )
    )
