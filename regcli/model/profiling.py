"""Further passes that describe the fitted rows: their extent, and the spread among replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from hashlib import blake2b

import numpy as np

from regcli.core.arrays import Array, Matrix, Vector, rounded
from regcli.core.fit import ErrorTerm
from regcli.data.block import Request
from regcli.model.model import Model, Profile, Rows


def _extent(names: Sequence[str], rows: Rows) -> tuple[float, Matrix]:
    columns = [rows.block.numbers[name] for name in names]
    reach = np.square(rows.coordinates).sum(axis=1).max()
    return reach, np.array([(x.min(), x.sum(), x.max()) for x in columns]).reshape(-1, 3)


def profile(model: Model) -> Profile:
    if model.profile:
        return model.profile
    inputs, responses = model.formula.inputs.numbers, model.formula.response.request.numbers
    names = tuple(dict.fromkeys(inputs + responses))
    reach = 0.0
    low, total, high = (np.full(len(names), start) for start in (np.inf, 0.0, -np.inf))
    for _, (own_reach, extent) in model.map_rows(partial(_extent, names)):
        reach = max(reach, float(own_reach))
        low, total, high = np.minimum(low, extent[:, 0]), total + extent[:, 1], np.maximum(high, extent[:, 2])
    table = np.column_stack([low, total / model.fit.n, high]).tolist()
    ranges = {name: (row[0], row[1], row[2]) for name, row in zip(names, table)}
    ends = (ranges[responses[0]][0], ranges[responses[0]][2]) if len(responses) == 1 else None
    return Profile(reach, {name: ranges[name] for name in inputs}, response=ends)


@dataclass(frozen=True)
class Replicates:
    """Cells of rows that agree on every predictor. Residuals stand in for y, as shares of their length."""

    cells: Array  # a 128-bit hash of each cell's predictors
    weights: Vector
    means: Vector
    within: float

    @staticmethod
    def merged(parts: Sequence["Replicates"]) -> "Replicates":
        cells, weights, means = (
            np.concatenate([getattr(p, name) for p in parts]) for name in ("cells", "weights", "means")
        )
        order = np.argsort(cells[:, 0], kind="stable")
        new = np.append(True, (cells[order[1:]] != cells[order[:-1]]).any(axis=1))
        owner = np.empty(len(order), dtype=int)
        owner[order] = np.cumsum(new) - 1
        totals, anchors = np.bincount(owner, weights), means[order[new]]
        # About each cell's first value, so that identical replicates leave exactly nothing.
        gaps = means - anchors[owner]
        shifts = np.bincount(owner, weights * gaps) / totals
        within = weights @ np.square(gaps - shifts[owner]) + sum(part.within for part in parts)
        return Replicates(cells[order[new]], totals, anchors + shifts, float(within))


def replicates(inputs: Request, rows: Rows) -> Replicates:
    block = rows.block
    hashes = np.zeros((len(block), 2), dtype=np.uint64)
    columns = [(block.numbers[name] + 0.0).view(np.uint64) for name in inputs.numbers]
    # Long numbers may differ where their doubles do not.
    columns += [
        np.array([hash(x) for x in block.exact[name]]).view(np.uint64)
        for name in inputs.numbers
        if block.exact
    ]
    for name in inputs.labels:
        digests = [
            int.from_bytes(blake2b(level.encode(errors="replace"), digest_size=8).digest())
            for level in block.labels[name].levels
        ]
        columns.append(block.labels[name].lookup(digests, 0, np.uint64))
    for column in columns:
        hashes ^= column[:, None]
        for _ in range(2):
            hashes ^= hashes >> np.uint64(32)
            hashes *= np.array([0x9E3779B97F4A7C15, 0xD6E8FEB86659FD93], dtype=np.uint64)
    weights = np.ones(len(block)) if block.weights is None else rounded(block.weights)
    return Replicates.merged([Replicates(hashes, weights, rows.residual / (rows.fit.error.length or 1), 0.0)])


def pure_error(model: Model, most_cells: float = np.inf) -> ErrorTerm | None:
    """None if there are more distinct rows than `most_cells`, or the model was saved without it."""
    if model.data is None:
        saved = model.profile.pure_error if model.profile else None
        return ErrorTerm(np.float64(saved[0]), saved[1]) if saved else None
    parts: list[Replicates] = []
    for _, part in model.map_rows(partial(replicates, model.formula.inputs)):
        parts.append(part)
        if sum(len(p.cells) for p in parts) > 2 * len(parts[0].cells):
            parts = [Replicates.merged(parts)]
        if len(parts[0].cells) > most_cells:
            return None
    whole = Replicates.merged(parts)
    within = 0.0 if whole.within < 1e-26 else min(whole.within, 1.0)
    return ErrorTerm(np.sqrt(within) * model.fit.error.length, model.fit.n - len(whole.cells))
