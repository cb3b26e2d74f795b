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
from typing import Any

import numpy as np

from regcli.core.algebra.arrays import Array, Vector, norm, to_double
from regcli.core.algebra.basis import decompose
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

    def __getitem__(self, rows: Any) -> "Subsets":
        return Subsets(self.masks[rows], self.sse[rows], self.sizes[rows], self.ranks[rows])

    @staticmethod
    def joined(parts: Sequence["Subsets"]) -> "Subsets":
        return Subsets(
            *(
                np.concatenate([getattr(p, name) for p in parts])
                for name in ("masks", "sse", "sizes", "ranks")
            )
        )

    def places(self) -> Array:
        """Each subset's place within its size. They must be sorted by size and then by SSE."""
        return np.arange(len(self.sizes)) - np.searchsorted(self.sizes, self.sizes)


def mask_of(terms: Subset) -> int:
    return sum(1 << term for term in terms)


def terms_of(mask: int) -> Subset:
    return frozenset(term for term in range(mask.bit_length()) if mask >> term & 1)


@dataclass(frozen=True)
class _Nodes:
    subsets: Subsets
    free: Array  # nodes × terms
    rows: Array  # nodes × terms × columns × rank; a narrow term is padded with zeros


class _Leaders:
    """The best `top` subsets of each size, and the best of each rank: some of those win by any criterion."""

    def __init__(self, space: Space, top: int | None) -> None:
        self.top = top
        self.needs = {term: mask_of(needs) for term, needs in enumerate(space.needs) if needs}
        self.by_size = np.where(np.arange(len(space.terms) + 2) <= space.most, np.inf, -np.inf)
        self.by_rank = np.full(space.columns.shape[1] + 1, np.inf)
        self.parts: list[Subsets] = []
        self._update()

    def offer(self, found: Subsets) -> None:
        bound = self.by_size[found.sizes]
        wanted = (found.sse < bound) | ((found.sse < self.by_rank[found.ranks]) & (bound > -np.inf))
        found = found[wanted]
        found = found[self.can_be_whole(found.masks, found.masks)]
        if len(found.masks):
            self.parts.append(found)
            if self.top is not None:
                self._trim(self.top)

    def can_be_whole(self, present: Array, fixed: Array) -> Array:
        """Whether every fixed term still has its lower terms."""
        whole = np.ones(len(present), dtype=bool)
        for term, needs in self.needs.items():
            whole &= (fixed >> term & 1 == 0) | (present & needs == needs)
        return whole

    def result(self) -> Subsets:
        found = Subsets.joined(self.parts)
        found = found[np.unique(found.masks, return_index=True)[1]]
        return found[np.lexsort([found.ranks, found.sse, found.sizes])]

    def _trim(self, top: int) -> None:
        found = self.result()
        places = found.places()
        self.by_size[found.sizes[places == top - 1]] = found.sse[places == top - 1]
        np.minimum.at(self.by_rank, found.ranks, found.sse)
        self.by_rank = np.minimum.accumulate(self.by_rank)
        self.parts = [found[(places < top) | (found.sse <= self.by_rank[found.ranks])]]
        self._update()

    def _update(self) -> None:
        """between[low, high] is the SSE that a subset of some size in that range must beat."""
        sizes = np.arange(len(self.by_size))
        self.between = np.maximum.accumulate(np.where(sizes >= sizes[:, None], self.by_size, -np.inf), axis=1)

    def promising(self, sse: Array, smallest: Array, largest: Array, least_rank: Array) -> Array:
        bound = self.between[smallest, largest]
        return (sse < bound) | ((sse < self.by_rank[least_rank]) & (bound > -np.inf))


def best_subsets(space: Space, top: int | None, progress: Callable[[float], None]) -> Subsets:
    """Sorted by size and SSE. With no `top`, all of them. `progress` is told the share that is done."""
    leaders = _Leaders(space, top)
    widths = np.array([len(columns) for columns in space.terms], dtype=int)
    roots = [(frozenset(range(len(space.terms))), space.keep)]
    done = 0.0
    while roots:
        present, fixed = roots.pop()
        free = sorted(present - fixed)
        places = space.places([*sorted(fixed), *free])
        basis = decompose(
            space.columns[:, places], space.floors[places], space.y[:, None] / (norm(space.y) or 1)
        )
        owners = np.repeat(free, widths[free]).astype(int)
        start = len(places) - len(owners)
        sse = np.square(to_double([norm(basis.outside[:, 0])]))
        root = Subsets(np.array([mask_of(present)]), sse, np.array([len(present)]), np.array([basis.rank]))
        leaders.offer(root)
        share = 2.0 ** (len(free) + len(space.keep) - len(space.terms))
        if (
            not free
            or not leaders.promising(sse, np.array(len(fixed)), root.sizes - 1, (basis.kept < start).sum())[0]
        ):
            done += share
        elif dependent := [
            *owners[basis.aliased[basis.aliased >= start] - start],
            *(t for t in free if not widths[t]),
        ]:
            # R⁻¹ exists only once each dependent term is either gone or fixed.
            roots += [(present, fixed | {int(dependent[0])}), (present - {int(dependent[0])}, fixed)]
        else:
            inverse = basis.inverse[-len(owners) :, -len(owners) :]
            rows = np.zeros((1, len(free), widths[free].max(), len(owners)))
            for i, term in enumerate(free):
                rows[0, i, : widths[term]] = to_double(
                    inverse[owners == term] / norm(inverse[owners == term])[:, None]
                )
            tree = _Tree(leaders, to_double(basis.inside[-len(owners) :, 0]), widths)
            if top is not None:
                tree.scout(_Nodes(root, np.array([free]), rows.copy()))
            tree.search(_Nodes(root, np.array([free]), rows), lambda part: progress(done + share * part))  # noqa: B023
            done += share
    return leaders.result()


@dataclass(frozen=True)
class _Tree:
    leaders: _Leaders
    effects: Vector
    widths: Array

    def _children(self, nodes: _Nodes) -> Subsets:
        """The subsets that drop one free term, as nodes × terms. Orthonormalizes each term's rows."""
        rows, parent = nodes.rows, nodes.subsets
        for j in range(rows.shape[2]):
            row = rows[:, :, j]
            for _ in range(2 if j else 0):
                row -= np.einsum(
                    "ntc,ntcr->ntr", np.einsum("ntcr,ntr->ntc", rows[:, :, :j], row), rows[:, :, :j]
                )
            norm = np.sqrt(np.einsum("ntr,ntr->nt", row, row))
            row *= (1 / np.where(norm > 0, norm, 1))[..., None]
        cost = np.square(rows.reshape(-1, rows.shape[3]) @ self.effects).reshape(rows.shape[:3]).sum(axis=2)
        sizes = np.broadcast_to(parent.sizes[:, None] - 1, cost.shape)
        ranks = parent.ranks[:, None] - self.widths[nodes.free]
        return Subsets(parent.masks[:, None] ^ (1 << nodes.free), parent.sse[:, None] + cost, sizes, ranks)

    def _descend(
        self, nodes: _Nodes, subsets: Subsets, parents: Array, dropped: Array, staying: Array
    ) -> _Nodes:
        free = nodes.free[parents[:, None], staying]
        rows = nodes.rows[parents[:, None], staying, : self.widths[free].max()]
        gone, flat = nodes.rows[parents, dropped], rows.reshape(len(rows), -1, rows.shape[3])
        overlap = flat @ gone.transpose(0, 2, 1)
        flat -= overlap * gone if gone.shape[1] == 1 else overlap @ gone
        return _Nodes(subsets, free, flat.reshape(rows.shape))

    def scout(self, nodes: _Nodes) -> None:
        """Backward elimination with a beam of runners-up, to start from good bounds."""
        beam = max(min(_BEAM, 2**22 // nodes.rows.size), 1)
        while True:
            children = self._children(nodes)
            self.leaders.offer(children)
            count, flat = nodes.free.shape[1], children[children.sizes >= 0]
            distinct = np.unique(flat.masks, return_index=True)[1]
            distinct = distinct[self.leaders.can_be_whole(flat.masks[distinct], flat.masks[distinct])]
            if count == 1 or not len(distinct):
                return
            best = distinct[np.argsort(flat.sse[distinct])[:beam]]
            parents, dropped = np.divmod(best, count)
            others = np.arange(count - 1)
            nodes = self._descend(nodes, flat[best], parents, dropped, others + (others >= dropped[:, None]))

    def search(self, root: _Nodes, progress: Callable[[float], None]) -> None:
        # Nodes wait by shape, so that each batch is one array.
        waiting: dict[tuple[int, int], list[_Nodes]] = defaultdict(list)
        cells: dict[tuple[int, int], int] = defaultdict(int)
        new, whole = [root], 2.0 ** root.free.shape[1]
        while new or waiting:
            for nodes in new:
                waiting[nodes.rows.shape[1:3]].append(nodes)
                cells[nodes.rows.shape[1:3]] += nodes.rows.size
            # Deep nodes first once a batch is full, to bound memory; else shallow ones, to fill batches.
            shape = min((shape for shape in waiting if cells[shape] >= _BATCH_CELLS), default=max(waiting))
            parts = waiting.pop(shape)
            del cells[shape]
            free, rows = np.concatenate([p.free for p in parts]), np.concatenate([p.rows for p in parts])
            new = self._expand(_Nodes(Subsets.joined([p.subsets for p in parts]), free, rows))
            left = sum(size / (m * width) * 2.0**m for (m, width), size in cells.items()) / root.rows.shape[3]
            progress(1 - (left + sum(len(n.free) * 2.0 ** n.free.shape[1] for n in new)) / whole)

    def _expand(self, nodes: _Nodes) -> list[_Nodes]:
        children = self._children(nodes)
        self.leaders.offer(children)
        count, widths = nodes.free.shape[1], self.widths[nodes.free]
        # A very wide term goes first whatever its cost: below it, no node is padded to its width.
        order = np.argsort(-children.sse - 2 * (widths > 4 * np.median(self.widths)), axis=1)
        each = np.arange(len(order))[:, None]
        children, widths = children[each, order], widths[each, order]
        later = np.cumsum((1 << nodes.free[each, order])[:, ::-1], axis=1)[:, ::-1]
        least_rank = nodes.subsets.ranks[:, None] - np.cumsum(widths[:, ::-1], axis=1)[:, ::-1]
        smallest = children.sizes - np.arange(count)[::-1]
        alive = self.leaders.promising(children.sse, smallest, children.sizes - 1, least_rank)[:, :-1]
        found = []
        for i in np.flatnonzero(alive.any(axis=0)):
            parents = np.flatnonzero(alive[:, i])
            present = children.masks[parents, i]
            parents = parents[self.leaders.can_be_whole(present, present & ~later[parents, i])]
            if len(parents):
                subsets = children[parents, i]
                found.append(
                    self._descend(nodes, subsets, parents, order[parents, i], order[parents, i + 1 :])
                )
        return found
