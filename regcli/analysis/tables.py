"""Tables and sentences that several commands print. The formulas also serve stacks of groups."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from regcli.core import distributions, hypotheses
from regcli.core.arrays import Array, Number
from regcli.core.fit import ErrorTerm, Variation, information, log_likelihood
from regcli.core.hypotheses import FTest
from regcli.core.intervals import Coverage, t_inference
from regcli.model.model import Model
from regcli.report.cells import number, probability
from regcli.report.types import Cells, Table, plain, values_of

Sources = Mapping[str, FTest | ErrorTerm]  # the rows of an analysis of variance


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def interval_headings(coverage: Coverage) -> dict[str, str]:
    return {"lower": f"Lower {percent(coverage.level)}", "upper": f"Upper {percent(coverage.level)}"}


def coverage_remarks(coverage: Coverage) -> list[str]:
    remarks = []
    if coverage.simultaneous:
        method = {"bonferroni": "Bonferroni", "scheffe": "Scheffé"}[coverage.simultaneous]
        remarks.append(
            f"The intervals hold all together with {percent(coverage.level)} confidence ({method})."
        )
    if coverage.alternative != "two-sided":
        remarks.append(
            "The t tests and intervals are one-sided; "
            f"the alternative is {coverage.alternative} than the null value."
        )
    return remarks


def coefficient_table(model: Model, coverage: Coverage, extra: Mapping[str, Cells] | None = None) -> Table:
    fit = model.fit
    estimate = fit.spread_out(fit.beta)
    inference = (
        t_inference(estimate, fit.spread_out(fit.std_errors()), fit.df, coverage, fit.rank)
        if fit.rank
        else {}
    )
    empty = dict.fromkeys(("std_error", "t", "p_value", "lower", "upper"), estimate)
    columns = {"term": model.design.names, "estimate": estimate, **(inference or empty), **(extra or {})}
    return Table(
        "coefficients", "Coefficients", columns, (), interval_headings(coverage), coverage_remarks(coverage)
    )


def regression_test(variation: Variation, about_mean: bool) -> FTest:
    return FTest(
        variation.corrected if about_mean else variation.uncorrected,
        variation.rank - about_mean,
        variation.error,
    )


def overall_test(model: Model, about_mean: bool) -> FTest:
    if model.fit.sandwich and model.fit.rank > about_mean:
        return hypotheses.f_test(model.fit, hypotheses.overall(model.fit, about_mean))
    return regression_test(model.fit.variation, about_mean)


def total_of(test: FTest) -> ErrorTerm:
    return ErrorTerm(np.hypot(test.length, test.error.length), test.df + test.error.df)


def anova_columns(rows: Sources, alpha: float) -> dict[str, Array]:
    """A row for each source. For a stack of groups, each column is groups × sources."""

    def cells(source: str, row: FTest | ErrorTerm) -> list[Number]:
        ms = np.nan if source.startswith("total") else row.ss / np.where(row.df > 0, row.df, np.nan)
        tested = [row.statistic, row.critical(alpha), row.p_value] if isinstance(row, FTest) else [np.nan] * 3
        return [row.df, row.ss, ms, *tested]

    names, table = ("df", "ss", "ms", "f", "f_critical", "p_value"), [cells(*item) for item in rows.items()]
    shape = np.shape(table[0][1])
    return {
        name: np.stack([np.broadcast_to(c, shape) for c in column], axis=-1)
        for name, column in zip(names, zip(*table))
    }


def anova_table(name: str, title: str, rows: Sources, alpha: float, remarks: Sequence[str] = ()) -> Table:
    table = Table(name, title, {"source": list(rows), **anova_columns(rows, alpha)}, remarks=remarks)
    return marked_if_wald(table, [row for row in rows.values() if isinstance(row, FTest)])


def marked_if_wald(table: Table, tests: Sequence[FTest]) -> Table:
    """A robust F is no ratio of mean squares, so a table for people does not set it beside them."""
    if not any(test.wald for test in tests):
        return table
    table = replace(table, headings={**table.headings, "f": "Wald F"})
    if "ms" not in table.columns:
        return table
    remark = "The Wald F comes from the robust covariance, not from the sums of squares."
    return replace(table, remarks=[remark, *table.remarks], minor=(*table.minor, "ms"))


def without_std_error(table: Table) -> list[str]:
    """The names, in the first column, of the rows that have an estimate and no standard error."""
    names, estimates, errors = (
        values_of(table.columns[column]) for column in (next(iter(table.columns)), "estimate", "std_error")
    )
    return [
        name
        for name, estimate, error in zip(names, estimates, errors)
        if estimate is not None and error is None
    ]


def without_test(tests: Iterable[tuple[str, FTest]]) -> list[str]:
    return [name for name, test in tests if test.lacks_variance]


def summary_fields(variation: Variation, test: FTest, log_weights: Number, alpha: float) -> dict[str, Number]:
    error, n = variation.error, variation.n
    likelihood = log_likelihood(error, n, log_weights)
    df = np.where(error.df > 0, error.df, np.nan)
    return {
        "r_squared": test.partial_r_squared,
        "adj_r_squared": 1 - np.square(error.sigma / total_of(test).sigma),
        "sigma": error.sigma,
        "r_squared_uncorrected": regression_test(variation, about_mean=False).partial_r_squared,
        "f": test.statistic,
        "df_model": test.df,
        "p_value": test.p_value,
        "log_likelihood": likelihood,
        "aic": information(likelihood, variation.rank, 2),
        "bic": information(likelihood, variation.rank, np.log(n)),
        "sigma2_mle": error.ss / n,
        "sigma2_lower": error.ss / distributions.chi2_critical(alpha / 2, df),
        "sigma2_upper": error.ss / distributions.chi2_critical(1 - alpha / 2, df),
    }


def test_columns(tests: Sequence[tuple[str, FTest]], alpha: float) -> dict[str, Any]:
    rows = [
        (
            name,
            t.ss,
            t.df,
            t.df2,
            t.statistic,
            t.critical(alpha),
            t.p_value,
            None if np.isnan(t.p_value) else t.p_value < alpha,
        )
        for name, t in tests
    ]
    names = ("hypothesis", "ss", "df1", "df2", "f", "f_critical", "p_value", "reject")
    return {name: list(map(plain, column)) for name, column in zip(names, zip(*rows))}


def statistic_text(value: float) -> str:
    return (
        f"{value:.2f}" if 0.1 <= abs(value) < 1e7 else number(value, 2) if np.isfinite(value) else str(value)
    )


def p_text(p: float) -> str:
    return f"p = {probability(p, 4)}".replace("= <", "< ")


def sentence(
    claim: str, alpha: float, statistic: str, value: float, critical: float, p: float, side: str = "above"
) -> str:
    """Every test's verdict has this form."""
    if not p >= 0:
        return f"There is no test of {claim}: the data leave nothing to measure its error by."
    verdict, relation = ("Reject", side) if p < alpha else ("Do not reject", f"not {side}")
    evidence = f"{statistic} = {statistic_text(value)}, {relation} {statistic_text(critical)}; {p_text(p)}"
    return f"{verdict} {claim} at the {percent(alpha)} level: {evidence}."


def verdict(claim: str, test: FTest, alpha: float) -> str:
    name = f"{'Wald ' * bool(test.wald)}F({test.df}, {test.df2})"
    return sentence(
        claim, alpha, name, float(test.statistic), float(test.critical(alpha)), float(test.p_value)
    )


def overall_claim(model: Model) -> str:
    if model.baseline == "zero":
        return "all coefficients = 0"
    return "all slopes = 0" if model.formula.intercept else "one mean for all rows"
