"""The sections of `fit --ridge` and `fit --pcr`."""

import numpy as np

from regcli.analysis.fit import standardized
from regcli.core.arrays import Vector
from regcli.core.shrinkage import Components
from regcli.model.model import Model
from regcli.report.types import Cells, Layer, Plot, Record, Section, Table, distinct

_UNTESTED = ("std_error", "t", "p_value", "lower", "upper")


def sections(model: Model, standardize: bool, plots: bool) -> list[Section]:
    found, passed, names = model.components, model.passed, model.design.names
    estimate = found.coefficients(passed)
    columns: dict[str, Cells] = {
        "term": names,
        "estimate": estimate,
        **dict.fromkeys(_UNTESTED, np.full(len(names), np.nan)),
    }
    columns |= {"standardized": standardized(model, estimate)} if standardize else {}
    remark = (
        "These estimates are biased on purpose, to steady them; the usual tests and intervals do not apply."
    )
    df = found.n - 1 - passed.sum()
    fields = (
        {"k": model.shrinkage["ridge"]} if "ridge" in model.shrinkage else {"components": int(passed.sum())}
    )
    fields |= {
        "r_squared": 1 - found.unexplained(passed) if found.y_scale else np.nan,
        "sigma": found.y_scale * np.sqrt(found.unexplained(passed) / df) if df > 1e-6 else np.nan,
        "effective_df": 1 + passed.sum(),
        "gcv": found.gcv(passed) * np.square(found.y_scale),
    }
    result: list[Section] = [
        Table("coefficients", "Coefficients", columns, remarks=[remark], minor=_UNTESTED),
        Record("summary", "Summary", fields, {"k": "k"}),
    ]
    if "ridge" in model.shrinkage:
        k = model.shrinkage["ridge"]
        return [*result, _trace(found, names, k), *([_trace_plot(found, names, k)] if plots else [])]
    return [*result, _components(found, passed), *([_components_plot(found, names, passed)] if plots else [])]


def _trace(found: Components, names: list[str], k: float) -> Table:
    constants = np.array(sorted({0, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, k}), dtype=float)
    passed = found.ridge(constants)
    measures = [
        constants,
        1 + passed.sum(axis=1),
        1 - found.unexplained(passed),
        found.gcv(passed) * np.square(found.y_scale),
    ]
    keys = distinct(["k", "effective_df", "r_squared", "gcv", *names])
    estimates = np.array([found.coefficients(shares) for shares in passed]).T
    return Table(
        "ridge_trace",
        "Ridge trace",
        dict(zip(keys, [*measures, *estimates])),
        (),
        {"k": "k", **dict(zip(keys[4:], names))},
    )


def _components(found: Components, passed: Vector) -> Table:
    eigenvalues = found.singular**2
    columns = {
        "component": np.arange(1, len(passed) + 1),
        "eigenvalue": eigenvalues,
        "proportion": eigenvalues / eigenvalues.sum(),
        "cumulative": np.cumsum(eigenvalues) / eigenvalues.sum(),
        "r_squared": np.cumsum(found.effects**2),
        "kept": passed > 0,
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


def _trace_plot(found: Components, names: list[str], k: float) -> Plot:
    constants = np.geomspace(min(found.singular[-1] ** 2 / 100, k / 10 or 1), max(10, 10 * k), 150)
    layers = _paths(constants, found.standardized(found.ridge(constants)), names, k or constants[0])
    return Plot("ridge_trace", "Ridge trace", "k", "Standardized coefficient", layers, log_x=True)


def _components_plot(found: Components, names: list[str], passed: Vector) -> Plot:
    counts = np.arange(len(passed) + 1)
    layers = _paths(
        counts,
        found.standardized(np.array([found.first(m) for m in range(len(counts))])),
        names,
        passed.sum(),
    )
    return Plot(
        "components", "Coefficients by number of components", "Components", "Standardized coefficient", layers
    )
