"""The pass behind `diagnose`: sums for the checks from every row, and a sample for the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from regcli.analysis import sampling
from regcli.analysis.sampling import Sample
from regcli.core import checks
from regcli.core.arrays import Array, Matrix, Vector, merged, rounded, triangle
from regcli.core.boxcox import BoxCox, box_cox
from regcli.core.checks import Check
from regcli.core.hypotheses import extra_sum_test
from regcli.core.influence import Influence
from regcli.model import profiling
from regcli.model.model import Model, Rows

_SAMPLE_ROWS, _SAMPLE_CELLS = 100_000, 3_000_000
_REPLICATE_CELLS = 100_000


@dataclass(frozen=True)
class Totals:
    """Residuals are in units of σ."""

    press: float
    powers: Vector  # Σe⁰ … Σe⁴
    variance: Matrix  # the triangle of [1 | X | e²]
    curvature: Matrix  # the triangle of [Q | fitted² | fitted³ | e]
    steps: Vector  # the sums of squared differences down the rows of [Q | e]
    ends: Matrix  # the first and last of those rows
    positive: bool

    def __add__(self, later: "Totals") -> "Totals":
        return Totals(
            self.press + later.press,
            self.powers + later.powers,
            merged(self.variance, later.variance),
            merged(self.curvature, later.curvature),
            self.steps + later.steps + np.square(later.ends[0] - self.ends[1]),
            np.array([self.ends[0], later.ends[1]]),
            self.positive and later.positive,
        )


@dataclass(frozen=True)
class Examination:
    model: Model
    totals: Totals
    sample: Sample
    order: str | None
    in_order: Vector | None  # every residual by the --order column, where the sample is not all
    level: float

    @property
    def complete(self) -> bool:
        return int(self.sample.random.sum()) == self.model.fit.n

    @property
    def testable(self) -> bool:
        return not self.model.fit.perfect and self.model.fit.error.df > 1

    @cached_property
    def influence(self) -> Influence:
        return Influence(self.model.fit, self.sample.q, self.sample.weighted_residual)

    @cached_property
    def random(self) -> Sample:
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
        return int(np.nan_to_num(abs(self.influence.r_student)).argmax())

    @cached_property
    def checks(self) -> dict[str, Check]:
        fit, totals, e = self.model.fit, self.totals, self.influence.standardized
        if not self.testable:
            return {}
        found = [
            checks.normality(e) if self.complete else checks.jarque_bera(totals.powers),
            checks.breusch_pagan(totals.variance, fit.n),
            self._durbin_watson(),
            checks.f_check("reset", checks.added_columns(totals.curvature, fit.rank, fit.n)),
            checks.outlier(self.influence.r_student[self.worst], fit.n, fit.error.df),
        ]
        pure = None if self.model.generalized else profiling.pure_error(self.model, _REPLICATE_CELLS)
        if pure and 0 < pure.df < fit.error.df:
            found.append(checks.f_check("lack_of_fit", extra_sum_test(fit.error, pure)))
        return {check.test: check for check in found}

    def _durbin_watson(self) -> Check:
        fit, steps = self.model.fit, self.totals.steps
        if self.complete:
            return checks.durbin_watson(
                self.influence.standardized[self.sequence], self.sample.q[self.sequence]
            )
        if self.in_order is None:
            return checks.long_durbin_watson(steps[-1] / fit.error.df, fit.n, fit.rank, steps[:-1].sum())
        # In an order that is unrelated to the design, each column of Q but the constant has steps of 2.
        varying = fit.rank - (fit.constant is not None)
        d = np.square(np.diff(self.in_order)).sum() / fit.error.df
        return checks.long_durbin_watson(d, fit.n, fit.rank, 2 * varying)

    @cached_property
    def box_cox(self) -> BoxCox | None:
        if (
            not (self.testable and self.totals.positive)
            or self.model.generalized
            or self.model.formula.offsets
        ):
            return None
        return box_cox(self.random.y, self.basis, self.root_weights, self.level)

    @cached_property
    def root_weights(self) -> Vector:
        weights = self.random.block.weights
        return np.ones(len(self.random)) if weights is None else np.sqrt(rounded(weights))


def _notable(sample: Sample, influence: Influence, top: int, alpha: float) -> Array:
    """The rows that a finding, the table of influential rows or a plot's edge may need."""
    flagged = np.any(list(influence.flags(alpha).values()), axis=0)
    rank = np.where(flagged, np.nan_to_num(influence.cooks_distance, nan=np.inf), -1)
    measures = (
        influence.r_student,
        influence.leverage,
        sample.fitted,
        abs(influence.dfbetas).max(axis=0, initial=0),
    )
    return np.concatenate([np.argsort(-rank)[:top], sampling.extremes(*measures)])


def _look(
    model: Model, share: float, top: int, alpha: float, order: str | None, rows: Rows
) -> tuple[Totals, Sample, Matrix | None]:
    fit, influence = model.fit, Influence(model.fit, rows.q, rows.weighted_residual)
    e = np.nan_to_num(influence.standardized)
    # Centring changes no span where the constant and the fit itself are both in the model.
    constant = rounded(model.factor.root[0, 0])
    centred = fit.constant is not None and not model.formula.offsets
    centre = rounded(model.factor.response(model.formula)[0]) / constant * centred
    unit = (fit.variation.corrected if centred else fit.variation.uncorrected) / abs(constant) or np.inf

    def powers(rows: Rows) -> Matrix:
        z = (rows.fitted - centre) / unit
        return np.column_stack([z * z, z * z * z])

    both = np.column_stack([rows.q, e])
    totals = Totals(
        np.square(e / influence.room).sum(),
        checks.power_sums(e),
        triangle(np.column_stack([np.ones(len(e)), rows.coordinates, e * e])),
        triangle(np.column_stack([rows.q, rows.weighted(powers), e])),
        np.square(np.diff(both, axis=0)).sum(axis=0),
        both[[0, -1]],
        bool((rows.y > 0).all()),
    )
    sample = sampling.whole(rows)
    if share >= 1:
        return totals, sample, None
    timed = np.column_stack([rows.block.numbers[order], e]) if order else None
    return totals, sampling.thinned(sample, share, _notable(sample, influence, top, alpha)), timed


def examine(model: Model, level: float, top: int, order: str | None) -> Examination:
    fit, alpha = model.fit, 1 - level
    size = min(_SAMPLE_ROWS, max(_SAMPLE_CELLS // max(fit.rank, 1), checks.SHAPIRO_WILK_ROWS, 2 * fit.rank))
    totals, parts, timed = None, list[Sample](), []
    for before, (own, part, times) in model.map_rows(partial(_look, model, size / fit.n, top, alpha, order)):
        totals = own if totals is None else totals + own
        parts.append(part.shifted(before))
        timed += [] if times is None else [times]
        if len(parts) > 500:
            parts = [_pruned(parts, model, top, alpha)]
    assert totals is not None
    pairs = np.vstack(timed) if timed else None
    in_order = None if pairs is None else pairs[np.argsort(pairs[:, 0], kind="stable"), 1]
    return Examination(model, totals, Sample.joined(parts), order, in_order, level)


def _pruned(parts: Sequence[Sample], model: Model, top: int, alpha: float) -> Sample:
    """Each block's extremes would pile up over a very long file."""
    sample = Sample.joined(parts)
    keep = sample.random.copy()
    keep[_notable(sample, Influence(model.fit, sample.q, sample.weighted_residual), top, alpha)] = True
    return sample[keep]
