"""The pictures of `diagnose`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from regcli.commands.common import row_sample
from regcli.commands.common.row_sample import RowSample
from regcli.commands.common.sentences import percent
from regcli.commands.diagnose.residuals import ResidualAnalysis
from regcli.core import smoothing
from regcli.core.algebra.arrays import Array, Vector, norm, to_double
from regcli.core.diagnostics.boxcox import WIDEST_POWER, BoxCox
from regcli.core.diagnostics.influence import Influence
from regcli.core.inference import distributions
from regcli.data.values.levels import in_order
from regcli.estimators.least_squares import LeastSquaresFit
from regcli.report.types import Layer, Plot

_MOST_PER_KIND = 9
_LABELLED = 3
_MOST_LEVELS = 30


@dataclass(frozen=True)
class _Drawn:
    """The rows that the scatter plots show."""

    fit: LeastSquaresFit
    rows: RowSample

    @property
    def e(self) -> Vector:
        return self.rows.weighted_residual

    @property
    def e_label(self) -> str:
        return "Weighted residual" if self.fit.is_weighted else "Residual"

    @property
    def row_numbers(self) -> Array:
        return self.rows.block.rows + 1

    def points(self, x: Vector, y: Vector, notable: Vector | None = None) -> list[Layer]:
        """With the numbers of the most notable rows: by default, those with the largest residuals."""
        top = np.argsort(-np.nan_to_num(abs(self.e if notable is None else notable)))[:_LABELLED]
        return [
            Layer("points", x, y),
            Layer("labels", x[top], y[top], texts=list(map(str, self.row_numbers[top]))),
        ]

    def plot(self, name: str, title: str, across: str, up: str, layers: list[Layer]) -> Plot:
        return Plot(name, title, across, up, layers, row_sample.caption(len(self.rows), self.fit.n))


def plots(residuals: ResidualAnalysis, every: bool) -> list[Plot]:
    """The four classic ones, and the rest if `every` one is wanted."""
    drawn = _thinned(residuals)
    block, inputs = drawn.rows.block, drawn.fit.formula.inputs
    against_fitted = _against(drawn, "fitted", "fitted values", drawn.rows.fitted)
    pictures = [replace(against_fitted, x_label="Fitted values", as_text=True)]
    if residuals.testable:
        pictures += [*_probability_plots(residuals), *_studentized_plots(drawn)]
    if not every:
        return [picture for picture in pictures if picture.name != "pp"]
    if residuals.order:
        pictures.append(_against(drawn, "order", residuals.order, block.numbers[residuals.order]))
    else:
        pictures.append(_against(drawn, "order", "row number", drawn.row_numbers))
    for name in inputs.numbers[:_MOST_PER_KIND]:
        pictures.append(_against(drawn, "predictor", name, block.numbers[name]))
    for name in inputs.labels[:_MOST_PER_KIND]:
        pictures += _by_level(drawn, name)
    first_slope = 1 if drawn.fit.formula.intercept else 0
    pictures += [_added_variable(drawn, j) for j in range(first_slope, drawn.fit.basis.rank)[:_MOST_PER_KIND]]
    if residuals.box_cox:
        pictures.append(_profile(residuals.box_cox, residuals.level))
    return pictures


def _thinned(residuals: ResidualAnalysis) -> _Drawn:
    rows, influence = residuals.sample, residuals.influence
    keep = row_sample.extremes(influence.r_student, influence.leverage, influence.cooks_distance, rows.fitted)
    # Another seed than the first thinning's, or the same rows would be favoured twice.
    rows = replace(rows, block=replace(rows.block, index=2**31))
    share = row_sample.DRAWN_POINTS / max(len(residuals.random), 1)
    return _Drawn(residuals.model, row_sample.thinned(rows, share, keep))


def _against(drawn: _Drawn, name: str, what: str, x: Vector) -> Plot:
    layers = [*drawn.points(x, drawn.e), *_trend(x, drawn.e, drawn.rows.random), _zero_line(x)]
    return drawn.plot(name, f"Residuals against {what}", what, drawn.e_label, layers)


def _studentized_plots(drawn: _Drawn) -> Iterator[Plot]:
    influence = Influence(drawn.fit.solution, drawn.rows.q, drawn.e)
    fitted, h, r = drawn.rows.fitted, influence.leverage, influence.studentized
    root = np.sqrt(abs(r))
    layers = [*drawn.points(fitted, root), *_trend(fitted, root, drawn.rows.random)]
    yield drawn.plot("scale", "Scale-location", "Fitted values", "√|studentized residual|", layers)
    layers = [*drawn.points(h, r, influence.cooks_distance), *_cook_contours(h, drawn.fit.basis.rank)]
    yield drawn.plot("leverage", "Leverage and influence", "Leverage", "Studentized residual", layers)


def _by_level(drawn: _Drawn, name: str) -> Iterator[Plot]:
    labels = drawn.rows.block.labels[name].compact()
    levels = in_order(labels.levels, drawn.fit.sample.schema.column(name).order)
    if len(levels) <= _MOST_LEVELS:
        place = labels.lookup([levels.index(level) for level in labels.levels], np.nan)
        jittered = place + np.random.default_rng(0).uniform(-0.15, 0.15, len(place))
        layers = [*drawn.points(drawn.e, jittered), Layer("guide", np.zeros(2), np.array([-1, len(levels)]))]
        yield replace(drawn.plot("factor", f"Residuals by {name}", drawn.e_label, "", layers), y_names=levels)


def _added_variable(drawn: _Drawn, j: int) -> Plot:
    """What the other columns leave of the response, against what they leave of kept column j."""
    fit = drawn.fit
    name, slope = fit.design.names[fit.basis.kept[j]], float(fit.solution.beta[j])
    # That is Q times the column's row of R⁻¹, over the row's squared norm.
    row = to_double(fit.basis.inverse[j])
    x = drawn.rows.q @ (row / norm(row)) / norm(row)
    ends = np.array([x.min(), x.max()])
    layers = [*drawn.points(x, drawn.e + slope * x), Layer("line", ends, slope * ends, colour=1)]
    response = fit.formula.response.name
    return drawn.plot("added", f"Added variable: {name}", f"{name} | others", f"{response} | others", layers)


def _zero_line(x: Vector) -> Layer:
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
    band = distributions.normal_order_interval(drawn + 1, len(r), residuals.level)
    r, expected = r[drawn], expected[drawn]
    z, unit = distributions.normal_quantile(expected), np.array([0.0, 1.0])
    remarks = (
        [f"{len(r):,} quantiles of a sample of {len(residuals.random):,} rows."]
        if len(residuals.influence.q) > row_sample.DRAWN_POINTS
        else []
    )
    layers = [
        Layer("band", z, *band, label=f"pointwise {percent(residuals.level)} band"),
        Layer("points", z, r),
        Layer("guide", z[[0, -1]], z[[0, -1]]),
    ]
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
