from fractions import Fraction

import numpy as np
import pytest
from core.problems import fitted, lstsq, r_factor, regression, sse
from helpers import close, rational_fit
from scipy import stats

from regcli.core.inference import sums_of_squares
from regcli.core.inference.accuracy import digits_held
from regcli.core.inference.batched import least_squares_of_stack
from regcli.core.inference.sums_of_squares import SumOfSquares


def test_a_fit_agrees_with_fractions():
    x, y = regression()
    beta, variances, error, _ = rational_fit([list(map(Fraction, row)) for row in x], list(map(Fraction, y)))
    fit = fitted(x, y)
    close(fit.beta, beta)
    close(fit.std_errors(fit.coefficient_coordinates) ** 2, variances)
    close([fit.error.ss, fit.df], [error, 26])


def test_the_measures_of_fit_follow_their_definitions():
    x, y = regression()
    fit, error, total = fitted(x, y), sse(x, y), 30 * y.var()
    variation = fit.variation
    close([variation.total(True).ss, variation.total(False).ss], [total, y @ y])
    close(sums_of_squares.r_squared(variation.corrected, fit.error), 1 - error / total)
    close(sums_of_squares.adjusted_r_squared(fit.error, variation.total(True)), 1 - error / total * 29 / 26)


def test_the_weighted_likelihood_is_that_of_normal_errors():
    random = np.random.default_rng(0)
    e, w = random.normal(size=20), random.uniform(0.5, 3, 20)
    want = stats.norm.logpdf(e, scale=np.sqrt(w @ e**2 / 20 / w)).sum()
    close(sums_of_squares.log_likelihood(SumOfSquares(np.sqrt(w @ e**2), 17), 20, np.log(w).sum()), want)


def test_an_aliased_column_changes_nothing():
    x, y = regression()
    fit = fitted(np.column_stack([x, x[:, 1] - x[:, 2]]), y)
    close(fit.basis.for_every_column(fit.beta), [*lstsq(x, y), np.nan])
    assert fit.df == 26


@pytest.mark.parametrize(("noise", "perfect"), [(0, True), (1e-10, False)])
def test_a_perfect_fit_is_told_from_a_nearly_perfect_one(noise, perfect):
    x, y = regression()
    assert fitted(x, x @ [0.1, 0.2, 0.3, 0.7] + noise * y).perfect == perfect


def test_a_full_set_of_dummies_spans_the_constant():
    x, y = regression()
    dummies = np.eye(3)[np.arange(30) % 3]
    close(fitted(dummies, y).variation.corrected.ss, 30 * y.var() - sse(dummies, y))
    assert fitted(x[:, 1:], y).constant is None


def test_a_stack_is_solved_problem_by_problem_and_a_singular_one_is_marked():
    problems = [regression(seed) for seed in range(4)]
    problems[3][0][:, 2] = problems[3][0][:, 1]
    columns, responses = zip(*(r_factor(x, y) for x, y in problems))
    solutions = least_squares_of_stack(np.array(columns), np.array(responses), np.full(4, 30))
    assert solutions.regular.tolist() == [True, True, True, False]
    for i, (x, y) in enumerate(problems[:3]):
        close(solutions.beta[i], lstsq(x, y))
        close(solutions.std_errors[i] ** 2, np.diag(np.linalg.inv(x.T @ x)) * sse(x, y) / 26)
        close(solutions.variation.total(True).ss[i], 30 * y.var())


@pytest.mark.parametrize("offset", [0, 100, 10_000])
def test_the_digits_held_are_right_and_not_far_too_few(offset):
    random = np.random.default_rng(0)
    rows = [[(offset + Fraction(i, 10)) ** power for power in range(3)] for i in range(25)]
    y = [Fraction(int(value), 100) for value in random.integers(1000, size=25)]
    exact = rational_fit(rows, y)[0].astype(float)
    x, y = np.array(rows, dtype=float), np.array(y, dtype=float)
    fit = fitted(x, y)
    digits = digits_held(fit.basis.inverse, fit.beta, fit.basis.sizes, np.linalg.norm(y), fit.error)
    correct = -np.log10(max(abs(fit.beta / exact - 1).max(), 1e-16))
    assert correct - 4 <= digits.sure <= correct
    assert digits.useful >= digits.sure
