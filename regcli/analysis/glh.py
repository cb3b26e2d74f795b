"""regcli glh: the general linear hypothesis Cβ = h."""

import os
import re
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np

from regcli.analysis import harness, tables
from regcli.analysis.fit import coverage_of
from regcli.core import distributions, hypotheses
from regcli.core.arrays import Matrix, Vector, like, rounded
from regcli.core.hypotheses import Equations
from regcli.core.intervals import Coverage, t_inference
from regcli.data import matrices
from regcli.errors import FormulaError, ModelError, UsageError, counted, listed, printable
from regcli.formula.equations import equations
from regcli.model.estimation import Needs
from regcli.model.model import Model
from regcli.model.remarks import combination, without_variance
from regcli.notes import warning
from regcli.report.types import Chunk, Record, Report, Table
from regcli.settings import Job, between, exclusive, refuse


def run(
    job: Job,
    cleanup: ExitStack,
    hypothesis: Sequence[str] = (),
    matrix: str | None = None,
    rhs: str | None = None,
    alternative: str = "two-sided",
    simultaneous: str | None = None,
    restricted: bool = False,
    effect: str | None = None,
    sigma: float | None = None,
) -> Report:
    coverage, alpha = coverage_of(job, alternative, simultaneous), 1 - job.level
    exclusive(hypothesis=tuple(hypothesis), matrix=matrix)
    if not hypothesis and matrix is None:
        raise UsageError('Give a hypothesis, as in -H "a = b", or a matrix with --matrix.')
    refuse("goes with --matrix", rhs=None if matrix else rhs)
    refuse("goes with --effect", sigma=None if effect else sigma)
    between("--sigma", sigma, 0)

    def describe(model: Model) -> Report:
        harness.least_squares_only(model)
        fit, report = model.fit, Report("glh")
        texts, contrasts, null = (
            _typed(model, hypothesis) if matrix is None else _from_matrix(model, matrix, rhs)
        )
        system = _system(model, texts, contrasts, null, report)
        departure = hypotheses.combinations(fit, contrasts, null)
        joint = system.hypothesis(departure)
        test, claim = hypotheses.f_test(fit, joint), " and ".join(texts)
        estimate = rounded(hypotheses.combinations(fit, contrasts))
        errors = fit.std_errors(fit.coordinates(contrasts))
        inference = t_inference(estimate, errors, fit.df, coverage, test.df, rounded(departure))
        estimates: Chunk = {
            "hypothesis": texts,
            "estimate": estimate,
            "null_value": rounded(null),
            **inference,
        }
        verdict = tables.verdict(claim if len(claim) < 200 else f"all {len(texts)} hypotheses", test, alpha)
        remarks = tables.coverage_remarks(coverage) + _one_sided(texts, inference, fit.df, coverage)
        tested = Table(
            "tests",
            "F test",
            tables.test_columns([(claim, test)], alpha),
            remarks=[verdict],
            minor=("reject",),
        )
        headings = tables.interval_headings(coverage)
        estimated = Table("estimates", "Estimates", estimates, (), headings, remarks, ("null_value",))
        report.sections += [tables.marked_if_wald(tested, [test]), estimated]
        undefined = tables.without_std_error(estimated) or tables.without_test([("the joint F", test)])
        if restricted:
            beta, beta_errors = map(fit.spread_out, hypotheses.restricted(fit, joint))
            columns: Chunk = {"term": model.design.names, "estimate": beta, "std_error": beta_errors}
            under_hypothesis = Table("restricted", "Under the hypothesis", columns)
            report.sections.append(under_hypothesis)
            undefined += tables.without_std_error(under_hypothesis)
        report.notes += without_variance(model, undefined)
        if effect is not None:
            report.sections.append(
                _power(model, system, _vector(effect, "--effect", len(texts), model), sigma, coverage)
            )
        if job.display.plots:
            from regcli.analysis.fit_plots import hypothesis_plot

            report.sections += hypothesis_plot(model, contrasts, estimates, job.level)
        return report

    return harness.for_each_model("glh", job, cleanup, Needs(), describe)


def _typed(model: Model, texts: Sequence[str]) -> tuple[list[str], Matrix, Vector]:
    try:
        found = equations(texts, model.design.names, model.factor.root)
    except FormulaError as error:
        # Under --by, a coefficient may exist in other groups.
        raise (ModelError(str(error)) if model.group is not None else error) from None
    if not found:
        raise FormulaError('The hypothesis is empty. Write it as in -H "a = b".')
    rows = np.array([row for _, row in found])
    return [text for text, _ in found], rows[:, :-1], rows[:, -1]


def _from_matrix(model: Model, matrix: str, rhs: str | None) -> tuple[list[str], Matrix, Vector]:
    names = model.design.names
    is_file = os.path.isfile(matrix) or re.search(r"[/\\]|\.[a-z]{3}$", matrix)
    typed = matrices.rows_of(re.split(r"[;\n]", matrix), "--matrix", "row")
    contrasts = like(
        [cells for cells, _ in (matrices.file_rows(matrix) if is_file else typed)], model.factor.root
    )
    if contrasts.shape[1] != len(names):
        raise ModelError(
            f"The matrix has {counted(contrasts.shape[1], 'column')}, but the model has "
            f"{counted(len(names), 'coefficient')}.\nIn order, they are: {listed(names, 20)}."
        )
    if not rounded(contrasts).any():
        raise ModelError("The matrix is all zeros, so it says nothing about any coefficient.")
    null = contrasts[:, 0] * 0 if rhs is None else _vector(rhs, "--rhs", len(contrasts), model)
    return (
        [
            f"{combination(row, names)} = {value + 0:g}"
            for row, value in zip(rounded(contrasts), rounded(null))
        ],
        contrasts,
        null,
    )


def _vector(text: str, option: str, count: int, model: Model) -> Vector:
    cells, _ = next(matrices.rows_of([text.replace(";", " ")], option, "row"))
    if len(cells) != count:
        raise ModelError(
            f"{option} has {counted(len(cells), 'value')}, but the hypothesis has {counted(count, 'row')}."
        )
    return like(cells, model.factor.root)


def _system(model: Model, texts: list[str], contrasts: Matrix, null: Vector, report: Report) -> Equations:
    fit = model.fit
    if unknown := [text for text, known in zip(texts, fit.estimable(contrasts)) if not known]:
        aliased = [model.design.names[j] for j in fit.basis.aliased]
        raise ModelError(
            f"{listed(unknown)} is not estimable: the data cannot tell its coefficients from aliased ones "
            f"({listed(aliased)}).\nLeave the aliased terms out of the model."
        )
    system = hypotheses.equations(fit, contrasts)
    if len(wrong := system.inconsistent(null)):
        raise ModelError(
            "The hypotheses are contradictory: "
            f"{printable(texts[wrong[0]])} cannot hold together with those before it.\n"
            "Correct it, or leave it out."
        )
    if redundant := [texts[i] for i in system.rows.aliased]:
        message = f"{listed(redundant)} follows from the other hypotheses, and adds no degree of freedom."
        report.notes.append(warning("redundant_hypothesis", message))
    return system


def _one_sided(texts: list[str], inference: dict[str, Vector], df: int, coverage: Coverage) -> list[str]:
    if coverage.alternative == "two-sided":
        return []
    alpha, greater = 1 - coverage.level, coverage.alternative == "greater"
    critical = distributions.t_critical(alpha, df) * (1 if greater else -1)
    claims = [f"{text} in favour of {'>' if greater else '<'}" for text in texts]
    return [
        tables.sentence(claim, alpha, f"t({df})", t, critical, p, "above" if greater else "below")
        for claim, t, p in zip(claims, inference["t"], inference["p_value"])
    ]


def _power(
    model: Model, system: Equations, effect: Vector, sigma: float | None, coverage: Coverage
) -> Record:
    fit, alpha = model.fit, 1 - coverage.level
    if len(system.inconsistent(effect)):
        raise ModelError(
            "The values of --effect are contradictory: a redundant row's must follow from the others."
        )
    test = hypotheses.f_test(fit, system.hypothesis(effect))
    if fit.sandwich:
        noncentrality = test.statistic * test.df * np.square(fit.error.sigma / sigma if sigma else 1)
    else:
        noncentrality = np.square(test.length / (sigma or fit.error.sigma))
    power, name = distributions.f_power(noncentrality, test.df, fit.df, alpha), "the F test"
    if coverage.alternative != "two-sided" and len(effect) == 1:
        shift = (
            np.sqrt(noncentrality)
            * np.sign(float(effect[0]))
            * (1 if coverage.alternative == "greater" else -1)
        )
        power, name = distributions.t_power(shift, fit.df, alpha), "the one-sided t test"
    remark = (
        "If the effect is as given, "
        f"{name} at the {tables.percent(alpha)} level finds it {power:.1%} of the time."
    )
    return Record(
        "power",
        "Power",
        {"noncentrality": noncentrality, "power": power},
        remarks=[remark] * bool(power >= 0),
    )
