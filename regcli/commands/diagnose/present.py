"""The tables of `diagnose`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from regcli.commands.common.sentences import interval_headings
from regcli.commands.diagnose.compute import Collinearity, DiagnoseResult, Diagnosis
from regcli.commands.diagnose.measures import RowMeasures
from regcli.commands.diagnose.residuals import ResidualAnalysis
from regcli.core.algebra.arrays import Array
from regcli.core.diagnostics import collinearity
from regcli.core.diagnostics.boxcox import USUAL_POWERS, BoxCox
from regcli.core.inference.intervals import Coverage
from regcli.formula.terms import Formula
from regcli.options.shared import Job
from regcli.report.types import Cells, Chunk, Coded, Record, Section, Table, distinct, plain

_SHOWN_PROPORTIONS = 6
_SHOWN_OF_INFLUENTIAL = ("row", "id", "residual", "r_student", "leverage", "cooks_d", "flags")


def present(result: DiagnoseResult, job: Job) -> list[Section]:
    sections: list[Section] = [] if result.rows is None else [_rows(result, result.rows)]
    if (diagnosis := result.diagnosis) is None:
        return sections
    residuals = diagnosis.residuals
    sections += [
        _findings(diagnosis),
        _checks(residuals),
        Record("summary", "Summary", diagnosis.summary._asdict()),
    ]
    if residuals.box_cox:
        sections.append(_box_cox(residuals.box_cox, job.confidence))
    among_predictors = [
        _inflation(result.fit.formula, diagnosis.collinearity),
        _eigenvalues(diagnosis.collinearity),
    ]
    if len(result.fit.formula.terms) < 2:  # there is nothing for it to be collinear with
        among_predictors = [replace(table, for_people=()) for table in among_predictors]
    sections += [*among_predictors, _influential(result, diagnosis.influential)]
    if job.display.plots:
        from regcli.commands.diagnose.plots import plots

        sections += plots(residuals, result.all_plots)
    return sections


def _findings(diagnosis: Diagnosis) -> Table:
    findings = diagnosis.findings
    columns: Chunk = {
        "code": [finding.code for finding in findings],
        "message": [finding.message for finding in findings],
        "suggestion": [finding.suggestion for finding in findings],
    }
    if not diagnosis.residuals.testable:
        remarks = ["The residuals cannot be checked: they are all 0, or have too few degrees of freedom."]
    elif not findings:
        remarks = ["No findings: the checks show nothing that is both clear and large enough to matter."]
    else:
        remarks = []
    return Table("findings", "Findings", columns, remarks=remarks)


def _checks(residuals: ResidualAnalysis) -> Table:
    results = residuals.checks.values()
    columns: Chunk = {
        "test": [check.test for check in results],
        "statistic": [plain(check.statistic) for check in results],
        "p_value": [plain(check.p_value) for check in results],
    }
    return Table("checks", "Checks", columns)


def _box_cox(box_cox: BoxCox, level: float) -> Record:
    names = {0: "the logarithm", 0.5: "the square root", -1: "the reciprocal"}
    remark = f"The nearest usual power inside the interval is {box_cox.advice:g}"
    remark += f", {names[box_cox.advice]}." if box_cox.advice in names else "."
    if box_cox.allows(1):
        remark = "The interval includes 1, so the response needs no transform."
    elif box_cox.advice not in USUAL_POWERS:
        remark = f"No usual power lies inside the interval; the best is about {box_cox.advice:g}."
    values = {"lambda": box_cox.power, "lower": box_cox.lower, "upper": box_cox.upper}
    return Record("box_cox", "Box-Cox", values, interval_headings(Coverage(level)), [remark])


def _inflation(formula: Formula, among_predictors: Collinearity) -> Table:
    df, vif = among_predictors.df, among_predictors.vif
    per_column = vif ** (1 / np.maximum(df, 1))
    flags = [
        "severe" if v > collinearity.SEVERE_VIF else "high" if v > collinearity.HIGH_VIF else ""
        for v in per_column
    ]
    columns: Chunk = {
        "term": [formula.label(term) for term in formula.terms],
        "df": df,
        "vif": vif,
        "flag": flags,
    }
    return Table("collinearity", "Collinearity", columns, headings={"flag": ""})


def _eigenvalues(among_predictors: Collinearity) -> Table:
    names, indices = among_predictors.names, among_predictors.condition_indices
    keys = distinct(f"proportion_{name}" for name in names)
    columns: Chunk = {
        "eigenvalue": among_predictors.eigenvalues,
        "condition_index": indices,
        **dict(zip(keys, among_predictors.proportions.T)),
        "flag": ["severe" if index > 1000 else "high" if index >= 100 else "" for index in indices],
    }
    headings = {**dict(zip(keys, names)), "flag": ""}
    if len(keys) > _SHOWN_PROPORTIONS:
        return Table("eigenvalues", "Eigenvalues", columns, (), headings, minor=keys)
    return Table("eigenvalues", "Eigenvalues, and their shares of each variance", columns, (), headings)


def _keys(result: DiagnoseResult) -> list[str]:
    """Those of a table of rows: the measures' own names, but for a column of DFBETAS for each coefficient."""
    *measures, _, flags = (name for name in RowMeasures._fields if name != "id" or result.label)
    return [*measures, *distinct(f"dfbetas_{name}" for name in result.fit.design.names), flags]


def _columns(keys: Sequence[str], measures: RowMeasures) -> Chunk:
    row, label, *numbers, dfbetas, flags = measures
    labels = [] if label is None else [Coded(label.codes, label.levels)]
    columns: list[Cells] = [row, *labels, *numbers, *dfbetas, _as_words(flags)]
    return dict(zip(keys, columns))


def _as_words(flags: Mapping[str, Array]) -> Coded:
    """Each combination of flags is a code, with a bit for each."""
    codes = sum(flagged * (1 << bit) for bit, flagged in enumerate(flags.values()))
    texts = [
        " ".join(name for bit, name in enumerate(flags) if code >> bit & 1) for code in range(1 << len(flags))
    ]
    return Coded(np.asarray(codes), texts)


def _rows(result: DiagnoseResult, blocks: Iterator[RowMeasures]) -> Table:
    keys = _keys(result)
    headings = {key: key.replace("dfbetas_", "DFBETAS ", 1) for key in keys if key.startswith("dfbetas_")}
    headings |= {"id": result.label or "", "press_residual": "PRESS residual"}
    return Table(
        "rows", "Rows", {key: [] for key in keys}, (_columns(keys, block) for block in blocks), headings
    )


def _influential(result: DiagnoseResult, measures: RowMeasures) -> Table:
    keys = _keys(result)
    minor = [key for key in keys if key not in _SHOWN_OF_INFLUENTIAL]
    columns, headings = _columns(keys, measures), {"id": result.label or ""}
    return Table("influential", "Most influential rows", columns, headings=headings, minor=minor)
