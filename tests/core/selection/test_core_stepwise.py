import numpy as np
import pytest
from core.problems import regression, space_of, sse
from helpers import close
from scipy import stats

from regcli.core.selection import stepwise

N = 40
X, _ = regression(5, N, p=7)
Y = X @ [1, 2, 0, -1, 0, 0.5, 0] + np.random.default_rng(9).normal(size=N)
ALL = frozenset(range(6))


def sse_of(terms):
    return sse(X[:, [0, *(term + 1 for term in terms)]], Y)


def aic_of(terms):
    return N * (np.log(2 * np.pi * sse_of(terms) / N) + 1) + 2 * (len(terms) + 2)


def p_value(smaller, larger):
    df = N - len(larger) - 1
    return stats.f.sf((sse_of(smaller) / sse_of(larger) - 1) * df, 1, df)


def test_the_criteria_follow_their_definitions():
    space, terms = space_of(X, Y), {0, 2}
    got = space.measures(space.candidate(terms).error)
    close(got["cp"], sse_of(terms) / (sse_of(ALL) / (N - 7)) - N + 2 * 3)
    close(got["r_squared"], 1 - sse_of(terms) / sse_of([]))
    close(got["adj_r_squared"], 1 - sse_of(terms) / (N - 3) / Y.var(ddof=1))
    close([got["aic"], got["bic"]], [aic_of(terms), aic_of(terms) + 4 * (np.log(N) - 2)])


def test_neighbours_respect_the_hierarchy_and_match_refits():
    space, current = space_of(X, Y, needs={2: [1], 5: [4]}, keep=[0]), frozenset({0, 1, 2})
    neighbours = space.additions(current) + space.removals(current)
    assert [model.terms for model in neighbours] == [{0, 1, 2, 3}, {0, 1, 2, 4}, {0, 1}]
    for model in neighbours:
        close([model.error.ss, model.error.df], [sse_of(model.terms), N - len(model.terms) - 1])


@pytest.mark.parametrize("method", ["forward", "backward", "stepwise"])
def test_a_search_by_aic_takes_the_greedy_path(method):
    path = [ALL if method == "backward" else frozenset()]
    while True:
        terms = path[-1]
        movable = {"forward": ALL - terms, "backward": terms, "stepwise": ALL}[method]
        best = min((terms ^ {term} for term in movable), key=aic_of, default=terms)
        if aic_of(best) >= aic_of(terms):
            break
        path.append(best)
    space = space_of(X, Y)
    moves = stepwise.search(space, method, lambda models: [space.score(m.error, "aic") for m in models], 0, 0)
    assert len(path) > 1
    assert [move.after.terms for move in moves] == path[1:]


@pytest.mark.parametrize("method", ["forward", "backward", "stepwise"])
def test_a_search_by_f_tests_stops_when_no_term_should_move(method):
    moves = list(stepwise.search(space_of(X, Y), method, None, 0.05, 0.1))
    for move in moves:
        p = p_value(*sorted([move.before.terms, move.after.terms], key=len))
        close(move.log_p, np.log(p))
        assert p < 0.05 if move.adds else p >= 0.1
    final = moves[-1].after.terms
    if method != "backward":
        assert all(p_value(final, final | {term}) >= 0.05 for term in ALL - final)
    if method != "forward":
        assert all(p_value(final - {term}, final) < 0.1 for term in final)


def test_a_limit_on_terms_forces_out_significant_ones():
    with np.errstate(divide="ignore"):
        moves = list(stepwise.search(space_of(X, Y, most=1), "backward", None, 0.05, 0.1))
    assert len(moves[-1].after.terms) == 1


def test_the_search_ends_at_a_perfect_fit():
    moves = list(stepwise.search(space_of(X, X[:, 1] + 3 * X[:, 4]), "stepwise", None, 0.05, 0.1))
    assert moves[-1].after.terms == {0, 3}
    assert moves[-1].after.error.norm == 0


def test_the_degree_of_a_quadratic_is_reached_from_both_ends():
    x = np.linspace(0, 2, N)
    y = x + x**2 + np.random.default_rng(0).normal(0, 0.05, N)
    up, down, top = stepwise.degrees(space_of(np.vander(x, 6, increasing=True), y), 1e-4, 1e-4)
    assert (len(up), len(down), top) == (2, 3, 5)
