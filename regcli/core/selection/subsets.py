"""Exact best subsets, by branch and bound over batches of nodes.

A node is a set of terms, some of them free to be dropped. Its i-th child drops the i-th free term and
fixes those before it, so each subset is met once, and no descendant has a smaller SSE than its ancestor
(Furnival and Wilson). Sorting each node's free terms by the cost of dropping them puts the largest
subtrees under the worst bounds (Hofmann, Gatu and Kontoghiorghes).

A node holds the rows of R⁻¹ for its free terms. Dropping a term costs the squared projection of Q′y on
its rows, and projects those out of the others: Gram-Schmidt, so the condition number is never squared.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from regcli.core.algebra.arrays import Array, Vector, norm, to_double
from regcli.core.algebra.basis import Basis, decompose
from regcli.core.selection.candidates import Space, Subset

_BATCH_CELLS = 2**17
_BEAM = 24


@dataclass(frozen=True)
class Subsets:
    """Subsets as bit masks, with SSE as a share of y′y."""

    masks: Array
    sse: Vector
    sizes: Array
    ranks: Array

    def __getitem__(self, rows: Array | slice | tuple[Array | int, ...]) -> "Subsets":
        return Subsets(self.masks[rows], self.sse[rows], self.sizes[rows], self.ranks[rows])

    @staticmethod
    def joined(parts: Sequence["Subsets"]) -> "Subsets":
        return Subsets(
            masks=np.concatenate([part.masks for part in parts]),
            sse=np.concatenate([part.sse for part in parts]),
            sizes=np.concatenate([part.sizes for part in parts]),
            ranks=np.concatenate([part.ranks for part in parts]),
        )

    def flattened(self) -> "Subsets":
        return Subsets(self.masks.ravel(), self.sse.ravel(), self.sizes.ravel(), self.ranks.ravel())

    def places(self) -> Array:
        """Each subset's place within its size. They must be sorted by size and then by SSE."""
        return np.arange(len(self.sizes)) - np.searchsorted(self.sizes, self.sizes)


def mask_of(terms: Subset) -> int:
    """The integer with a bit set for each term."""
    return sum(1 << term for term in terms)


def terms_of(mask: int) -> Subset:
    return frozenset(term for term in range(mask.bit_length()) if mask & (1 << term))


@dataclass(frozen=True)
class _Nodes:
    """A batch of nodes with the same number of free terms."""

    subsets: Subsets
    free: Array  # nodes × terms
    rows: Array  # nodes × terms × columns × rank; a narrow term is padded with zeros


class _Leaders:
    """The best `top` subsets of each size, and the best of each rank: some of those win by any criterion."""

    def __init__(self, space: Space, top: int | None) -> None:
        self.top = top
        self.needs = {term: mask_of(needs) for term, needs in enumerate(space.needs) if needs}
        # The SSE to beat at each size and rank. At a size that is not allowed, nothing can.
        self.by_size = np.where(np.arange(len(space.terms) + 2) <= space.most, np.inf, -np.inf)
        self.by_rank = np.full(space.columns.shape[1] + 1, np.inf)
        self.parts: list[Subsets] = []
        self._update()

    def offer(self, subsets: Subsets) -> None:
        """Keep those that beat the leaders so far and respect the hierarchy of terms."""
        subsets = subsets[self._beats(subsets.sse, self.by_size[subsets.sizes], subsets.ranks)]
        subsets = subsets[self.respects_hierarchy(subsets.masks, subsets.masks)]
        if len(subsets.masks):
            self.parts.append(subsets)
            if self.top is not None:
                self._trim(self.top)

    def respects_hierarchy(self, present: Array, fixed: Array) -> Array:
        """Whether every fixed term still has its lower terms."""
        allowed = np.ones(len(present), dtype=bool)
        for term, needs in self.needs.items():
            not_fixed = (fixed & (1 << term)) == 0
            has_lower_terms = (present & needs) == needs
            allowed &= not_fixed | has_lower_terms
        return allowed

    def result(self) -> Subsets:
        """Without repeats, sorted by size and then by SSE."""
        subsets = Subsets.joined(self.parts)
        _, distinct = np.unique(subsets.masks, return_index=True)
        subsets = subsets[distinct]
        return subsets[np.lexsort([subsets.ranks, subsets.sse, subsets.sizes])]

    def _trim(self, top: int) -> None:
        """Tighten the bounds, and forget the subsets that no longer lead."""
        subsets = self.result()
        places = subsets.places()
        last = places == top - 1
        self.by_size[subsets.sizes[last]] = subsets.sse[last]
        np.minimum.at(self.by_rank, subsets.ranks, subsets.sse)
        self.by_rank = np.minimum.accumulate(self.by_rank)
        self.parts = [subsets[(places < top) | (subsets.sse <= self.by_rank[subsets.ranks])]]
        self._update()

    def _update(self) -> None:
        """between[low, high] is the SSE that a subset of some size in that range must beat."""
        sizes = np.arange(len(self.by_size))
        self.between = np.maximum.accumulate(np.where(sizes >= sizes[:, None], self.by_size, -np.inf), axis=1)

    def promising(self, sse: Array, smallest: Array, largest: Array, least_rank: Array) -> Array:
        """Whether a node with this SSE may have a leader among its descendants of these sizes."""
        return self._beats(sse, self.between[smallest, largest], least_rank)

    def _beats(self, sse: Array, size_bound: Array, ranks: Array) -> Array:
        size_allowed = size_bound > -np.inf
        return (sse < size_bound) | ((sse < self.by_rank[ranks]) & size_allowed)


def best_subsets(space: Space, top: int | None, progress: Callable[[float], None]) -> Subsets:
    """Sorted by size and SSE. With no `top`, all of them. `progress` is told the share that is done."""
    leaders = _Leaders(space, top)
    widths = np.array([len(columns) for columns in space.terms], dtype=int)
    unit_y = space.y[:, None] / (norm(space.y) or 1)
    roots = [(frozenset(range(len(space.terms))), space.keep)]
    done = 0.0
    share = 1.0  # of all subsets, under the current root

    def report(part_of_root: float) -> None:
        progress(done + share * part_of_root)

    while roots:
        present, fixed = roots.pop()
        free = sorted(present - fixed)
        share = 2.0 ** (len(free) + len(space.keep) - len(space.terms))
        places = space.places([*sorted(fixed), *free])
        basis = decompose(space.columns[:, places], space.floors[places], unit_y)
        sse = np.square(to_double([norm(basis.outside[:, 0])]))
        root = Subsets(np.array([mask_of(present)]), sse, np.array([len(present)]), np.array([basis.rank]))
        leaders.offer(root)

        owners = np.repeat(free, widths[free]).astype(int)  # the term of each free column
        first_free = len(places) - len(owners)
        fixed_rank = np.array(np.count_nonzero(basis.kept < first_free))
        if not free or not leaders.promising(sse, np.array(len(fixed)), root.sizes - 1, fixed_rank).any():
            done += share
            continue

        aliased = basis.aliased[basis.aliased >= first_free]
        dependent = owners[aliased - first_free].tolist() + [term for term in free if widths[term] == 0]
        if dependent:
            # R⁻¹ exists only once each dependent term is either gone or fixed.
            roots.append((present, fixed | {dependent[0]}))
            roots.append((present - {dependent[0]}, fixed))
            continue

        rows = _rows_of_inverse(basis, free, owners, widths)
        tree = _Tree(leaders, to_double(basis.inside[-len(owners) :, 0]), widths)
        if top is not None:
            tree.set_first_bounds(_Nodes(root, np.array([free]), rows.copy()))
        tree.search(_Nodes(root, np.array([free]), rows), report)
        done += share
    return leaders.result()


def _rows_of_inverse(basis: Basis, free: Sequence[int], owners: Array, widths: Array) -> Array:
    """A root node's rows: those of R⁻¹ for each free term, at unit norm. The free columns come last."""
    count = len(owners)
    inverse = basis.inverse[-count:, -count:]
    rows = np.zeros((1, len(free), widths[list(free)].max(), count))
    for i, term in enumerate(free):
        term_rows = inverse[owners == term]
        rows[0, i, : widths[term]] = to_double(term_rows / norm(term_rows)[:, None])
    return rows


def _orthonormalize(rows: Array) -> None:
    """Gram-Schmidt in place, within each term of each node."""
    for j in range(rows.shape[2]):
        row, earlier = rows[:, :, j], rows[:, :, :j]
        if j > 0:
            for _ in range(2):  # the second pass removes what rounding left of the first
                overlap = np.einsum("ntcr,ntr->ntc", earlier, row)
                row -= np.einsum("ntc,ntcr->ntr", overlap, earlier)
        norms = np.sqrt(np.einsum("ntr,ntr->nt", row, row))
        row *= (1 / np.where(norms > 0, norms, 1))[..., None]


def _sums_to_end(values: Array) -> Array:
    """In each row, the sum of each value and those after it."""
    return np.cumsum(values[:, ::-1], axis=1)[:, ::-1]


@dataclass(frozen=True)
class _Tree:
    """The search below one root, whose free terms are all independent."""

    leaders: _Leaders
    effects: Vector  # Q′y along the free columns
    widths: Array  # the columns in each term

    def _children(self, nodes: _Nodes) -> Subsets:
        """The subsets that drop one free term, as nodes × terms. Orthonormalizes each term's rows."""
        rows, parent = nodes.rows, nodes.subsets
        _orthonormalize(rows)
        projections = rows.reshape(-1, rows.shape[3]) @ self.effects
        cost = np.square(projections).reshape(rows.shape[:3]).sum(axis=2)
        sizes = np.broadcast_to(parent.sizes[:, None] - 1, cost.shape)
        ranks = parent.ranks[:, None] - self.widths[nodes.free]
        masks = parent.masks[:, None] ^ (1 << nodes.free)
        return Subsets(masks, parent.sse[:, None] + cost, sizes, ranks)

    def _descend(
        self, nodes: _Nodes, subsets: Subsets, parents: Array, dropped: Array, staying: Array
    ) -> _Nodes:
        """The nodes of these children: each dropped term's rows are projected out of those that stay."""
        free = nodes.free[parents[:, None], staying]
        rows = nodes.rows[parents[:, None], staying, : self.widths[free].max()]
        gone = nodes.rows[parents, dropped]
        flat = rows.reshape(len(rows), -1, rows.shape[3])
        overlap = flat @ gone.transpose(0, 2, 1)
        if gone.shape[1] == 1:
            flat -= overlap * gone  # the same product, but faster
        else:
            flat -= overlap @ gone
        return _Nodes(subsets, free, flat.reshape(rows.shape))

    def set_first_bounds(self, nodes: _Nodes) -> None:
        """Backward elimination with a beam of runners-up, to start from good bounds."""
        beam = max(min(_BEAM, 2**22 // nodes.rows.size), 1)
        while True:
            children = self._children(nodes)
            self.leaders.offer(children)
            count = nodes.free.shape[1]
            flat = children.flattened()
            _, distinct = np.unique(flat.masks, return_index=True)
            distinct = distinct[self.leaders.respects_hierarchy(flat.masks[distinct], flat.masks[distinct])]
            if count == 1 or not len(distinct):
                return
            best = distinct[np.argsort(flat.sse[distinct])[:beam]]
            parents, dropped = np.divmod(best, count)
            others = np.arange(count - 1)
            staying = np.where(others < dropped[:, None], others, others + 1)
            nodes = self._descend(nodes, flat[best], parents, dropped, staying)

    def search(self, root: _Nodes, progress: Callable[[float], None]) -> None:
        """Visit every promising node below the root."""
        # Nodes wait by shape, so that each batch is one array.
        waiting: dict[tuple[int, int], list[_Nodes]] = defaultdict(list)
        cells: dict[tuple[int, int], int] = defaultdict(int)
        new = [root]
        all_subsets = 2.0 ** root.free.shape[1]
        while new or waiting:
            for nodes in new:
                waiting[nodes.rows.shape[1:3]].append(nodes)
                cells[nodes.rows.shape[1:3]] += nodes.rows.size
            # Deep nodes first once a batch is full, to bound memory; else shallow ones, to fill batches.
            full_batches = [shape for shape in waiting if cells[shape] >= _BATCH_CELLS]
            shape = min(full_batches) if full_batches else max(waiting)
            parts = waiting.pop(shape)
            del cells[shape]
            batch = _Nodes(
                Subsets.joined([part.subsets for part in parts]),
                np.concatenate([part.free for part in parts]),
                np.concatenate([part.rows for part in parts]),
            )
            new = self._expand(batch)

            # A node with m free terms stands for 2ᵐ subsets, and takes m × width × rank cells.
            rank = root.rows.shape[3]
            under_waiting = sum(size / (m * width) * 2.0**m for (m, width), size in cells.items()) / rank
            under_new = sum(len(nodes.free) * 2.0 ** nodes.free.shape[1] for nodes in new)
            progress(1 - (under_waiting + under_new) / all_subsets)

    def _expand(self, nodes: _Nodes) -> list[_Nodes]:
        """Offer the children to the leaders, and return the promising ones in batches."""
        children = self._children(nodes)
        self.leaders.offer(children)
        count, widths = nodes.free.shape[1], self.widths[nodes.free]
        # A very wide term goes first whatever its cost: below it, no node is padded to its width.
        very_wide = widths > 4 * np.median(self.widths)
        priority = np.where(very_wide, children.sse + 2, children.sse)  # SSE is at most 1
        order = np.argsort(-priority, axis=1)
        each = np.arange(len(order))[:, None]
        children, widths = children[each, order], widths[each, order]

        # The i-th child has dropped the i-th term, and its descendants may drop the later ones.
        droppable = _sums_to_end(1 << nodes.free[each, order])
        least_rank = nodes.subsets.ranks[:, None] - _sums_to_end(widths)
        smallest = children.sizes - np.arange(count)[::-1]
        promising = self.leaders.promising(children.sse, smallest, children.sizes - 1, least_rank)
        promising = promising[:, :-1]  # the last child has no descendants
        batches = []
        for i in np.flatnonzero(promising.any(axis=0)).tolist():
            parents = np.flatnonzero(promising[:, i])
            present = children.masks[parents, i]
            fixed = present & ~droppable[parents, i]
            parents = parents[self.leaders.respects_hierarchy(present, fixed)]
            if len(parents):
                dropped, staying = order[parents, i], order[parents, i + 1 :]
                batches.append(self._descend(nodes, children[parents, i], parents, dropped, staying))
        return batches
