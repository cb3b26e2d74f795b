"""R factors of blocks of rows, and their merging into the R factor of all.

Columns are known by key and groups by label, so a level or a group may first appear in any block.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from regcli.core.algebra.arrays import LARGE, Array, Matrix, Vector, triangle


@dataclass(frozen=True, eq=False, repr=False)
class Partial:
    """Rows M with M′M = Z′WZ for each group, where Z is [1 | columns − the group's shift]."""

    keys: Sequence[Hashable]  # the constant's comes first
    groups: Sequence[Hashable]
    rows: Matrix
    owner: Array  # each row's group
    shift: Matrix  # groups × keys
    n: Array
    log_weights: Vector

    def factors(self) -> Array:
        """groups × rows × keys: the triangle of each group's unshifted columns, padded with zeros."""
        reduced = _compressed(self, above=1, overwrite=False)
        order, starts, counts = _runs(reduced.owner, len(reduced.groups))
        place_in_group = np.arange(len(order)) - np.repeat(starts, counts)
        stack = np.zeros((len(reduced.groups), counts.max(), len(reduced.keys)))
        stack[reduced.owner[order], place_in_group] = reduced.rows[order]
        # Only row 0 has a part along the constant, so undoing the shift leaves the spread untouched.
        stack[:, 0] += stack[:, 0, :1] * reduced.shift
        return stack


def summarize(
    keys: Sequence[Hashable], rows: Matrix, weights: Vector | None, groups: Sequence[Hashable], owner: Array
) -> Partial:
    """Reduce a block of design rows, which are overwritten. Every group must have a row."""
    # Shifting by one of the group's rows leaves a constant column exactly zero.
    anchor = np.zeros(len(groups), dtype=int)
    if weights is not None or len(groups) > 1:
        # The last assignment wins: each group's first row, or its heaviest.
        order = np.arange(len(rows))[::-1] if weights is None else np.argsort(weights, kind="stable")
        anchor[owner[order]] = order
    shift = rows[anchor]
    shift[:, 0] = 0
    if len(groups) == 1:
        rows -= shift
    else:
        rows -= _take_in_fortran_order(shift, owner)
    log_weights: Vector = np.zeros(len(groups))
    if weights is not None:
        rows *= np.sqrt(weights)[:, None]
        log_weights = np.bincount(owner, np.log(weights))
    whole = Partial(keys, groups, rows, owner, shift, np.bincount(owner), log_weights)
    return _compressed(whole, above=2 * len(keys))


def pooled(cells: Partial) -> Partial:
    """Each cell's mean as a row, and what varies within the cells as one triangle, which the first owns.

    That keeps the sum over the cells, which is all that counts where they share their slopes.
    """
    constant, count = cells.rows[:, :1], len(cells.n)
    sums = np.column_stack([np.bincount(cells.owner, column) for column in (cells.rows * constant).T])
    means = sums / sums[:, :1]
    within = triangle(cells.rows - constant * means[cells.owner])
    rows = np.vstack([means * np.sqrt(sums[:, :1]), within])
    return replace(cells, rows=rows, owner=np.append(np.arange(count), np.zeros(len(within), dtype=int)))


def spread(
    cells: Partial,
    keys: Sequence[Hashable],
    source: Array,
    member: Array,
    groups: Sequence[Hashable],
    group_of: Array,
) -> Partial:
    """A partial of all columns, from one of the numeric columns within each cell of the factors.

    In a cell, column j is the numeric column `source[j]` if `member[cell, j]`, and otherwise 0. So the
    QR of the many rows never sees a dummy column, and its cost does not grow with the levels.
    """
    # `member` holds the dummies, so a product with it is the interaction of a dummy and a numeric column.
    is_dummy = source == 0
    is_dummy[0] = False  # the constant itself
    cell_shift = cells.shift[:, source] * member
    cell_shift += member & is_dummy  # constant within a cell, a dummy is all shift

    # Each group takes the shift of its heaviest cell: the last assignment wins.
    cell_weights = np.bincount(cells.owner, np.square(cells.rows[:, 0]))
    order = np.argsort(cell_weights, kind="stable")
    anchor = np.zeros(len(groups), dtype=int)
    anchor[group_of[order]] = order
    group_shift = cell_shift[anchor]

    cell_shift -= group_shift[group_of]
    rows = cell_shift[cells.owner]
    rows *= cells.rows[:, :1]
    used = np.flatnonzero(~is_dummy)
    rows[:, used] += cells.rows[:, source[used]] * member[np.ix_(cells.owner, used)]
    n = np.bincount(group_of, cells.n).astype(int)
    log_weights = np.bincount(group_of, cells.log_weights)
    whole = Partial(keys, groups, rows, group_of[cells.owner], group_shift, n, log_weights)
    return _compressed(whole, above=2 * len(keys))


class Merger:
    """Merges partials in the order given. Small ones wait until a QR of them is worth its p³."""

    def __init__(self) -> None:
        self.keys: dict[Hashable, int] = {}
        self.groups: dict[Hashable, int] = {}
        self._waiting: list[tuple[Partial, Array]] = []
        self._rows = 0
        self._settled = 0

    def add(self, partial: Partial) -> None:
        for key in partial.keys:
            self.keys.setdefault(key, len(self.keys))
        known = self.groups
        places = np.array([known.setdefault(group, len(known)) for group in partial.groups], dtype=int)
        self._waiting.append((replace(partial, groups=()), places))
        self._rows += len(partial.rows)

    def tidy(self) -> None:
        """Keep memory flat. Separate from `add`, so that the caller can check its limits in between."""
        width = len(self.keys)
        most_rows = max(3 * self._settled, 3 * width, 2**16 // max(width, 1), 3 * len(self.groups))
        if self._rows > most_rows:
            whole = self.result()
            self._waiting = [(whole, np.arange(len(self.groups)))]
            self._rows = self._settled = len(whole.rows)

    def result(self) -> Partial:
        """The partial of all rows so far. Each group keeps the shift of the block where it first appeared."""
        count, width = len(self.groups), len(self.keys)
        shift = np.zeros((count, width))
        n = np.zeros(count, dtype=int)
        log_weights = np.zeros(count)
        rows = np.zeros((self._rows, width), order="F" if count == 1 else "C")
        start = 0
        for partial, places in self._waiting:
            columns = np.array([self.keys[key] for key in partial.keys])
            block_shift = np.zeros((len(places), width))
            block_shift[:, columns] = partial.shift
            new = n[places] == 0
            shift[places[new]] = block_shift[new]
            n[places] += partial.n
            log_weights[places] += partial.log_weights
            part = rows[start : start + len(partial.rows)]
            part[:, columns] = partial.rows
            part += part[:, :1] * (block_shift - shift[places])[partial.owner]
            start += len(part)
        owner = np.concatenate([places[partial.owner] for partial, places in self._waiting])
        whole = Partial(list(self.keys), list(self.groups), rows, owner, shift, n, log_weights)
        return _compressed(whole, above=width)


def _take_in_fortran_order(rows: Matrix, chosen: Array) -> Matrix:
    """rows[chosen], laid out by column as the design and LAPACK have it."""
    return rows.T.take(chosen, axis=1, mode="clip").T  # which spares a check of each index


def _runs(owner: Array, count: int) -> tuple[Array, Array, Array]:
    """The rows in group order, with where each group starts and how many rows it has."""
    counts = np.bincount(owner, minlength=count)
    # numpy sorts 16-bit integers by radix, several times faster.
    order = np.argsort(owner.astype(np.uint16) if count <= 2**16 else owner, kind="stable")
    return order, np.cumsum(counts) - counts, counts


def _compressed(partial: Partial, above: int, overwrite: bool = True) -> Partial:
    """Replace the rows of each group that has more than `above` of them by their triangle."""
    rows, owner = partial.rows, partial.owner
    if len(partial.n) == 1:
        rows = triangle(rows, overwrite) if len(rows) > above else rows
        return replace(partial, rows=rows, owner=owner[: len(rows)].copy())
    tall = np.bincount(owner) > above
    if not tall.any():
        return partial
    order, starts, counts = _runs(owner, len(partial.n))
    unchanged = ~tall[owner]
    new_rows, new_owner = [rows[unchanged]], [owner[unchanged]]
    width = rows.shape[1]
    large = tall & (counts * width > 2_000)
    if rows.size > LARGE and large.any():
        from regcli.core.algebra.lapack import triangles_in_place

        # A call for each large group is faster, and lets other threads run.
        in_large_group = large[owner[order]]
        large_rows = _take_in_fortran_order(rows, order[in_large_group])
        new_rows.append(triangles_in_place(large_rows, counts[large]))
        new_owner.append(np.repeat(np.flatnonzero(large), np.minimum(counts[large], width)))
        tall &= ~large
    # Groups of about the same size are factored as one stacked array.
    size_class = np.ceil(2 * np.log2(counts))
    for size in sorted(set(size_class[tall].tolist())):
        members = np.flatnonzero(tall & (size_class == size))
        triangles = triangle(_padded_stack(rows, order, starts[members], counts[members]))
        new_rows.append(triangles.reshape(-1, width))
        new_owner.append(np.repeat(members, triangles.shape[1]))
    return replace(partial, rows=np.vstack(new_rows), owner=np.concatenate(new_owner))


def _padded_stack(rows: Matrix, order: Array, starts: Array, counts: Array) -> Array:
    """runs × rows × columns for these runs of rows[order], padded with zeros to the same height."""
    steps = np.arange(counts.max())
    in_run = steps < counts[:, None]
    positions = np.where(in_run, starts[:, None] + steps, 0)
    stack = rows[order[positions]]
    stack[~in_run] = 0
    return stack
