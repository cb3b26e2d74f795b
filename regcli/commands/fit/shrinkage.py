"""What `fit` adds for --ridge and --pcr."""

from typing import NamedTuple

import numpy as np

from regcli.core.algebra.arrays import Array, Matrix, Vector
from regcli.core.shrinkage import Components
from regcli.estimators.shrinkage import ShrunkenFit
from regcli.options.shared import Job
from regcli.report.types import Layer, Plot, Record, Section, Table, distinct
from regcli.sample.sample import Sample

_USUAL_CONSTANTS = (0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)


class Summary(NamedTuple):
    r_squared: float
    sigma: float
    effective_df: float
    gcv: float


class RidgeTrace(NamedTuple):
    k: Vector
    effective_df: Vector
    r_squared: Vector
    gcv: Vector
    estimates: Matrix  # coefficients × constants


class PrincipalComponents(NamedTuple):
    component: Array
    eigenvalue: Vector
    proportion: Vector
    cumulative: Vector
    r_squared: Vector
    kept: Array


class Details(NamedTuple):
    fit: ShrunkenFit
    summary: Summary
    path: RidgeTrace | PrincipalComponents  # what other settings would give


def details_of(fit: ShrunkenFit, job: Job, sample: Sample | None) -> tuple[Details, list[str]]:
    parts, shrinkage = fit.components, fit.shrinkage
    unexplained, df = parts.unexplained(shrinkage), parts.n - 1 - shrinkage.sum()
    summary = Summary(
        r_squared=1 - unexplained if parts.y_scale else np.nan,
        sigma=parts.y_scale * np.sqrt(unexplained / df) if df > 1e-6 else np.nan,
        effective_df=1 + shrinkage.sum(),
        gcv=parts.gcv(shrinkage) * np.square(parts.y_scale),
    )
    path = _trace(parts, fit.setting) if fit.method == "ridge" else _components(parts, shrinkage)
    return Details(fit, summary, path), []


def _trace(parts: Components, chosen: float) -> RidgeTrace:
    k = np.array(sorted({*_USUAL_CONSTANTS, chosen}), dtype=float)
    shrinkage = parts.ridge(k)
    return RidgeTrace(
        k,
        effective_df=1 + shrinkage.sum(axis=1),
        r_squared=1 - parts.unexplained(shrinkage),
        gcv=parts.gcv(shrinkage) * np.square(parts.y_scale),
        estimates=np.array([parts.coefficients(shares) for shares in shrinkage]).T,
    )


def _components(parts: Components, shrinkage: Vector) -> PrincipalComponents:
    eigenvalues = parts.singular**2
    return PrincipalComponents(
        component=np.arange(1, len(eigenvalues) + 1),
        eigenvalue=eigenvalues,
        proportion=eigenvalues / eigenvalues.sum(),
        cumulative=np.cumsum(eigenvalues) / eigenvalues.sum(),
        r_squared=np.cumsum(parts.effects**2),
        kept=shrinkage > 0,
    )


def sections_of(details: Details, job: Job) -> list[Section]:
    fit, summary, path = details
    parts, names = fit.components, fit.design.names
    if isinstance(path, RidgeTrace):
        setting, table = {"k": fit.setting}, _trace_table(path, names)
        plots = [_trace_plot(parts, names, fit.setting)] if job.display.plots else []
    else:
        setting, table = (
            {"components": int(fit.setting)},
            Table("components", "Principal components", path._asdict()),
        )
        plots = [_components_plot(parts, names, fit.shrinkage)] if job.display.plots else []
    return [Record("summary", "Summary", setting | summary._asdict(), {"k": "k"}), table, *plots]


def _trace_table(trace: RidgeTrace, names: list[str]) -> Table:
    measures = trace._asdict()
    estimates = measures.pop("estimates")
    keys = distinct([*measures, *names])[len(measures) :]  # a coefficient may be called k
    headings = {"k": "k", **dict(zip(keys, names))}
    return Table("ridge_trace", "Ridge trace", measures | dict(zip(keys, estimates)), (), headings)


def _paths(x: Vector, slopes: Vector, names: list[str], chosen: float) -> list[Layer]:
    lines = [
        Layer("line", x, path, label=name, colour=j)
        for j, (name, path) in enumerate(zip(names[1:], slopes.T))
    ]
    return [
        *lines,
        Layer("guide", np.full(2, chosen), np.array([-1, 1]) * 2 * abs(slopes).max(), label="chosen"),
    ]


def _trace_plot(parts: Components, names: list[str], k: float) -> Plot:
    constants = np.geomspace(min(parts.singular[-1] ** 2 / 100, k / 10 or 1), max(10, 10 * k), 150)
    layers = _paths(constants, parts.standardized(parts.ridge(constants)), names, k or constants[0])
    return Plot("ridge_trace", "Ridge trace", "k", "Standardized coefficient", layers, log_x=True)


def _components_plot(parts: Components, names: list[str], shrinkage: Vector) -> Plot:
    counts = np.arange(len(shrinkage) + 1)
    layers = _paths(
        counts,
        parts.standardized(np.array([parts.first(m) for m in range(len(counts))])),
        names,
        shrinkage.sum(),
    )
    return Plot(
        "components", "Coefficients by number of components", "Components", "Standardized coefficient", layers
    )
