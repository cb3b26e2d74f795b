"""The pass behind `diagnose`: sums for the checks from every row, and a sample for the rest."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from regcli.commands.common import row_sample
from regcli.commands.common.row_sample import RowSample
from regcli.core.algebra.arrays import Array, Matrix, Triangle, Vector, to_double
from regcli.core.diagnostics import checks
from regcli.core.diagnostics.boxcox import BoxCox, box_cox
from regcli.core.diagnostics.checks import Check
from regcli.core.diagnostics.influence import Influence
from regcli.core.inference.hypotheses import extra_sum_test
from regcli.estimators.least_squares import LeastSquaresFit
from regcli.estimators.replicates import pure_error
from regcli.estimators.rows import FittedRows

_SAMPLE_ROWS, _SAMPLE_CELLS = 100_000, 3_000_000
_REPLICATE_CELLS = 100_000


@dataclass(frozen=True)
class Totals:
    """Residuals are in units of σ."""

    press: float
    powers: Vector  # Σe⁰ … Σe⁴
    variance: Triangle  # of [1 | X | e²]
    curvature: Triangle  # of [Q | fitted² | fitted³ | e]
    steps: Vector  # the sums of squared differences down the rows of [Q | e]
    ends: Matrix  # the first and last of those rows
    spread: Triangle  # of [1 | fitted | e²]
    least: Mapping[str, float]  # of each numeric column
    positive: bool

    def __add__(self, later: "Totals") -> "Totals":
        return Totals(
            self.press + later.press,
            self.powers + later.powers,
            self.variance + later.variance,
            self.curvature + later.curvature,
            self.steps + later.steps + np.square(later.ends[0] - self.ends[1]),
            np.array([self.ends[0], later.ends[1]]),
            self.spread + later.spread,
            {name: min(low, later.least[name]) for name, low in self.least.items()},
            self.positive and later.positive,
        )


@dataclass(frozen=True)
class ResidualAnalysis:
    """A fit's residuals: sums over all rows, a sample of the rows, and the checks that follow from those."""

    model: LeastSquaresFit
    totals: Totals
    sample: RowSample
    order: str | None
    in_order: Vector | None  # every residual by the --order column, where the sample is not all
    level: float

    @property
    def complete(self) -> bool:
        """Whether the sample has every row."""
        return int(self.sample.random.sum()) == self.model.solution.n

    @property
    def testable(self) -> bool:
        return not self.model.solution.perfect and self.model.solution.error.df > 1

    @cached_property
    def influence(self) -> Influence:
        return Influence(self.model.solution, self.sample.q, self.sample.weighted_residual)

    @cached_property
    def random(self) -> RowSample:
        return self.sample if self.complete else self.sample[self.sample.random]

    @cached_property
    def basis(self) -> Matrix:
        """An orthonormal basis of the design, within the random sample."""
        return self.random.q if self.complete else np.linalg.qr(self.random.q)[0]

    @cached_property
    def sequence(self) -> Array:
        """The sample's rows in time order."""
        return (
            np.argsort(self.sample.block.numbers[self.order], kind="stable")
            if self.order
            else np.arange(len(self.sample))
        )

    @cached_property
    def worst(self) -> int:
        """The sample's row with the largest R-student."""
        return int(np.nan_to_num(abs(self.influence.r_student)).argmax())

    @cached_property
    def checks(self) -> dict[str, Check]:
        fit, totals, e = self.model.solution, self.totals, self.influence.standardized
        if not self.testable:
            return {}
        results = [
            checks.normality(e) if self.complete else checks.jarque_bera(totals.powers),
            checks.breusch_pagan(totals.variance.root, fit.n),
            self._durbin_watson(),
            checks.f_check("reset", checks.added_columns(totals.curvature.root, fit.rank, fit.n)),
            checks.outlier(self.influence.r_student[self.worst], fit.n, fit.error.df),
        ]
        pure = None if self.model.errors.correlated else pure_error(self.model, _REPLICATE_CELLS)
        if pure and 0 < pure.df < fit.error.df:
            results.append(checks.f_check("lack_of_fit", extra_sum_test(fit.error, pure)))
        results.append(checks.cook_weisberg(totals.spread.root, fit.n))
        return {check.test: check for check in results}

    def _durbin_watson(self) -> Check:
        fit, steps = self.model.solution, self.totals.steps
        if self.complete:
            return checks.durbin_watson(
                self.influence.standardized[self.sequence], self.sample.q[self.sequence]
            )
        if self.in_order is None:
            return checks.long_durbin_watson(steps[-1] / fit.error.df, fit.n, fit.rank, steps[:-1].sum())
        # In an order that is unrelated to the design, each column of Q but the constant has steps of 2.
        varying = fit.rank if fit.constant is None else fit.rank - 1
        d = np.square(np.diff(self.in_order)).sum() / fit.error.df
        return checks.long_durbin_watson(d, fit.n, fit.rank, 2 * varying)

    @cached_property
    def box_cox(self) -> BoxCox | None:
        if (
            not (self.testable and self.totals.positive)
            or self.model.errors.correlated
            or self.model.formula.offsets
        ):
            return None
        return box_cox(self.random.y, self.basis, self.root_weights, self.level)

    @cached_property
    def root_weights(self) -> Vector:
        weights = self.random.block.weights
        return np.ones(len(self.random)) if weights is None else np.sqrt(to_double(weights))


def _notable(sample: RowSample, influence: Influence, top: int, alpha: float) -> Array:
    """The rows that a finding, the table of influential rows or a plot's edge may need."""
    flagged = np.any(list(influence.flags(alpha).values()), axis=0)
    rank = np.where(flagged, np.nan_to_num(influence.cooks_distance, nan=np.inf), -1)
    measures = (
        influence.r_student,
        influence.leverage,
        sample.fitted,
        abs(influence.dfbetas).max(axis=0, initial=0),
    )
    return np.concatenate([np.argsort(-rank)[:top], row_sample.extremes(*measures)])


def _of_block(
    model: LeastSquaresFit, share: float, top: int, alpha: float, order: str | None, rows: FittedRows
) -> tuple[Totals, RowSample, Matrix | None]:
    """The block's totals, its `share` of rows and, if that is not all, its residuals beside their times."""
    fit, influence = model.solution, Influence(model.solution, rows.q, rows.weighted_residual)
    e = np.nan_to_num(influence.standardized)
    # Centring changes no span where the constant and the fit itself are both in the model.
    constant = to_double(model.sample.r_factor.constant_norm)
    centred = fit.constant is not None and not model.formula.offsets
    centre = to_double(model.sample.y[0]) / constant if centred else 0.0
    unit = fit.variation.regression(about_mean=centred).norm / abs(constant) or np.inf

    def powers(rows: FittedRows) -> Matrix:
        z = (rows.fitted - centre) / unit
        return np.column_stack([z * z, z * z * z])

    both = np.column_stack([rows.q, e])
    totals = Totals(
        np.square(e / influence.one_minus_h).sum(),
        checks.power_sums(e),
        Triangle.of_columns(np.ones(len(e)), rows.coordinates, e * e),
        Triangle.of_columns(rows.q, rows.weighted(powers), e),
        np.square(np.diff(both, axis=0)).sum(axis=0),
        both[[0, -1]],
        Triangle.of_columns(np.ones(len(e)), (rows.fitted - centre) / unit, e * e),
        {name: float(x.min()) for name, x in rows.block.numbers.items()},
        bool((rows.y > 0).all()),
    )
    sample = row_sample.whole(rows)
    if share >= 1:
        return totals, sample, None
    timed = np.column_stack([rows.block.numbers[order], e]) if order else None
    return totals, row_sample.thinned(sample, share, _notable(sample, influence, top, alpha)), timed


def analyse_residuals(model: LeastSquaresFit, level: float, top: int, order: str | None) -> ResidualAnalysis:
    fit, alpha = model.solution, 1 - level
    size = min(_SAMPLE_ROWS, max(_SAMPLE_CELLS // max(fit.rank, 1), checks.SHAPIRO_WILK_ROWS, 2 * fit.rank))
    totals, parts, timed = None, list[RowSample](), []
    for before, (of_block, part, times) in model.map_rows(
        partial(_of_block, model, size / fit.n, top, alpha, order)
    ):
        totals = of_block if totals is None else totals + of_block
        parts.append(part.shifted(before))
        if times is not None:
            timed.append(times)
        if len(parts) > 500:
            parts = [_pruned(parts, model, top, alpha)]
    assert totals is not None
    pairs = np.vstack(timed) if timed else None
    in_order = None if pairs is None else pairs[np.argsort(pairs[:, 0], kind="stable"), 1]
    return ResidualAnalysis(model, totals, RowSample.joined(parts), order, in_order, level)


def _pruned(parts: Sequence[RowSample], model: LeastSquaresFit, top: int, alpha: float) -> RowSample:
    """Each block's extremes would pile up over a very long file."""
    sample = RowSample.joined(parts)
    keep = sample.random.copy()
    keep[_notable(sample, Influence(model.solution, sample.q, sample.weighted_residual), top, alpha)] = True
    return sample[keep]
