"""A sample of the fitted rows, for what cannot be streamed: plots and the likes of Shapiro-Wilk."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from regcli.core.algebra.arrays import Array, Matrix, Vector
from regcli.data.block import Block
from regcli.estimators.estimates import Estimates
from regcli.estimators.rows import FittedRows

DRAWN_POINTS = 3_000


@dataclass(frozen=True)
class RowSample:
    """Rows drawn at random, and extreme ones beside them. A small file is all there."""

    block: Block  # its `rows` count from the start of the data
    random: Array  # whether each row belongs to the random part
    q: Matrix
    weighted_residual: Vector
    y: Vector
    fitted: Vector
    residual: Vector

    def __len__(self) -> int:
        return len(self.block)

    def __getitem__(self, rows: Array) -> "RowSample":
        return RowSample(*(getattr(self, field.name)[rows] for field in fields(self)))

    def shifted(self, before: int) -> "RowSample":
        return replace(self, block=self.block.shifted(before))

    @staticmethod
    def joined(parts: Sequence["RowSample"]) -> "RowSample":
        arrays = (
            np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(RowSample)[1:]
        )
        return RowSample(Block.joined([part.block for part in parts]), *arrays)


def whole(rows: FittedRows) -> RowSample:
    everything = np.ones(len(rows.y), dtype=bool)
    return RowSample(
        rows.block.in_doubles(),
        everything,
        rows.q,
        rows.weighted_residual,
        rows.y,
        rows.fitted,
        rows.residual,
    )


def extremes(*measures: Vector, count: int = 3) -> Array:
    """The rows at either end of each measure."""
    usable = [np.nan_to_num(measure) for measure in measures if len(measure) > 2 * count]
    # One end at a time, for which numpy has a much quicker way.
    ends = [np.argpartition(sign * measure, count)[:count] for measure in usable for sign in (1, -1)]
    return np.concatenate(ends or [np.arange(len(measures[0]))])


def thinned(sample: RowSample, share: float, keep: Array) -> RowSample:
    """That share of the random rows, and the rows to `keep` beside them."""
    if share >= 1:
        return sample
    random = sample.random & (np.random.default_rng(sample.block.index).random(len(sample)) < share)
    chosen = random.copy()
    chosen[keep] = True
    return replace(sample, random=random)[chosen]


def for_drawing(fit: Estimates) -> RowSample:
    def thin(rows: FittedRows) -> RowSample:
        keep = extremes(rows.weighted_residual, rows.fitted, count=1)
        return thinned(whole(rows), DRAWN_POINTS / fit.n, keep)

    sample = RowSample.joined([part.shifted(before) for before, part in fit.map_rows(thin)])
    # Every block's extremes together would draw a halo that the data do not have.
    return sample[
        np.union1d(np.flatnonzero(sample.random), extremes(sample.weighted_residual, sample.fitted))
    ]


def caption(shown: int, n: int) -> list[str]:
    return [f"A sample of {shown:,} of the {n:,} rows, extremes kept."] if shown < n else []
