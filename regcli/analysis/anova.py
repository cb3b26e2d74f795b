"""regcli anova: sums of squares by term, lack of fit, and comparisons of means."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import product
from math import prod

import numpy as np

from regcli.analysis import harness, tables
from regcli.core import hypotheses
from regcli.core.arrays import Matrix, Vector, length, rounded
from regcli.core.fit import ErrorTerm, rank_floors
from regcli.core.hypotheses import FTest, Hypothesis
from regcli.errors import ModelError, listed, printable
from regcli.formula.design import CONSTANT, key_of
from regcli.formula.functions import is_learned
from regcli.formula.variables import Variable
from regcli.model import profiling
from regcli.model.estimation import Needs
from regcli.model.model import Model, product_degrees
from regcli.model.remarks import without_variance
from regcli.notes import Note, info
from regcli.report.types import Report, Table, plain
from regcli.settings import Job, one_of, refuse

_MEANINGS = {
    1: "Each term is adjusted for the terms above it.",
    2: "Each term is adjusted for all terms that do not contain it.",
    3: "Each term is adjusted for all others, with levels weighted equally.",
}
_SOURCE_NAMES = {
    "intercept": "the intercept",
    "regression_uncorrected": "the uncorrected regression",
    "regression_corrected": "the corrected regression",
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
        labels = map(model.formula.label, model.formula.terms)
        by_term = [
            (label, hypotheses.f_test(model.fit, hypothesis))
            for label, hypothesis in zip(labels, _hypotheses(model, type))
        ]
        sources = _sources(model)
        report = Report("anova", [_terms(by_term, type, alpha), _overall(model, sources, alpha)])
        undefined = tables.without_test(by_term)
        undefined += tables.without_test(
            (_SOURCE_NAMES[name], test) for name, test in sources.items() if isinstance(test, FTest)
        )
        if type == 3:
            report.notes += _uncentred_covariates(model)
        if lack_of_fit:
            _add_lack_of_fit(report, model, alpha)
        if pairwise is not None:
            from regcli.analysis.means import add_means

            means, pairs = add_means(report, model, pairwise, job.level)
            undefined += tables.without_std_error(means) + tables.without_std_error(pairs)
        report.notes += without_variance(model, undefined)
        return report

    return harness.for_each_model(
        "anova", job, cleanup, Needs(rows_again=lack_of_fit or pairwise is not None), describe
    )


def _terms(by_term: Sequence[tuple[str, FTest]], kind: int, alpha: float) -> Table:
    labels, tests = [label for label, _ in by_term], [test for _, test in by_term]
    columns = {
        "term": labels,
        "df": [test.df for test in tests],
        "ss": [plain(test.ss) for test in tests],
        "ms": [plain(test.ss / test.df) for test in tests],
        "f": [plain(test.statistic) for test in tests],
        "p_value": [plain(test.p_value) for test in tests],
        "partial_r_squared": [plain(test.partial_r_squared) for test in tests],
    }
    verdicts = [tables.verdict(f"{label} = 0", test, alpha) for label, test in by_term if test.df]
    remarks = [_MEANINGS[kind], *verdicts] if by_term else []
    return tables.marked_if_wald(Table("terms", f"Type {kind} tests", columns, remarks=remarks), tests)


def _uncentred_covariates(model: Model) -> Iterator[Note]:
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


def _is_centred(model: Model, covariate: Variable) -> bool:
    if covariate.kind == "poly" or (covariate.kind == "number" and is_learned(covariate.argument.bare)):
        return True
    keys = [key_of(covariate, part) for part in covariate.parts]
    if not set(keys) <= set(model.factor.keys):
        return False
    columns = rounded(model.factor.columns(keys))
    means, spreads = abs(columns[0]), length(columns[1:], axis=0)
    return bool((means <= 0.05 * spreads).all())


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


def _sources(model: Model) -> tables.Sources:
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
    return rows | totals


def _overall(model: Model, sources: tables.Sources, alpha: float) -> Table:
    test = tables.overall_test(model, model.baseline == "mean")
    remarks = [tables.verdict(tables.overall_claim(model), test, alpha)] if test.df else []
    return tables.anova_table("overall", "Overall", sources, alpha, remarks)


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
