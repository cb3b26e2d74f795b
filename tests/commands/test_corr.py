"""Pairwise and rank correlations beyond the cases from R: many blocks, extreme units, undefined pairs."""

import numpy as np
import pytest
from helpers import analyse, close, codes, column, table, written

import regcli
from regcli import limits


@pytest.mark.parametrize("method", ["pearson", "spearman"])
@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e170, 0), (1e-170, 0), (1, 2**40)])
def test_blocks_units_and_origins_change_nothing(tmp_path, method, unit, origin):
    frame = (table(1, 400)[["a", "b", "y"]] * 4).round()
    frame = frame.mask(np.random.default_rng(1).random(frame.shape) < 0.2)
    frame.loc[:100, "b"] = np.nan
    data = written(frame * unit + origin, tmp_path)
    report = analyse("corr", data, 300, method=method, missing="pairwise")
    close(report["correlation"]["values"], frame.corr(method), 1e-11)
    present = frame.notna().astype(int)
    close(column(report["pairs"], "n"), (present.T @ present).to_numpy()[np.triu_indices(3, 1)])


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_a_pair_that_does_not_vary_in_its_rows_has_no_correlation(method):
    data = {"a": [0.1, 0.1, 0.1, 5, 7], "b": [1, 2, 4, None, None], "c": [0.3, 0.3, 0.3, 15, 21]}
    report = analyse("corr", data, method=method, missing="pairwise")
    close(column(report["pairs"], "r"), [np.nan, 1, np.nan])
    assert codes(report) == ["constant_column"]


def test_ranks_have_a_limit(monkeypatch):
    monkeypatch.setattr(limits, "RANKED_CELLS", 100)
    with pytest.raises(regcli.LimitError, match="--max-rows"):
        analyse("corr", table(2), method="spearman")
