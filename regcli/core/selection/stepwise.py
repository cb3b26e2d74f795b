"""Searches that add or remove one term at a time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from regcli.core.inference import distributions
from regcli.core.inference.hypotheses import FTest, extra_sum_test
from regcli.core.selection.candidates import Candidate, Space

Scorer = Callable[[Sequence[Candidate]], Sequence[float]]  # lower is better


@dataclass(frozen=True)
class Move:
    before: Candidate
    after: Candidate

    @property
    def adds(self) -> bool:
        return len(self.after.terms) > len(self.before.terms)

    @property
    def term(self) -> int:
        return min(self.before.terms ^ self.after.terms)

    @property
    def test(self) -> FTest:
        reduced, full = (self.before, self.after) if self.adds else (self.after, self.before)
        return extra_sum_test(reduced.error, full.error)

    @property
    def log_p(self) -> float:
        test = self.test
        if test.extra.norm == 0 or test.df == 0:
            return 0.0
        return distributions.f_log_p_value(test.statistic, test.df, test.df2) if test.error.norm else -np.inf


def search(
    space: Space, method: str, scorer: Scorer | None, alpha_in: float, alpha_out: float
) -> Iterator[Move]:
    """By partial F tests if there is no scorer. No model is visited twice, so it cannot cycle."""
    current = space.candidate(range(len(space.terms)) if method == "backward" else space.keep)
    visited = {current.terms}
    while True:
        smaller = [] if method == "forward" else space.removals(current.terms)
        larger = [] if method == "backward" else space.additions(current.terms)
        moves = [Move(current, other) for other in (*smaller, *larger) if other.terms not in visited]
        forced = len(current.terms) > space.most
        move = (
            _by_score(moves, scorer, forced)
            if scorer
            else _by_test(moves, alpha_in, 0 if forced else alpha_out)
        )
        if move is None:
            return
        yield move
        current = move.after
        visited.add(current.terms)


def _by_score(moves: Sequence[Move], scorer: Scorer, forced: bool) -> Move | None:
    if not moves:
        return None
    now, *scores = scorer([moves[0].before, *(move.after for move in moves)])
    best = min(range(len(moves)), key=lambda i: (scores[i], moves[i].adds))
    # A term whose removal costs nothing at all is aliased, or the fit is perfect without it.
    return (
        moves[best]
        if forced or scores[best] < now or (scores[best] == now and not moves[best].adds)
        else None
    )


def _by_test(moves: Sequence[Move], alpha_in: float, alpha_out: float) -> Move | None:
    """Removals come first. Of equally weak terms the later one goes, as the later of aliased columns does."""
    weakest = max(
        (move for move in reversed(moves) if not move.adds), key=lambda move: move.log_p, default=None
    )
    if weakest and weakest.log_p >= np.log(alpha_out):
        return weakest
    strongest = min((move for move in moves if move.adds), key=lambda move: move.log_p, default=None)
    return strongest if strongest and strongest.log_p < np.log(alpha_in) else None


def degrees(space: Space, alpha_in: float, alpha_out: float) -> tuple[list[Move], list[Move], int]:
    """For terms x, x², …: the moves up from nothing, the moves down from the top, and that top."""
    ladder = [space.candidate(())]
    for degree in range(1, len(space.terms) + 1):
        rung = space.candidate(range(degree))
        if not 0 < rung.error.df < ladder[-1].error.df:
            break
        ladder.append(rung)
    up, down = [], []
    for move in map(Move, ladder, ladder[1:]):
        if move.log_p >= np.log(alpha_in):
            break
        up.append(move)
    for move in map(Move, ladder[::-1], ladder[-2::-1]):
        if move.log_p < np.log(alpha_out):
            break
        down.append(move)
    return up, down, len(ladder) - 1
