"""Findings name causes. Each data set has a known one, and what a remedy changes comes from a refit."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import analyse, written
from simulate_findings import FAULTS, rates

from regcli.commands.diagnose import advice


def findings(frame, formula="y ~ x", **options):
    return analyse("diagnose", frame, formula=formula, **options)["findings"]


def causes(found):
    return [finding["code"] for finding in found if finding["explained_by"] is None]


def line(seed, n=120):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"x": random.uniform(1, 9, n), "e": random.normal(size=n)})
    return frame.assign(y=10 + frame.x + frame.e), random


def wandering(e):
    return pd.Series([0, *e]).ewm(alpha=0.2, adjust=False).mean().to_numpy()[1:] * 5


@pytest.mark.parametrize("fault", FAULTS)
def test_planted_faults_are_named_and_a_right_model_is_left_alone(tmp_path, fault):
    """Every suggestion is run, too."""
    assert rates(fault, n=100, runs=8 if FAULTS[fault] else 25, folder=tmp_path) >= 0.75


def test_one_wrong_row_explains_the_rest():
    frame, _ = line(1)
    frame.loc[11, ["x", "y"]] = 40, 12
    first, *rest = findings(frame)
    slopes = [smf.ols("y ~ x", rows).fit().params["x"] for rows in (frame, frame.drop(11))]
    assert first["code"] == "outlier" and "from {:.2f} to {:.2f}".format(*slopes) in first["message"]
    assert "Check it" in first["message"] and first["suggestion"].endswith("--rows-except 12")
    assert rest and {finding["explained_by"] for finding in rest} == {1}


def test_two_rows_that_hide_each_other():
    """They are remote in neither predictor alone, so no square stands in for them."""
    frame, random = line(2, 45)
    frame["z"] = frame.x + random.normal(size=45)
    frame.loc[[5, 15], ["x", "z", "y"]] = [2, 8, 17.2], [2.2, 8.1, 17.5]
    assert smf.ols("y ~ x + z", frame).fit().outlier_test()["bonf(p)"].min() > 0.05
    assert "--rows-except 6,16" in findings(frame, "y ~ x + z")[0]["suggestion"]


@pytest.mark.parametrize(
    ("response", "formula"),
    [
        (lambda f: np.exp(f.x / 2 + f.e / 3), "log(y) ~ x + z"),
        (lambda f: f.z**0.7 * np.exp(f.e / 3), "log(y) ~ x + log(z)"),
        (lambda f: 3 * np.log(f.z) + f.e, "y ~ x + log(z)"),
        (lambda f: (f.x - 5) ** 2 / 2 + f.e, "y ~ x + z + I(x^2)"),
        (lambda f: (f.x - 5) * np.minimum(f.z, 1e9) / 3 + f.e, "y ~ x + z + x:z"),
        (lambda f: 4 * np.sin(1.5 * f.x) + f.e, "y ~ ns(x, "),
    ],
)
def test_the_true_model_is_suggested_and_then_has_less_wrong(cli, tmp_path, response, formula):
    frame, random = line(3, 200)
    frame["z"] = np.exp(random.normal(size=200))
    first = findings(written(frame.assign(y=response), tmp_path), "y ~ x + z")[0]
    assert formula in first["suggestion"]
    after = json.loads(cli(*shlex.split(first["suggestion"])[1:], "--json").out)["findings"]
    assert first["code"] not in causes(after)


def test_the_kind_of_response_comes_first(cli, tmp_path):
    frame, random = line(4)
    kinds = {"binary_response": (frame.y > 15) + 1, "count_response": random.poisson(np.exp(frame.x / 3 - 1))}
    for code, y in kinds.items():
        found = findings(written(frame.assign(y=y).sort_values("y"), tmp_path))
        assert causes(found) == [code] and "autocorrelation" not in [finding["code"] for finding in found]
        assert "link" in cli(*shlex.split(found[0]["suggestion"])[1:]).out


def test_the_same_residuals_in_time_in_a_sort_and_in_no_known_order():
    frame, _ = line(5)
    frame = frame.assign(y=frame.x + wandering(frame.e)).drop(columns="e")
    dated = frame.assign(date=pd.date_range("2020-01-01", periods=120))
    by_month = frame.assign(year=2000 + frame.index // 12, month=1 + frame.index % 12)
    for in_time in (dated, dated[::-1], by_month):
        first = findings(in_time)[0]
        assert first["code"] == "autocorrelation" and first["suggestion"].endswith("--ar1 auto")
    assert "--vcov hac" in findings(frame)[0]["suggestion"]
    assert "autocorrelation" not in causes(findings(frame.sort_values("y")))
    assert (
        "sort the file by date" in findings(dated.sample(frac=1, random_state=0), order="date")[0]["message"]
    )


@pytest.mark.parametrize("bench", [5000, 300])
@pytest.mark.parametrize(("size", "remedy"), [(10, "cluster:firm"), (100, "+ C(firm)")])
def test_a_column_outside_the_model_groups_the_rows(tmp_path, monkeypatch, bench, size, remedy):
    monkeypatch.setattr(advice, "BENCH_ROWS", bench)
    frame, _ = line(6, 600)
    frame = frame.assign(firm=frame.index // size, y=lambda f: f.y + 2 * np.sin(f.firm * 2))
    (found,) = [
        f for f in findings(written(frame, tmp_path)) if f["code"] in ("grouped_rows", "autocorrelation")
    ]
    assert found["code"] == "grouped_rows" and remedy in found["suggestion"]
    if (bench, size) == (5000, 10):
        fit = smf.ols("y ~ x", frame).fit("pinv", "cluster", {"groups": frame.firm})
        assert f"to {fit.bse['x']:.3f}" in found["message"]


def test_grouped_counts_under_a_family():
    frame, random = line(7, 400)
    frame = frame.assign(
        school=frame.index // 20, y=lambda f: random.poisson(np.exp(1 + np.sin(2 * f.school)))
    )
    assert "cluster:school" in findings(frame, family="poisson")[0]["suggestion"]


def test_a_few_duplicate_rows_are_no_pure_error():
    frame, _ = line(8)
    report = analyse(
        "diagnose", pd.concat([frame, frame[:4].assign(y=lambda f: f.y + 0.01)]), formula="y ~ x"
    )
    assert next(row for row in report["checks"] if row["test"] == "lack_of_fit")["p_value"] < 1e-4
    assert report["findings"] == []


def test_a_long_file_is_judged_on_a_sample_but_logged_only_if_every_row_allows(monkeypatch):
    monkeypatch.setattr(advice, "BENCH_ROWS", 400)
    frame, _ = line(9, 3000)
    frame["y"] = np.exp(frame.x / 2 + frame.e / 2)
    first = findings(frame)[0]
    assert "log(y)" in first["suggestion"] and "of the rows" in first["message"]
    frame.loc[2999, "y"] = 0
    assert not any("log(y)" in finding["suggestion"] for finding in findings(frame))


def test_a_bad_cell_in_an_unused_column_stops_nothing(tmp_path):
    frame, _ = line(10, 1500)
    frame["year"] = [*range(1499), "unknown"]
    assert findings(written(frame, tmp_path)) == []


def test_the_tail_of_skewed_errors_is_no_outlier_but_a_row_far_beyond_it_is():
    frame, random = line(11, 1000)
    frame["y"] = frame.x + random.exponential(size=1000) - 5
    assert smf.ols("y ~ x", frame).fit().get_influence().resid_studentized_external.max() > 5
    assert causes(findings(frame)) == ["skew"]
    frame.loc[0, "y"] += 30
    assert causes(findings(frame))[0] == "outlier"


@pytest.mark.parametrize(("size", "formula"), [(10, "y ~ x"), (100, "y ~ x + C(firm)")])
def test_figures_after_groups_are_those_of_the_suggested_model(tmp_path, size, formula):
    frame, _ = line(12, 600)
    frame = frame.assign(firm=frame.index // size)
    frame["y"] += 6 * np.sin(frame.firm * 2) + (frame.x - 5) ** 2 / 6
    bend = next(f for f in findings(written(frame, tmp_path)) if f["code"] == "curvature")
    sigmas = [smf.ols(model, frame).fit().scale ** 0.5 for model in (formula, f"{formula} + I(x**2)")]
    quoted = re.search(r"σ goes from ([\d.]+) to (\d+\.\d+)", bend["message"]).groups()
    assert list(map(float, quoted)) == pytest.approx(sigmas, abs=0.051)
    assert ("C(firm)" in bend["suggestion"]) == ("C(firm)" in formula)


def test_an_outlier_is_not_lost_in_the_skew_that_a_curve_makes(tmp_path):
    assert rates("curvature and outlier", n=1000, runs=5, folder=tmp_path) >= 0.8
