"""regcli corr: Pearson correlations on complete rows, with tests and intervals."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from regcli.analysis import harness, tables
from regcli.core import collinearity, distributions
from regcli.core.intervals import Coverage
from regcli.data.columns import NUMBER
from regcli.data.source import Source
from regcli.errors import DataError, ModelError, listed
from regcli.formula.design import key_of
from regcli.formula.syntax import column_node
from regcli.formula.terms import listed_terms
from regcli.formula.variables import Variable, numeric
from regcli.model.binding import column_list, usable_columns
from regcli.model.estimation import Estimation, Needs
from regcli.model.model import Model
from regcli.notes import Note, info, warning
from regcli.report.types import Chunk, Matrix, Report, Section, Table
from regcli.settings import Job, between, exclusive

_MOST_VERDICTS = 3


def run(job: Job, cleanup: ExitStack, rho: float | None = None) -> Report:
    between("--rho", rho, -1, 1)
    exclusive(x=job.spec.x, exclude=job.spec.exclude)
    source = Source(job.data, job.reading, cleanup)
    variables, notes = _variables(source, job)
    # The factor of any model of these columns holds their correlations.
    names = [v.key if v.argument.kind == "name" else f"I({v.key})" for v in variables]
    spec = replace(job.spec, y=names[0], x=tuple(names[1:]), exclude=())
    estimation = Estimation(replace(job, spec=spec), Needs(), cleanup, source)

    def describe(model: Model) -> Report:
        return _report(model, [variable.name for variable in variables], rho, job.level)

    report = harness.assembled(
        "corr", estimation, harness.reports(estimation.models(), describe, estimation.by)
    )
    report.notes[:0] = notes
    return report


def _variables(source: Source, job: Job) -> tuple[list[Variable], list[Note]]:
    spec, notes = job.spec, list[Note]()
    if spec.x:
        nodes = listed_terms(spec.x, source)
    else:
        taken = [*column_list(spec.exclude, source), *([source.resolve(spec.by)] if spec.by else [])]
        columns, notes = usable_columns(source, taken, {})
        nodes = [column_node(column.name) for column in columns if column.kind == NUMBER]
        if text := [column.name for column in columns if column.kind != NUMBER]:
            notes.append(info("column_left_out", f"{listed(text)} left out: correlations need numbers."))
    variables = list(
        {variable.key: variable for variable in (numeric(node, source) for node in nodes)}.values()
    )
    if len(variables) < 2:
        raise DataError(
            "Correlations need two or more numeric columns.\n"
            f"The columns of {source.name} are: {listed(source.names)}."
        )
    return variables, notes


def _report(model: Model, names: list[str], rho: float | None, level: float) -> Report:
    n, formula, alpha = model.fit.n, model.formula, 1 - level
    if n < 2:
        raise ModelError("A correlation needs at least two complete rows.")
    matrix, sines = collinearity.pairwise(
        model.factor.columns([key_of(v) for v in (formula.response, *formula.predictors)])
    )
    a, b = np.triu_indices(len(names), 1)
    r, sine = matrix[a, b], sines[a, b]
    z, z_error = np.arcsinh(r / sine), 1 / np.sqrt(n - 3) if n > 3 else np.nan
    z_critical = -distributions.normal_quantile(alpha / 2)
    if rho is None:
        statistic = r / sine * np.sqrt(n - 2)
        name, p, critical = (
            f"t({n - 2})",
            distributions.t_p_value(statistic, n - 2),
            distributions.t_critical(alpha / 2, n - 2),
        )
    else:
        statistic = (z - np.arctanh(rho)) / z_error
        name, p, critical = "z", distributions.normal_p_value(statistic), z_critical
    p = np.where(sine > 0, p, np.nan)
    columns: Chunk = {
        "a": [names[i] for i in a],
        "b": [names[j] for j in b],
        "n": np.full(len(r), n),
        "r": r,
        "statistic": statistic,
        "p_value": p,
        "lower": np.tanh(z - z_critical * z_error),
        "upper": np.tanh(z + z_critical * z_error),
    }
    if len(r) <= _MOST_VERDICTS:
        claims = [f"ρ({names[i]}, {names[j]}) = {rho or 0:g}" for i, j in zip(a, b)]
        remarks = [
            tables.sentence(c, alpha, f"|{name}|", abs(s), critical, q)
            for c, s, q in zip(claims, statistic, p)
        ]
    else:
        count = f"{(p < alpha).sum()} of the {len(r)} pairs"
        remarks = [
            f"Reject ρ = {rho or 0:g} at the {tables.percent(alpha)} level for {count}: "
            f"those with |{name}| above {critical:.2f}."
        ]
    notes = [note for note in model.notes if note.code == "rows_dropped"]
    if flat := [column for column, own in zip(names, matrix.diagonal()) if np.isnan(own)]:
        notes.append(warning("constant_column", f"A constant has no correlations: {listed(flat)}."))
    headings = {"a": "Column", "b": "With", "statistic": name[0], **tables.interval_headings(Coverage(level))}
    sections: list[Section] = [
        Table("pairs", "Pairs", columns, (), headings, remarks),
        Matrix("correlation", "Correlations", names, matrix),
    ]
    return Report("corr", sections, notes, model={})
