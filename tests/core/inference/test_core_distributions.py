import numpy as np
import pytest
from helpers import close
from scipy import stats

from regcli.core.inference import distributions
from regcli.core.inference.intervals import Coverage, t_inference

T = np.array([-3, 0.2, 2, 30])


@pytest.mark.parametrize(("df", "law"), [(3, stats.t(3)), (200, stats.t(200)), (np.inf, stats.norm)])
def test_t_tails_keep_their_digits_far_out(df, law):
    close(distributions.t_p_value(T, df), 2 * law.sf(abs(T)), atol=0)
    close(distributions.t_p_value(T, df, "less"), law.cdf(T), atol=0)
    close(distributions.t_p_value(T, df, "greater"), law.sf(T), atol=0)
    close(distributions.t_critical(0.025, df), law.isf(0.025))


@pytest.mark.parametrize(("df2", "law"), [(12, stats.f(3, 12)), (np.inf, stats.chi2(3, scale=1 / 3))])
def test_f_becomes_chi_squared_at_infinite_df(df2, law):
    close(distributions.f_p_value(abs(T), 3, df2), law.sf(abs(T)), atol=0)
    close(distributions.f_critical(0.05, 3, df2), law.isf(0.05))


@pytest.mark.parametrize("f", [2, 1e3, 1e8])
def test_log_p_goes_on_where_p_underflows(f):
    # With 2 numerator df, p = (1 + 2F/df2)^(−df2/2).
    close(distributions.f_log_p_value(f, 2, 1000), -500 * np.log1p(f / 500))


def test_chi_squared_and_normal_tails():
    close(
        distributions.chi2_two_sided(np.array([1, 20]), 5),
        [2 * stats.chi2.cdf(1, 5), 2 * stats.chi2.sf(20, 5)],
    )
    close(distributions.normal_p_value(T), 2 * stats.norm.sf(abs(T)), atol=0)
    close(distributions.normal_cdf(distributions.normal_quantile(0.01)), 0.01)


def test_power_is_a_noncentral_tail():
    close(distributions.f_power(6, 2, 15, 0.05), stats.ncf.sf(stats.f.isf(0.05, 2, 15), 2, 15, 6))
    close(distributions.t_power(2, 15, 0.05), stats.nct.sf(stats.t.isf(0.05, 15), 15, 2))
    close([distributions.t_power(shift, 15, 0.05) for shift in (-100, 0, 100)], [0, 0.05, 1])
    close(distributions.f_power(1e5, 2, 15, 0.05), 1)


def test_tukey_matches_scipys_test_of_three_samples():
    samples = np.random.default_rng(0).normal([[0], [1], [2]], size=(3, 6))
    std_error = np.sqrt(samples.var(axis=1, ddof=1).mean() * 2 / 6)
    t = (samples[0].mean() - samples[1:].mean(axis=1)) / std_error
    p, multiplier = distributions.tukey(t, 3, 15, 0.05)
    close(p, stats.tukey_hsd(*samples).pvalue[0, 1:])
    close(stats.studentized_range.sf(multiplier * np.sqrt(2), 3, 15), 0.05, rtol=1e-6)


@pytest.mark.parametrize("alternative", ["two-sided", "less", "greater"])
def test_an_interval_matches_the_one_sample_t_test(alternative):
    y = np.random.default_rng(0).normal(1, size=(12, 2))
    want = stats.ttest_1samp(y, 0.5, alternative=alternative)
    mean = y.mean(axis=0)
    got = t_inference(mean, stats.sem(y), 11, Coverage(0.9, alternative), 2, departure=mean - 0.5)
    close([got.t, got.p_value], [want.statistic, want.pvalue])
    close([got.lower, got.upper], want.confidence_interval(0.9))


@pytest.mark.parametrize(
    ("method", "multiplier"),
    [("bonferroni", stats.t.isf(0.05 / 6, 10)), ("scheffe", np.sqrt(2 * stats.f.isf(0.05, 2, 10)))],
)
def test_simultaneous_intervals_count_only_the_estimates_that_exist(method, multiplier):
    estimate = np.array([1, 2, np.nan, 3])
    got = t_inference(estimate, np.ones(4), 10, Coverage(0.95, simultaneous=method), dimensions=2)
    close(got.upper, estimate + multiplier)
