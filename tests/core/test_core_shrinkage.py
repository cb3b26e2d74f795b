import numpy as np
import pytest
from core.problems import lstsq, r_factor, regression
from helpers import close

from regcli.core.shrinkage import components

X, Y = regression(p=5)
CENTRED = X[:, 1:] - X[:, 1:].mean(axis=0)
SCALES = np.linalg.norm(CENTRED, axis=0)
W = CENTRED / SCALES


def components_of(x):
    columns, y = r_factor(x, Y)
    return components(columns[0, 0], columns[:, 1:], y, 30)


def in_original_units(standardized):
    slopes = standardized / SCALES
    return [Y.mean() - X[:, 1:].mean(axis=0) @ slopes, *slopes]


def gcv(k):
    hat = 1 / 30 + W @ np.linalg.solve(W.T @ W + k * np.eye(4), W.T)
    return 30 * np.sum((Y - hat @ Y) ** 2) / (30 - np.trace(hat)) ** 2


@pytest.mark.parametrize("k", [0, 0.01, 5])
def test_ridge_solves_the_penalized_normal_equations(k):
    got = components_of(X)
    close(
        got.coefficients(got.ridge(k)), in_original_units(np.linalg.solve(W.T @ W + k * np.eye(4), W.T @ Y))
    )
    close(got.gcv(got.ridge(k)) * 30 * Y.var(), gcv(k))


def test_no_ridge_constant_has_a_lower_gcv_than_the_best():
    assert gcv(components_of(X).best_ridge()) <= min(map(gcv, np.geomspace(1e-6, 100, 300)))


@pytest.mark.parametrize("count", [1, 2, 4])
def test_principal_components_regress_on_the_leading_scores(count):
    leading = np.linalg.eigh(W.T @ W).eigenvectors[:, -count:]
    got = components_of(X)
    close(got.coefficients(got.first(count)), in_original_units(leading @ lstsq(W @ leading, Y)))


def test_a_flat_column_gets_no_slope():
    got = components_of(np.column_stack([X, np.full(30, 7.0)]))
    close(got.coefficients(got.ridge(0)), [*lstsq(X, Y), 0])
