import numpy as np
from helpers import close
from scipy import stats

from regcli.core.diagnostics import checks


def test_skewness_and_kurtosis_do_not_assume_a_mean_of_zero():
    e = np.random.default_rng(0).gamma(2, size=50) + 1
    close(checks.shape(checks.power_sums(e)), [stats.skew(e), stats.kurtosis(e)])
    close(checks.jarque_bera(checks.power_sums(e)).p_value, stats.jarque_bera(e).pvalue)
