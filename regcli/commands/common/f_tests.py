"""A table with a row for each F test."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from regcli.core.inference.hypotheses import FTest
from regcli.report.types import Cells, plain


class NamedTest(NamedTuple):
    name: str
    test: FTest


def without_test(tests: Iterable[tuple[str, FTest]]) -> list[str]:
    """The names of those that a robust covariance leaves undefined."""
    return [name for name, test in tests if test.lacks_variance]


def test_columns(tests: Sequence[NamedTest], alpha: float) -> dict[str, Cells]:
    p_values = [test.p_value for _, test in tests]
    return {
        "hypothesis": [name for name, _ in tests],
        "ss": [plain(test.extra.ss) for _, test in tests],
        "df1": [plain(test.df) for _, test in tests],
        "df2": [plain(test.df2) for _, test in tests],
        "f": [plain(test.statistic) for _, test in tests],
        "f_critical": [plain(test.critical(alpha)) for _, test in tests],
        "p_value": list(map(plain, p_values)),
        "reject": [None if np.isnan(p) else bool(p < alpha) for p in p_values],
    }
