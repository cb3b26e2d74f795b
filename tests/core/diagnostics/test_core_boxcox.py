import numpy as np
from core.problems import regression, sse
from helpers import close
from scipy import stats

from regcli.core.diagnostics.boxcox import box_cox


def test_with_a_constant_alone_it_is_scipys_box_cox():
    y = np.random.default_rng(0).lognormal(size=60)
    _, power, interval = stats.boxcox(y, alpha=0.05)
    got = box_cox(y, np.full((60, 1), 60**-0.5), np.ones(60), 0.95)
    close([got.power, got.lower, got.upper], [power, *interval], atol=1e-6)
    assert got.advice == 0
    assert not got.allows(1)


def test_the_weighted_likelihood_is_that_of_refits_with_the_jacobian():
    x, y = regression()
    y = np.exp(y / 5)
    root_w = np.random.default_rng(1).uniform(0.5, 2, 30)
    weighted = x * root_w[:, None]
    got = box_cox(y, np.linalg.qr(weighted).Q, root_w, 0.9)

    def likelihood(power):
        return -15 * np.log(sse(weighted, root_w * stats.boxcox(y, power))) + (power - 1) * np.log(y).sum()

    close(got.likelihood(2) - got.likelihood(0), likelihood(2) - likelihood(0))
    for end in (got.lower, got.upper):
        close(2 * (likelihood(got.power) - likelihood(end)), stats.chi2.ppf(0.9, 1), rtol=1e-6)


def test_a_response_that_hardly_varies_allows_any_power():
    y = np.random.default_rng(0).normal(1000, size=20)
    got = box_cox(y, np.full((20, 1), 20**-0.5), np.ones(20), 0.95)
    assert np.isnan([got.lower, got.upper]).all()
    assert got.allows(-2) and got.allows(3)
