"""What `fit` adds for --ridge and --pcr."""

from typing import NamedTuple

import numpy as np

from regcli.core.algebra.arrays import Vector
from regcli.core.shrinkage import Components
from regcli.estimators.shrinkage import ShrunkenFit
from regcli.options.shared import Job
from regcli.report.types import Layer, Plot, Record, Section, Table, distinct
from regcli.sample.sample import Sample


class Summary(NamedTuple):
    r_squared: float
    sigma: float
    effective_df: float
    gcv: float


class Details(NamedTuple):
    fit: ShrunkenFit
    summary: Summary


def details_of(fit: ShrunkenFit, sample: Sample) -> tuple[Details, list[str]]:
    parts, shrinkage = fit.components, fit.shrinkage
    unexplained, df = parts.unexplained(shrinkage), parts.n - 1 - shrinkage.sum()
    summary = Summary(
        r_squared=1 - unexplained if parts.y_scale else np.nan,
        sigma=parts.y_scale * np.sqrt(unexplained / df) if df > 1e-6 else np.nan,
        effective_df=1 + shrinkage.sum(),
        gcv=parts.gcv(shrinkage) * np.square(parts.y_scale),
    )
    return Details(fit, summary), []


def sections_of(details: Details, job: Job) -> list[Section]:
    fit, summary = details
    parts, names = fit.components, fit.design.names
    if fit.method == "ridge":
        setting, table = {"k": fit.setting}, _trace(parts, names, fit.setting)
        plots = [_trace_plot(parts, names, fit.setting)] if job.display.plots else []
    else:
        setting, table = {"components": int(fit.setting)}, _components(parts, fit.shrinkage)
        plots = [_components_plot(parts, names, fit.shrinkage)] if job.display.plots else []
    return [Record("summary", "Summary", setting | summary._asdict(), {"k": "k"}), table, *plots]


def _trace(parts: Components, names: list[str], k: float) -> Table:
    constants = np.array(sorted({0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, k}), dtype=float)
    shrinkage = parts.ridge(constants)
    measures = [
        constants,
        1 + shrinkage.sum(axis=1),
        1 - parts.unexplained(shrinkage),
        parts.gcv(shrinkage) * np.square(parts.y_scale),
    ]
    keys = distinct(["k", "effective_df", "r_squared", "gcv", *names])
    estimates = np.array([parts.coefficients(shares) for shares in shrinkage]).T
    return Table(
        "ridge_trace",
        "Ridge trace",
        dict(zip(keys, [*measures, *estimates])),
        (),
        {"k": "k", **dict(zip(keys[4:], names))},
    )


def _components(parts: Components, shrinkage: Vector) -> Table:
    eigenvalues = parts.singular**2
    columns = {
        "component": np.arange(1, len(shrinkage) + 1),
        "eigenvalue": eigenvalues,
        "proportion": eigenvalues / eigenvalues.sum(),
        "cumulative": np.cumsum(eigenvalues) / eigenvalues.sum(),
        "r_squared": np.cumsum(parts.effects**2),
        "kept": shrinkage > 0,
    }
    return Table("components", "Principal components", columns)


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
