import numpy as np
import pytest
from core.problems import fitted, lstsq, r_factor, regression, sse
from helpers import close
from scipy import linalg, stats

from regcli.core.inference import hypotheses
from regcli.core.inference.hypotheses import f_test

X, Y = regression()
FIT = fitted(X, Y)


def assert_f_test(test, extra, df):
    f = extra / df / (sse(X, Y) / 26)
    close([test.extra.ss, test.df, test.df2, test.statistic], [extra, df, 26, f])
    close(test.p_value, stats.f.sf(f, df, 26), atol=0)


def test_the_overall_test_is_against_a_mean_or_against_zero():
    assert_f_test(hypotheses.overall_test(FIT, about_mean=True), 30 * Y.var() - sse(X, Y), 3)
    assert_f_test(hypotheses.overall_test(FIT, about_mean=False), Y @ Y - sse(X, Y), 4)


@pytest.mark.parametrize("columns", [[0], [2], [1, 3]])
def test_dropping_columns_matches_a_refit(columns):
    reduced = np.delete(X, columns, axis=1)
    extra = sse(reduced, Y) - sse(X, Y)
    assert_f_test(f_test(FIT, hypotheses.dropping(FIT, columns)), extra, len(columns))
    assert_f_test(hypotheses.extra_sum_test(fitted(reduced, Y).error, FIT.error), extra, len(columns))


def test_sequential_and_ignoring_tests_leave_out_the_later_columns():
    extra = sse(X[:, :1], Y) - sse(X[:, :2], Y)
    assert_f_test(f_test(FIT, hypotheses.sequential(FIT, [1])), extra, 1)
    assert_f_test(f_test(FIT, hypotheses.dropping(FIT, [1], ignoring=[2, 3])), extra, 1)


def test_an_aliased_column_stands_in_for_a_dropped_one():
    x = np.column_stack([X, X[:, 1] + X[:, 2]])
    fit = fitted(x, Y)
    assert f_test(fit, hypotheses.dropping(fit, [1])).df == 0
    assert_f_test(f_test(fit, hypotheses.dropping(fit, [1, 2])), sse(x[:, [0, 3, 4]], Y) - sse(X, Y), 1)


def test_a_general_hypothesis_matches_the_fit_that_obeys_it():
    c, h = np.array([[0, 1, -1, 0], [0, 0, 0, 1], [0, 2, -2, 1.0]]), np.array([0.5, 1, 2])
    equations = hypotheses.equations(FIT, c)
    assert equations.inconsistent(h).tolist() == []
    assert equations.inconsistent(np.array([0.5, 1, 3])).tolist() == [2]

    particular, free = lstsq(c, h), linalg.null_space(c)
    x, y = X @ free, Y - X @ particular
    hypothesis = equations.hypothesis(hypotheses.combinations(FIT, c, h))
    assert_f_test(f_test(FIT, hypothesis), sse(x, y) - sse(X, Y), 2)
    beta, std_errors = hypotheses.restricted(FIT, hypothesis)
    close(beta, particular + free @ lstsq(x, y))
    close(std_errors**2, np.diag(free @ np.linalg.inv(x.T @ x) @ free.T) * sse(x, y) / 28)


def test_a_model_is_nested_if_its_columns_lie_in_the_span():
    smaller = np.column_stack([X[:, 0], X[:, 1] + X[:, 2]])
    columns, _ = r_factor(np.column_stack([X, smaller, X[:, 1] ** 2]), Y)
    inside, in_span = hypotheses.project(columns[:, :4], np.ones(4), columns[:, 4:])
    assert in_span.tolist() == [True, True, False]
    hypothesis = hypotheses.nested(FIT, inside[:, :2], np.zeros(2), np.zeros(4))
    assert_f_test(f_test(FIT, hypothesis), sse(smaller, Y) - sse(X, Y), 2)
