"""regcli fit: the coefficients, the analysis of variance and the summary."""

from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from regcli.analysis import harness, tables
from regcli.core import distributions
from regcli.core.arrays import length, rounded
from regcli.core.intervals import Coverage
from regcli.model.estimation import QUARTILE_ROWS, Estimation, Needs
from regcli.model.model import Model
from regcli.model.remarks import without_variance
from regcli.report.types import Matrix, Record, Report, Section
from regcli.settings import Job, between, exclusive, one_of, refuse

_MINOR = (
    "r_squared_uncorrected",
    "f",
    "df_model",
    "p_value",
    "log_likelihood",
    "sigma2_mle",
    "sigma2_lower",
    "sigma2_upper",
)
_STACKED_GROUPS = 100


def coverage_of(job: Job, alternative: str, simultaneous: str | None) -> Coverage:
    one_of("--alternative", alternative, ("two-sided", "less", "greater"))
    one_of("--simultaneous", simultaneous, (None, "bonferroni", "scheffe"))
    if simultaneous == "scheffe":
        refuse(
            "cannot be one-sided with Scheffé's intervals; use bonferroni",
            alternative=alternative != "two-sided",
        )
    return Coverage(job.level, alternative, simultaneous)


def run(
    job: Job,
    cleanup: ExitStack,
    covariance: bool = False,
    standardize: bool = False,
    alternative: str = "two-sided",
    simultaneous: str | None = None,
    sigma2: float | None = None,
    save: str | None = None,
) -> Report:
    spec, display, coverage = job.spec, job.display, coverage_of(job, alternative, simultaneous)
    between("--sigma2", sigma2, 0)
    exclusive(save=save, by=spec.by)
    exclusive(sigma2=sigma2, vcov=spec.robust)
    if spec.shrunk:
        one_sided = alternative != "two-sided"
        reason = "does not apply to --ridge or --pcr, which have no tests"
        refuse(reason, covariance=covariance, simultaneous=simultaneous, sigma2=sigma2, alternative=one_sided)
    estimation = Estimation(job, Needs(rows_again=save is not None or display.plots), cleanup)
    few_rows = estimation.partial is not None and estimation.partial.n.sum() <= QUARTILE_ROWS
    quartiles = few_rows and estimation.source.replayable and display.shows("residuals")

    def describe(model: Model) -> Report:
        if model.shrinkage:
            from regcli.analysis.shrinkage import sections as shrunken_sections

            report = Report("fit", shrunken_sections(model, standardize, display.plots))
        else:
            report = _report(model, coverage, standardize, quartiles)
            if covariance:
                report.sections.append(_covariance(model))
            if sigma2 is not None:
                report.sections.append(_variance_test(model, sigma2, 1 - job.level))
            if display.plots:
                from regcli.analysis.fit_plots import model_plot

                report.sections += model_plot(model, coverage)
        if save is not None:
            from regcli.model import saved

            report.files[save] = saved.written(model, estimation.notes)
        return report

    parts = {}
    plain = not (quartiles or covariance or standardize or sigma2 or display.plots)
    if plain and len(estimation.places) >= _STACKED_GROUPS:
        from regcli.analysis.stacked import stacked_reports

        parts = stacked_reports(estimation, coverage)
    rest = estimation.models([group for group in estimation.places if group not in parts])
    return harness.assembled("fit", estimation, parts | harness.reports(rest, describe, estimation.by))


def _report(model: Model, coverage: Coverage, standardize: bool, quartiles: bool) -> Report:
    fit, alpha = model.fit, 1 - coverage.level
    test = tables.overall_test(model, model.baseline == "mean")
    rows: tables.Sources = {"regression": test, "error": fit.error, "total": tables.total_of(test)}
    extra = {"standardized": standardized(model, fit.spread_out(fit.beta))} if standardize else {}
    coefficients = tables.coefficient_table(model, coverage, extra)
    sections: list[Section] = [
        coefficients,
        tables.anova_table("anova", "Analysis of variance", rows, alpha),
        summary(tables.summary_fields(fit.variation, test, model.factor.log_weights, alpha)),
    ]
    if quartiles:
        residuals = np.sort(
            np.concatenate([e for _, e in model.map_rows(lambda rows: rows.weighted_residual)])
        )
        values = np.interp(np.linspace(0, fit.n - 1, 5), np.arange(fit.n), residuals)
        values[abs(values) < 1e-14 * abs(values).max()] = 0
        names = ("min", "q1", "median", "q3", "max")
        title = "Weighted residuals" if model.weights or model.generalized else "Residuals"
        sections.append(Record("residuals", title, dict(zip(names, values)), dict(zip(names, names))))
    if test.df:
        sections[-1] = replace(
            sections[-1], remarks=[tables.verdict(tables.overall_claim(model), test, alpha)]
        )
    undefined = tables.without_std_error(coefficients) + tables.without_test([("the overall F", test)])
    return Report("fit", sections, without_variance(model, undefined))


def summary(fields: Mapping[str, Any], remarks: tuple[str, ...] = ()) -> Record:
    return Record("summary", "Summary", fields, remarks=remarks, minor=_MINOR)


def standardized(model: Model, estimate: Any) -> Any:
    spreads = rounded(length(model.columns[1:], axis=0))
    values = estimate * spreads / rounded(length(model.factor.response(model.formula)[1:]))
    return np.where(spreads > 0, values, np.nan)


def _covariance(model: Model) -> Matrix:
    fit, names = model.fit, model.design.names
    root = fit.scaled(rounded(fit.basis.inverse))
    values = np.full((len(names), len(names)), np.nan)
    values[np.ix_(fit.basis.kept, fit.basis.kept)] = root @ root.T
    return Matrix("covariance", "Covariance", names, values)


def _variance_test(model: Model, sigma2: float, alpha: float) -> Record:
    error = model.fit.error
    chi2 = np.square(error.sigma) * error.df / sigma2
    p = distributions.chi2_two_sided(chi2, error.df)
    high = distributions.chi2_p_value(chi2, error.df) < 0.5
    critical = distributions.chi2_critical(alpha / 2 if high else 1 - alpha / 2, error.df)
    verdict = tables.sentence(
        f"σ² = {sigma2:g}", alpha, f"χ²({error.df})", chi2, critical, p, "above" if high else "below"
    )
    return Record(
        "variance_test", "Variance test", {"chi2": chi2, "df": error.df, "p_value": p}, remarks=[verdict]
    )
