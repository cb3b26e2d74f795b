"""Pearson correlations on complete rows, with tests and intervals."""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from regcli.commands.common.analysis import Analysis, Outcome, for_each_fit, sample_of
from regcli.commands.corr.options import CorrOptions
from regcli.core.algebra.arrays import Array, Matrix, Vector
from regcli.core.diagnostics import collinearity
from regcli.core.inference import distributions
from regcli.data.source import Source
from regcli.data.values.columns import NUMBER
from regcli.errors import DataError, ModelError, listed
from regcli.formula.design import key_of
from regcli.formula.syntax import column_node
from regcli.formula.terms import listed_terms
from regcli.formula.variables import Variable, numeric
from regcli.notes import Note, info, warning
from regcli.options.shared import Job
from regcli.sample.binding import bind, column_list
from regcli.sample.defaults import usable_columns
from regcli.sample.sample import GroupSample


class Pairs(NamedTuple):
    a: list[str]
    b: list[str]
    n: Array
    r: Vector
    statistic: Vector
    p_value: Vector
    lower: Vector
    upper: Vector


@dataclass(frozen=True)
class CorrResult:
    names: list[str]
    matrix: Matrix
    pairs: Pairs
    null_value: float
    df: int | None  # of the t statistics; None if they are Fisher's z
    critical: float


def compute(job: Job, options: CorrOptions, cleanup: ExitStack) -> Analysis[CorrResult]:
    source = Source(job.data, job.reading, cleanup)
    variables, notes = _variables(source, job)
    # The R factor of any model of these columns holds their correlations.
    first, *others = (v.key if v.argument.kind == "name" else f"I({v.key})" for v in variables)
    job = replace(job, spec=replace(job.spec, y=first, x=tuple(others), exclude=()))
    sample = sample_of(job, bind(source, job.spec), cleanup)
    names = [variable.name for variable in variables]
    analysis = for_each_fit(sample, lambda fit: _of_rows(fit.sample, names, options.rho, job.alpha))
    return replace(analysis, notes=notes + analysis.notes)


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


def _of_rows(sample: GroupSample, names: list[str], rho: float | None, alpha: float) -> Outcome[CorrResult]:
    n, formula = sample.r_factor.n, sample.formula
    if n < 2:
        raise ModelError("A correlation needs at least two complete rows.")
    matrix, sines = collinearity.pairwise(
        sample.r_factor.columns([key_of(v) for v in (formula.response, *formula.predictors)])
    )
    a, b = np.triu_indices(len(names), 1)
    r, sine = matrix[a, b], sines[a, b]  # the sine is √(1 − r²)
    z, z_error = np.arcsinh(r / sine), 1 / np.sqrt(n - 3) if n > 3 else np.nan
    z_critical = -distributions.normal_quantile(alpha / 2)
    if rho is None:
        df, statistic = n - 2, r / sine * np.sqrt(n - 2)
        p_value, critical = distributions.t_p_value(statistic, df), distributions.t_critical(alpha / 2, df)
    else:
        df, statistic = None, (z - np.arctanh(rho)) / z_error
        p_value, critical = distributions.normal_p_value(statistic), z_critical
    pairs = Pairs(
        a=[names[i] for i in a],
        b=[names[j] for j in b],
        n=np.full(len(r), n),
        r=r,
        statistic=statistic,
        p_value=np.where(sine > 0, p_value, np.nan),
        lower=np.tanh(z - z_critical * z_error),
        upper=np.tanh(z + z_critical * z_error),
    )
    notes = list(sample.notes)
    if constant := [name for name, with_itself in zip(names, matrix.diagonal()) if np.isnan(with_itself)]:
        notes.append(warning("constant_column", f"A constant has no correlations: {listed(constant)}."))
    return Outcome(CorrResult(names, matrix, pairs, rho or 0, df, critical), notes)
