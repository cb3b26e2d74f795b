"""The pictures of `diagnose`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from regcli.commands.common import row_sample
from regcli.commands.common.sentences import percent
from regcli.commands.diagnose.residuals import ResidualAnalysis
from regcli.core import smoothing
from regcli.core.algebra.arrays import Array, Vector, norm, to_double
from regcli.core.diagnostics.boxcox import WIDEST_POWER, BoxCox
from regcli.core.diagnostics.influence import Influence
from regcli.core.inference import distributions
from regcli.data.values.numbers import level_order
from regcli.report.types import Layer, Plot

_MOST_PER_KIND = 9
_LABELLED = 3


def plots(residuals: ResidualAnalysis) -> list[Plot]:
    model, all_rows = residuals.model, residuals.influence
    keep = row_sample.extremes(
        all_rows.r_student, all_rows.leverage, all_rows.cooks_distance, residuals.sample.fitted
    )
    # Another seed than the first thinning's, or the same rows would be favoured twice.
    whole = replace(residuals.sample, block=replace(residuals.sample.block, index=2**31))
    sample = row_sample.thinned(whole, row_sample.DRAWN_POINTS / max(len(residuals.random), 1), keep)
    influence = Influence(model.solution, sample.q, sample.weighted_residual)
    e, block = sample.weighted_residual, sample.block
    residual = "Weighted residual" if model.is_weighted else "Residual"
    numbers = block.rows + 1

    def scatter(
        name: str, title: str, across: str, up: str, x: Vector, y: Vector, *more: Layer, by: Vector = e
    ) -> Plot:
        top = np.argsort(-np.nan_to_num(abs(by)))[:_LABELLED]
        labels = Layer("labels", x[top], y[top], texts=list(map(str, numbers[top])))
        return Plot(
            name,
            title,
            across,
            up,
            [Layer("points", x, y), labels, *more],
            row_sample.caption(len(sample), model.solution.n),
        )

    def against(name: str, what: str, x: Vector) -> Plot:
        return scatter(
            name,
            f"Residuals against {what}",
            what[0].upper() + what[1:] if name == "fitted" else what,
            residual,
            x,
            e,
            *_trend(x, e, sample.random),
            _level(x),
        )

    pictures = [replace(against("fitted", "fitted values", sample.fitted), as_text=True)]
    if residuals.testable:
        root = np.sqrt(abs(influence.studentized))
        h, r = influence.leverage, influence.studentized
        pictures += [
            *_probability_plots(residuals),
            scatter(
                "scale",
                "Scale-location",
                "Fitted values",
                "√|studentized residual|",
                sample.fitted,
                root,
                *_trend(sample.fitted, root, sample.random),
            ),
            scatter(
                "leverage",
                "Leverage and influence",
                "Leverage",
                "Studentized residual",
                h,
                r,
                *_cook_contours(h, model.solution.rank),
                by=influence.cooks_distance,
            ),
        ]
    pictures.append(
        against(
            "order",
            residuals.order or "row number",
            block.numbers[residuals.order] if residuals.order else numbers,
        )
    )
    pictures += [
        against("predictor", name, block.numbers[name])
        for name in model.formula.inputs.numbers[:_MOST_PER_KIND]
    ]
    for name in model.formula.inputs.labels[:_MOST_PER_KIND]:
        levels = level_order(list(block.labels[name].compact().levels))
        if len(levels) <= 30:
            place = block.labels[name].lookup(
                [levels.index(v) if v in levels else -1 for v in block.labels[name].levels], -1
            )
            jittered = place + np.random.default_rng(0).uniform(-0.15, 0.15, len(place))
            zero = Layer("guide", np.zeros(2), np.array([-1, len(levels)]))
            pictures.append(
                replace(
                    scatter("factor", f"Residuals by {name}", residual, "", e, jittered, zero), y_names=levels
                )
            )
    # What the other columns leave of column j is Q times its row of R⁻¹, over that row's squared length.
    inverse, beta = to_double(model.solution.basis.inverse), to_double(model.solution.beta)
    for j in range(int(model.formula.intercept), model.solution.rank)[:_MOST_PER_KIND]:
        name, size = model.design.names[model.solution.basis.kept[j]], norm(inverse[j])
        x = sample.q @ (inverse[j] / size) / size
        ends = np.array([x.min(), x.max()])
        line = Layer("line", ends, beta[j] * ends, colour=1)
        response = model.formula.response.name
        pictures.append(
            scatter(
                "added",
                f"Added variable: {name}",
                f"{name} | others",
                f"{response} | others",
                x,
                e + beta[j] * x,
                line,
            )
        )
    return pictures + ([_profile(residuals.box_cox, residuals.level)] if residuals.box_cox else [])


def _level(x: Vector) -> Layer:
    return Layer("guide", np.array([x.min(), x.max()]), np.zeros(2))


def _trend(x: Vector, y: Vector, random: Array) -> list[Layer]:
    """A loess line through the random rows, where x has enough values for one."""
    usable = random & np.isfinite(y)
    order = np.argsort(x[usable])
    x, y = x[usable][order], y[usable][order]
    if len(np.unique(x)) < 8:
        return []
    grid = np.unique(np.quantile(x, np.linspace(0, 1, 60)))
    return [Layer("line", grid, smoothing.fitted_at(smoothing.loess(x, 0.75, 1), y, grid), colour=1)]


def _probability_plots(residuals: ResidualAnalysis) -> Iterator[Plot]:
    """Order statistics of the random sample: adding the extreme rows would bend the line."""
    r = np.sort(residuals.influence.studentized[residuals.sample.random])
    r = r[np.isfinite(r)]
    if not len(r):
        return
    expected = np.arange(1, len(r) + 1) / (len(r) + 1)
    drawn = np.union1d(
        np.linspace(0, len(r) - 1, row_sample.DRAWN_POINTS).astype(int), row_sample.extremes(r, count=50)
    )
    r, expected = r[drawn], expected[drawn]
    z, unit = distributions.normal_quantile(expected), np.array([0.0, 1.0])
    remarks = (
        [f"{len(r):,} quantiles of a sample of {len(residuals.random):,} rows."]
        if len(residuals.influence.q) > row_sample.DRAWN_POINTS
        else []
    )
    layers = [Layer("points", z, r), Layer("guide", z[[0, -1]], z[[0, -1]])]
    yield Plot("qq", "Normal Q-Q", "Normal quantile", "Studentized residual", layers, remarks, as_text=True)
    layers = [Layer("points", expected, distributions.normal_cdf(r)), Layer("guide", unit, unit)]
    yield Plot(
        "pp", "Normal P-P", "Expected probability", "Normal probability of the residual", layers, remarks
    )


def _cook_contours(leverage: Vector, rank: int) -> list[Layer]:
    h = np.linspace(1e-3, 1, 200) * min(leverage.max() * 1.1, 0.999)
    return [
        Layer("guide", h, sign * np.sqrt(distance * rank * (1 - h) / h), label="Cook's D = 0.5 and 1")
        for distance in (0.5, 1)
        for sign in (1, -1)
    ]


def _profile(box_cox: BoxCox, level: float) -> Plot:
    low, high = (
        np.nan_to_num(box_cox.lower, nan=-WIDEST_POWER),
        np.nan_to_num(box_cox.upper, nan=WIDEST_POWER),
    )
    grid = np.linspace(max(low - (high - low), -WIDEST_POWER), min(high + (high - low), WIDEST_POWER), 41)
    layers = [
        Layer("line", grid, np.array([box_cox.likelihood(power) for power in grid])),
        Layer("marks", np.array([box_cox.power]), np.array([box_cox.likelihood(box_cox.power)]), colour=1),
        Layer("guide", grid[[0, -1]], np.full(2, box_cox.cut), label=f"{percent(level)} interval"),
    ]
    return Plot("box_cox", "Box-Cox profile", "λ", "Log-likelihood", layers)
