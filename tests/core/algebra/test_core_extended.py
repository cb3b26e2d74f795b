from fractions import Fraction

import numpy as np
from helpers import close, rational_fit

from regcli.core.algebra import extended
from regcli.core.algebra.arrays import in_precision_of, is_extended, triangle, without_noise
from regcli.core.inference.least_squares import least_squares


def as_fraction(value):
    return Fraction(*map(int, value.as_integer_ratio()))


def test_decimal_text_is_read_to_150_digits():
    assert abs(as_fraction(extended.array(["0.1"])[0]) - Fraction(1, 10)) < 1e-150


def test_values_take_the_precision_of_the_template():
    assert is_extended(in_precision_of([1, 2], extended.array([0])))
    assert in_precision_of(extended.array([1, 2]), np.zeros(1)).dtype == float


def test_a_dependent_column_leaves_a_row_of_zeros():
    rows = np.array([[1, 1, 2, 5], [1, 0, 1, 3], [1, 4, 5, 0], [1, 7, 8, 1]])
    root = triangle(extended.array(rows))
    close(root.T @ root, rows.T @ rows, rtol=1e-15)
    assert (root[2] == 0).all()


def test_only_extended_precision_has_its_noise_removed():
    close(without_noise(extended.array(["1e-140", "1e-40"]), 1), [0, 1e-40], atol=0)
    close(without_noise(np.array([1e-140]), 1), [1e-140], atol=0)


def test_a_quintic_in_years_agrees_with_fractions():
    rows = [[year**power for power in range(6)] for year in range(2000, 2015)]
    y = np.random.default_rng(0).integers(100, size=15).tolist()
    beta, _, sse, _ = rational_fit(rows, y)
    root = triangle(extended.array([[*row, value] for row, value in zip(rows, y)]))
    fit = least_squares(root[:, :-1], root[:, -1], 15, np.arange(6))
    assert fit.rank == 6
    assert max(abs(as_fraction(got) / want - 1) for got, want in zip(fit.beta, beta)) < 1e-60
    close(fit.error.ss, sse, rtol=1e-14)
