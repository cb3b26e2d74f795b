"""The tables of `diagnose` for a generalized linear model."""

from regcli.commands.diagnose.collinearity import collinearity_tables
from regcli.commands.diagnose.glm.compute import GlmDiagnosis
from regcli.commands.diagnose.glm.residuals import Measures
from regcli.commands.diagnose.tables import as_words, checks_table, findings_table
from regcli.options.shared import Job
from regcli.report.types import Cells, Chunk, Coded, Record, Section, Table


def sections_of(result: GlmDiagnosis, job: Job) -> list[Section]:
    sections: list[Section] = []
    headings = {"id": result.label or ""}
    if result.rows is not None:
        names = [name for name in Measures._fields if name != "id" or result.label]
        sections.append(
            Table("rows", "Rows", {name: [] for name in names}, map(_columns, result.rows), headings)
        )
    if (details := result.details) is None:
        return sections
    residuals, fit = details.residuals, details.residuals.fit
    summary = {
        **({"auc": residuals.roc.area} if residuals.roc else {}),
        "dispersion": fit.dispersion,
        "max_leverage": residuals.max_leverage,
        "condition_number": details.collinearity.condition_number,
    }
    sections += [
        findings_table(details.findings, testable=fit.df_residual > 0),
        checks_table(residuals.checks.values()),
        Record("summary", "Summary", summary, minor=["dispersion"] * residuals.is_binary),
        *collinearity_tables(fit.formula, details.collinearity),
        Table(
            "influential",
            "Most influential rows",
            _columns(details.influential),
            (),
            headings,
            minor=["residual"],
        ),
    ]
    if job.display.plots:
        from regcli.commands.diagnose.glm.plots import plots

        sections += plots(residuals, result.all_plots)
    return sections


def _columns(measures: Measures) -> Chunk:
    row, label, *numbers, flags = measures
    columns: dict[str, Cells] = {"row": row}
    if label:
        columns["id"] = Coded(label.codes, label.levels)
    return {**columns, **dict(zip(Measures._fields[2:], numbers)), "flags": as_words(flags)}
