"""regcli diagnose: what is wrong with the model, how much it matters, and what to try."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from regcli.analysis import advice, harness, sampling, tables
from regcli.analysis.advice.case import Case
from regcli.analysis.advice.commands import Suggester
from regcli.analysis.examination import Examination, examine
from regcli.analysis.sampling import Sample
from regcli.core import collinearity
from regcli.core.arrays import rounded
from regcli.core.boxcox import USUAL_POWERS, BoxCox
from regcli.core.influence import Influence
from regcli.core.intervals import Coverage
from regcli.errors import ModelError
from regcli.model.estimation import Needs
from regcli.model.model import Model, Rows, product_degrees
from regcli.notes import info
from regcli.report.types import Chunk, Coded, Record, Report, Section, Table, distinct, plain, values_of
from regcli.settings import Job, at_least

_ROW_COLUMNS = (
    "fitted",
    "residual",
    "standardized",
    "studentized",
    "r_student",
    "press_residual",
    "leverage",
    "cooks_d",
    "dffits",
    "covratio",
)
_SHOWN_PROPORTIONS = 6


def run(
    job: Job,
    cleanup: ExitStack,
    rows: bool = False,
    top: int = 10,
    id: str | None = None,
    order: str | None = None,
) -> Report:
    at_least("--top", top, 1)
    display, alpha = job.display, 1 - job.level
    rows = rows or display.table == "rows"
    own_options = tuple(
        word for option, name in (("--id", id), ("--order", order)) if name for word in (option, name)
    )

    def describe(model: Model) -> Report:
        if not model.fit.rank:
            raise ModelError(
                "The model has no coefficients, so there is nothing to diagnose.\nAdd an intercept or a term."
            )
        label, time = (model.schema.resolve(name) if name else None for name in (id, order))
        report = Report("diagnose", [_all_rows(model, label, alpha)] if rows else [])
        if (
            rows
            and not display.plots
            and (display.table == "rows" or (display.main_table_only and not display.table))
        ):
            return report
        found = examine(model, job.level, top, time)
        report.sections += [
            _findings(Case(found, Suggester(job, model, own_options), label)),
            _checks(found),
        ]
        inflation, eigenvalues = _collinearity(model)
        report.sections += [
            _summary(found, eigenvalues),
            *([_box_cox(found.box_cox, job.level)] if found.box_cox else []),
        ]
        report.sections += [inflation, eigenvalues, _influential(found, label, top)]
        if found.box_cox and not found.complete:
            message = (
                f"Box-Cox used a random sample of {len(found.random):,} rows, "
                "so its interval is wider than need be."
            )
            report.notes.append(info("sampled", message))
        if display.plots:
            from regcli.analysis.diagnostic_plots import plots

            report.sections += plots(found)
        return report

    return harness.for_each_model(
        "diagnose", job, cleanup, Needs(rows_again=True, label=id, order=order), describe
    )


def _findings(case: Case) -> Table:
    findings = advice.findings(case)
    columns = {
        name: [getattr(finding, name) for finding in findings] for name in ("code", "message", "suggestion")
    }
    remarks = (
        []
        if findings
        else ["No findings: the checks below show nothing that is both clear and large enough to matter."]
    )
    if not case.found.testable:
        remarks = ["The residuals cannot be checked: they are all 0, or have too few degrees of freedom."]
    return Table("findings", "Findings", columns, remarks=remarks)


def _checks(found: Examination) -> Table:
    checks = found.checks.values()
    columns = {
        "test": [c.test for c in checks],
        "statistic": [plain(c.statistic) for c in checks],
        "p_value": [plain(c.p_value) for c in checks],
    }
    return Table("checks", "Checks", columns)


def _summary(found: Examination, eigenvalues: Table) -> Record:
    model, fit = found.model, found.model.fit
    sigma, total = (
        fit.error.sigma,
        tables.total_of(tables.regression_test(fit.variation, model.baseline == "mean")),
    )
    diagonal = rounded(fit.basis.coordinates[np.arange(fit.rank), fit.basis.kept])
    indices = values_of(eigenvalues.columns["condition_index"])
    fields = {
        "press": found.totals.press * np.square(sigma),
        "predicted_r_squared": 1 - found.totals.press * np.square(sigma / total.length),
        "max_leverage": found.influence.leverage.max(),
        "condition_number": indices[-1] if indices else np.nan,
        "log_generalized_variance": 2 * np.log(sigma / diagonal).sum(),
    }
    return Record("summary", "Summary", fields)


def _box_cox(found: BoxCox, level: float) -> Record:
    names = {0: "the logarithm", 0.5: "the square root", -1: "the reciprocal"}
    remark = f"The nearest usual power inside the interval is {found.advice:g}"
    remark += f", {names[found.advice]}." if found.advice in names else "."
    if found.allows(1):
        remark = "The interval includes 1, so the response needs no transform."
    elif found.advice not in USUAL_POWERS:
        remark = f"No usual power lies inside the interval; the best is about {found.advice:g}."
    fields = {"lambda": found.power, "lower": found.lower, "upper": found.upper}
    return Record("box_cox", "Box-Cox", fields, tables.interval_headings(Coverage(level)), [remark])


def _collinearity(model: Model) -> tuple[Table, Table]:
    design, terms = model.design, model.formula.terms
    found = collinearity.correlations(model.columns, product_degrees(design))
    vif = np.array([found.vif(design.columns_of[term]) for term in terms])
    df = np.array([np.isin(found.kept, design.columns_of[term]).sum() for term in terms], dtype=int)
    flags = [
        "severe" if v > collinearity.SEVERE_VIF else "high" if v > collinearity.HIGH_VIF else ""
        for v in vif ** (1 / np.maximum(df, 1))
    ]
    inflation: Chunk = {
        "term": [model.formula.label(term) for term in terms],
        "df": df,
        "vif": vif,
        "flag": flags,
    }
    values, shares = found.eigen()
    index = values[:1] / values
    names = [design.names[j] for j in found.kept]
    keys = distinct(f"proportion_{name}" for name in names)
    flags = ["severe" if value > 1000 else "high" if value >= 100 else "" for value in index]
    columns: Chunk = {
        "eigenvalue": values,
        "condition_index": index,
        **dict(zip(keys, shares.T)),
        "flag": flags,
    }
    title = "Eigenvalues" + (", and their shares of each variance" if len(keys) <= _SHOWN_PROPORTIONS else "")
    minor = keys if len(keys) > _SHOWN_PROPORTIONS else ()
    return (
        Table("collinearity", "Collinearity", inflation, headings={"flag": ""}),
        Table("eigenvalues", title, columns, (), {**dict(zip(keys, names)), "flag": ""}, minor=minor),
    )


def _keys(model: Model, label: str | None) -> list[str]:
    dfbetas = distinct(f"dfbetas_{name}" for name in model.design.names)
    return ["row", *["id"] * bool(label), *_ROW_COLUMNS, *dfbetas, "flags"]


def _measures(model: Model, sample: Sample, label: str | None, alpha: float) -> dict[str, Any]:
    fit = model.fit
    found = Influence(fit, sample.q, sample.weighted_residual)
    dfbetas = np.full((len(model.design.keys), len(sample)), np.nan)
    dfbetas[fit.basis.kept] = found.dfbetas
    flags = found.flags(alpha)
    codes = sum(flagged * (1 << bit) for bit, flagged in enumerate(flags.values()))
    texts = [
        " ".join(name for bit, name in enumerate(flags) if code >> bit & 1) for code in range(1 << len(flags))
    ]
    residual = sample.weighted_residual if model.generalized else sample.residual
    columns = [
        sample.block.rows + 1,
        *(
            Coded(sample.block.cells[name].codes, sample.block.cells[name].levels)
            for name in filter(None, [label])
        ),
        sample.fitted,
        sample.residual,
        found.standardized,
        found.studentized,
        found.r_student,
        residual / found.room,
        found.leverage,
        found.cooks_distance,
        found.dffits,
        found.covratio,
        *dfbetas,
        Coded(np.asarray(codes), texts),
    ]
    return dict(zip(_keys(model, label), columns))


def _all_rows(model: Model, label: str | None, alpha: float) -> Table:
    def measured(rows: Rows) -> dict[str, Any]:
        return _measures(model, sampling.whole(rows), label, alpha)

    def chunks() -> Iterator[Chunk]:
        for before, columns in model.map_rows(measured):
            yield columns | {"row": columns["row"] + before}

    keys = _keys(model, label)
    headings = {key: key.replace("dfbetas_", "DFBETAS ", 1) for key in keys if key.startswith("dfbetas_")}
    return Table(
        "rows",
        "Rows",
        {key: [] for key in keys},
        chunks(),
        headings | {"id": label or "", "press_residual": "PRESS residual"},
    )


def _influential(found: Examination, label: str | None, top: int) -> Section:
    model, influence, alpha = found.model, found.influence, 1 - found.level
    flagged = np.flatnonzero(np.any(list(influence.flags(alpha).values()), axis=0))
    distance = np.where(influence.leverage == 1, np.inf, np.nan_to_num(influence.cooks_distance))
    chosen = flagged[np.argsort(-distance[flagged], kind="stable")[:top]]
    columns = _measures(model, found.sample[chosen], label, alpha)
    minor = [
        key
        for key in columns
        if key not in ("row", "id", "residual", "r_student", "leverage", "cooks_d", "flags")
    ]
    return Table("influential", "Most influential rows", columns, headings={"id": label or ""}, minor=minor)
