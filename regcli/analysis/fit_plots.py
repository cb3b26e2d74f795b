"""Plots of a fit: its line with bands, its coefficients, or a joint confidence region."""

from typing import Any

import numpy as np

from regcli.analysis import sampling, tables
from regcli.analysis.predictor import Predictor
from regcli.core import distributions
from regcli.core.arrays import Matrix, like, rounded, triangle
from regcli.core.intervals import Coverage
from regcli.data.block import Block, CellError, Text
from regcli.formula.expressions import needs
from regcli.model import profiling
from regcli.model.model import Model
from regcli.model.remarks import combination
from regcli.passes.dataset import Mappable
from regcli.report.types import Chunk, Layer, Plot

_MOST_LINES, _MOST_INTERVALS, _MOST_MARKS = 8, 60, 200


def model_plot(model: Model, coverage: Coverage) -> list[Plot]:
    predictor = Predictor(
        model, np.inf, Coverage(coverage.level, simultaneous="scheffe" if coverage.simultaneous else None)
    )
    return _line_plot(predictor, None) or _coefficient_plot(model, coverage)


def prediction_plot(predictor: Predictor, new: Mappable | None) -> list[Plot]:
    return _line_plot(predictor, new) or _coefficient_plot(predictor.model, predictor.coverage)


def _coefficient_plot(model: Model, coverage: Coverage) -> list[Plot]:
    columns: Any = dict(tables.coefficient_table(model, coverage).columns)
    if model.shrinkage:
        estimate = model.components.coefficients(model.passed)
        columns |= {"estimate": estimate, "lower": estimate, "upper": estimate}
    slopes = slice(int(model.formula.intercept and len(columns["term"]) > 1), None)
    names, estimate, lower, upper = (columns[name][slopes] for name in ("term", "estimate", "lower", "upper"))
    return _interval_plot("Coefficients", coverage.level, names, estimate, lower, upper, np.zeros(1))


def _interval_plot(
    title: str, level: float, names: list[str], estimate: Any, lower: Any, upper: Any, null: Any
) -> list[Plot]:
    if not names:
        return []
    shown = slice(_MOST_INTERVALS)
    place = np.arange(len(names))[shown]
    lower, upper = (np.where(np.isfinite(bound), bound, estimate)[shown] for bound in (lower, upper))
    layers = [Layer("intervals", lower, place, upper), Layer("marks", estimate[shown], place)]
    if np.ptp(null) == 0:
        layers += [
            Layer("points", null[:1], np.array([-9.0])),
            Layer("guide", np.full(2, null[0]), np.array([-1, len(place)])),
        ]
    else:
        layers.append(Layer("points", null[shown], place, label="hypothesis", colour=1))
    remarks = [f"The first {len(place)} of {len(names)}."] if len(place) < len(names) else []
    return [
        Plot(
            "intervals",
            title,
            f"Estimate and {tables.percent(level)} interval",
            "",
            layers,
            remarks,
            names[shown],
        )
    ]


def _line_plot(predictor: Predictor, new: Mappable | None) -> list[Plot]:
    """Possible with one numeric input, and at most one factor of a few levels."""
    model, inputs = predictor.model, predictor.model.formula.inputs
    factors = [v for v in model.formula.predictors if v.is_factor]
    levels = model.design.levels[factors[0].key] if factors else [""]
    simple = (
        len(inputs.numbers) == 1
        and [v.argument.text for v in factors] == list(inputs.labels)
        and len(factors) < 2
    )
    if not simple or len(levels) > _MOST_LINES or inputs.numbers == inputs.labels:
        return []
    (name,) = inputs.numbers
    low, _, high = profiling.profile(model).columns[name]
    marks = _marks(predictor, new, name) if new else []
    low, high = (
        pick([end, *(x for mark in marks for x in mark.x[np.isfinite(mark.x)])])
        for pick, end in ((min, low), (max, high))
    )
    grid, percent = np.linspace(low, high, 200), tables.percent(predictor.coverage.level)
    sample = sampling.for_drawing(model) if model.data else None
    layers = []
    for j, level in enumerate(levels):
        labels = {column: Text(np.zeros(len(grid), dtype=int), [level]) for column in inputs.labels}
        exact = {name: like(grid, model.factor.root)} if model.exact else None
        try:
            found = predictor(Block(np.arange(len(grid)), {name: grid}, labels, exact=exact))
        except CellError:  # the line crosses a gap in a function's domain
            return []
        if not factors and np.isfinite(found["lower"]).any():
            layers.append(
                Layer("band", grid, found["lower"], found["upper"], f"{percent} prediction band", colour=8)
            )
        if np.isfinite(found["mean_lower"]).any():
            label = "" if factors else f"{percent} band for the mean"
            layers.append(Layer("band", grid, found["mean_lower"], found["mean_upper"], label, colour=j))
        layers.append(Layer("line", grid, found["fit"], label=level, colour=j))
        if sample:
            text = sample.block.labels[inputs.labels[0]] if factors else None
            own = sample[text.lookup([found == level for found in text.levels], False)] if text else sample
            layers.append(
                Layer(
                    "points",
                    own.block.numbers[name],
                    predictor.undo(own.y) if predictor.undo else own.y,
                    colour=j,
                )
            )
    response = model.formula.response
    y_label = needs(response.argument).names[0] if predictor.undo else response.name
    remarks = sampling.caption(len(sample), model.fit.n) if sample else []
    return [Plot("fit", model.formula.text(), name, y_label, [*layers, *marks], remarks)]


def _marks(predictor: Predictor, new: Mappable, name: str) -> list[Layer]:
    def first(block: Block) -> tuple[Any, Any]:
        return block.numbers[name][:_MOST_MARKS], predictor(block[:_MOST_MARKS])["fit"]

    for _, (x, y) in new.map(first, predictor.model.exact):
        return [Layer("marks", x, y, label="predicted", colour=3)]
    return []


def hypothesis_plot(model: Model, contrasts: Matrix, estimates: Chunk, level: float) -> list[Plot]:
    """The joint confidence ellipse of two combinations; for any other number, their intervals."""
    fit, found = model.fit, dict[str, Any](estimates)
    if len(contrasts) != 2 or not (found["std_error"] > 0).all():
        values = (found[name] for name in ("hypothesis", "estimate", "lower", "upper", "null_value"))
        return _interval_plot("Combinations", level, *values)
    angles = np.linspace(0, 2 * np.pi, 200)
    radius = np.sqrt(2 * distributions.f_critical(1 - level, 2, fit.df))
    root = triangle(np.vstack([fit.scaled(fit.coordinates(contrasts)).T, np.zeros((1, 2))]))
    x, y = (found["estimate"] + radius * np.column_stack([np.cos(angles), np.sin(angles)]) @ root).T
    estimate, null = found["estimate"], found["null_value"]
    layers = [
        Layer("line", x, y, label=f"{tables.percent(level)} joint region"),
        Layer("marks", estimate[:1], estimate[1:], label="estimate"),
        Layer("marks", null[:1], null[1:], label="hypothesis", colour=1),
    ]
    corners = np.array([found["lower"], found["upper"]])
    if np.isfinite(corners).all():
        box = Layer(
            "line",
            corners[[0, 1, 1, 0, 0], 0],
            corners[[0, 0, 1, 1, 0], 1],
            label="the two intervals",
            colour=8,
        )
        layers.insert(0, box)
    across, up = (combination(weights, model.design.names) for weights in rounded(contrasts))
    return [Plot("ellipse", "Joint confidence region", across, up, layers)]
