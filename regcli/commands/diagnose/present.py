"""The tables of `diagnose`."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from regcli.commands.common.sentences import interval_headings
from regcli.commands.diagnose.collinearity import collinearity_tables
from regcli.commands.diagnose.compute import DiagnoseResult
from regcli.commands.diagnose.measures import RowMeasures
from regcli.commands.diagnose.tables import as_words, checks_table, findings_table
from regcli.core.diagnostics.boxcox import USUAL_POWERS, BoxCox
from regcli.core.inference.intervals import Coverage
from regcli.options.shared import Job
from regcli.report.types import Cells, Chunk, Coded, Record, Section, Table, distinct

if TYPE_CHECKING:
    from regcli.commands.diagnose.glm.compute import GlmDiagnosis

_SHOWN_OF_INFLUENTIAL = ("row", "id", "residual", "r_student", "leverage", "cooks_d", "flags")


def present(result: "DiagnoseResult | GlmDiagnosis", job: Job) -> list[Section]:
    if not isinstance(result, DiagnoseResult):
        from regcli.commands.diagnose.glm.present import sections_of

        return sections_of(result, job)
    sections: list[Section] = [] if result.rows is None else [_rows(result, result.rows)]
    if (diagnosis := result.diagnosis) is None:
        return sections
    residuals = diagnosis.residuals
    sections += [
        findings_table(diagnosis.findings, residuals.testable),
        checks_table(residuals.checks.values()),
        Record("summary", "Summary", diagnosis.summary._asdict()),
    ]
    if residuals.box_cox:
        sections.append(_box_cox(residuals.box_cox, job.confidence))
    sections += collinearity_tables(result.fit.formula, diagnosis.collinearity)
    sections.append(_influential(result, diagnosis.influential))
    if job.display.plots:
        from regcli.commands.diagnose.plots import plots

        sections += plots(residuals, result.all_plots)
    return sections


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


def _keys(result: DiagnoseResult) -> list[str]:
    """Those of a table of rows: the measures' own names, but for a column of DFBETAS for each coefficient."""
    *measures, _, flags = (name for name in RowMeasures._fields if name != "id" or result.label)
    return [*measures, *distinct(f"dfbetas_{name}" for name in result.fit.design.names), flags]


def _columns(keys: Sequence[str], measures: RowMeasures) -> Chunk:
    row, label, *numbers, dfbetas, flags = measures
    labels = [] if label is None else [Coded(label.codes, label.levels)]
    columns: list[Cells] = [row, *labels, *numbers, *dfbetas, as_words(flags)]
    return dict(zip(keys, columns))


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
