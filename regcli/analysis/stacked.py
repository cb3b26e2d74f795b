"""`fit --by` for many groups: those with nothing unusual about them are solved as one stacked array."""

from typing import Any

import numpy as np

from regcli.analysis import harness, tables
from regcli.analysis.fit import summary
from regcli.core.arrays import length, triangle
from regcli.core.fit import ErrorTerm, Variation
from regcli.core.intervals import Coverage, t_inference
from regcli.formula.design import Design
from regcli.formula.expressions import State
from regcli.model import precision, remarks
from regcli.model.estimation import Estimation
from regcli.model.learning import lessons
from regcli.model.model import Model
from regcli.passes.selection import Group
from regcli.report.types import Report, Table, values_of
from regcli.settings import Spec


def stacked_reports(estimation: Estimation, coverage: Coverage) -> dict[Group, Report]:
    """The same reports as one fit at a time gives. Groups that are left out need that."""
    spec, formula = estimation.job.spec, estimation.plan.formulas[0]
    if not _is_ordinary(spec) or not formula.intercept or lessons(formula.variables):
        return {}
    stack: Any = estimation.stack
    design = Design(formula, State(), stack.levels(formula.predictors))
    p, alpha = len(design.keys), 1 - coverage.level
    root = triangle(np.concatenate([stack.columns(design.keys), stack.response(formula)[..., None]], axis=-1))
    if root.shape[1] <= p:
        return {}
    diagonal = abs(np.diagonal(root, axis1=1, axis2=2))
    regular = (diagonal > 1e-8 * length(root, axis=1)).all(axis=1) & (stack.n > p)
    root[~regular] = np.eye(p + 1)

    inverse, effects = np.linalg.inv(root[:, :p, :p]), root[:, :p, p]
    beta = (inverse @ effects[..., None])[..., 0]
    error = ErrorTerm(diagonal[:, p], stack.n - p)
    digits = precision.estimate_digits(
        design, stack, design.keys, inverse, beta, error, estimation.amplification
    )
    regular &= digits.useful >= estimation.shown_digits
    groups = [group for group, places in estimation.places.items() if places and regular[places[0]]]
    # One group the long way shows what the others' records, and their notes on levels, look like.
    first = estimation.models(groups[:1]).get(groups[0]) if groups else None
    if not isinstance(first, Model) or remarks.about_fit(first):
        return {}

    variation = Variation(stack.n, p, abs(effects[:, 0]), length(effects[:, 1:]), length(effects), error)
    test = tables.regression_test(variation, about_mean=True)
    inference = t_inference(beta, length(inverse) * error.sigma[:, None], error.df[:, None], coverage, p)
    rows: Any = {"regression": test, "error": error, "total": tables.total_of(test)}
    coefficients, anova = (
        _by_group({"estimate": beta, **inference}),
        _by_group(tables.anova_columns(rows, alpha)),
    )
    fields = tables.summary_fields(variation, test, stack.log_weights, alpha)
    summaries = _by_group({name: np.broadcast_to(values, stack.n.shape) for name, values in fields.items()})

    record, like = harness.model_record(first), tables.coefficient_table(first, coverage)
    display, claim = estimation.job.display, tables.overall_claim(first)
    found: dict[Group, Report] = {}
    n, sure, sources = stack.n.tolist(), digits.sure.tolist(), list(rows)
    for group in groups:
        (i,) = estimation.places[group]
        dropped = estimation.dropped.get(group, {})
        own = {
            "n": n[i],
            "n_dropped": dropped.get(None, 0),
            "df_residual": n[i] - p,
            "precision": "double",
            "digits": sure[i],
        }
        columns = {"term": design.names, **coefficients[i]}
        report = Report(
            "fit",
            [Table(like.name, like.title, columns, (), like.headings, like.remarks)],
            model=record | own,
        )
        if display.table or not display.main_table_only:
            tested = [anova[i][name][0] for name in ("f", "f_critical", "p_value")]
            said = (
                (tables.sentence(claim, alpha, f"F({p - 1}, {n[i] - p})", *tested),)
                if p > 1 and display.sentences
                else ()
            )
            report.sections += [
                Table("anova", "Analysis of variance", {"source": sources, **anova[i]}),
                summary(summaries[i], said),
            ]
        report.notes += remarks.rows_dropped(dropped)
        found[group] = report
    return found


def _is_ordinary(spec: Spec) -> bool:
    return not (
        spec.robust or spec.generalized or spec.shrunk or spec.precision == "exact" or spec.baseline == "zero"
    )


def _by_group(columns: dict[str, Any]) -> list[dict[str, Any]]:
    return [dict(zip(columns, own)) for own in zip(*map(values_of, columns.values()))]
