import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from helpers import PENGUINS, analyse, close, codes, column, estimates, table, written
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.stats.anova import anova_lm

import regcli

seeds = st.integers(0, 10**6)
covariances = st.sampled_from([None, "hc3", "hac:2"])


@given(seeds, covariances)
def test_t_squared_is_f(seed, vcov):
    options = {"formula": "y ~ a + b + c", "vcov": vcov}
    t = analyse("fit", table(seed), **options)["coefficients"][2]["t"]
    close(analyse("ftest", table(seed), drop="b", **options)["tests"][0]["f"], t**2)
    close(analyse("glh", table(seed), hypothesis="b", **options)["tests"][0]["f"], t**2)
    close(analyse("anova", table(seed), type=2, **options)["terms"][1]["f"], t**2)


@given(seeds, covariances)
def test_a_hypothesis_and_its_reduced_model_give_the_same_f(seed, vcov):
    options = {"formula": "y ~ a + b + c + g", "vcov": vcov, "weights": "w"}
    reduced = "y ~ I(a - b) + offset(b) + g"
    joint = analyse("glh", table(seed), hypothesis=["a + b = 1", "c = 0"], restricted=True, **options)
    close(joint["tests"][0]["f"], analyse("ftest", table(seed), reduced=reduced, **options)["tests"][0]["f"])
    if vcov is None:
        refit = analyse("fit", table(seed), formula=reduced, weights="w")["coefficients"]
        for name in ("estimate", "std_error"):
            close(column(joint["restricted"], name)[[0, 1, 4, 5]], column(refit, name))


@given(seeds)
def test_type_1_sums_add_up(seed):
    report = analyse("anova", table(seed), formula="y ~ a * g + h + I(2 * a)", weights="w")
    close(column(report["terms"], "ss").sum(), report["overall"][2]["ss"])


@given(seeds, st.sampled_from("pqr"), st.sampled_from("uv"), st.sampled_from([2, 3]))
def test_types_2_and_3_ignore_reference_levels(seed, g, h, kind):
    ours = analyse(
        "anova", table(seed), formula=f"y ~ C(g, ref={g}) * C(h, ref={h}) + a * C(g, ref={g})", type=kind
    )
    theirs = anova_lm(smf.ols("y ~ C(g, Sum) * C(h, Sum) + a * C(g, Sum)", table(seed)).fit(), typ=kind)
    close(
        np.sort(column(ours["terms"], "ss")),
        np.sort(theirs.sum_sq.drop(["Intercept", "Residual"], errors="ignore")),
        1e-7,
    )


def test_robust_type_2_tests_agree_with_r():
    """car::Anova(lm(…, weights = 1/flipper), white.adjust = "hc3") in R 4.2.2."""
    terms = analyse(
        "anova", PENGUINS, formula="mass ~ species * sex + log(bill)", weights="1/flipper", vcov="hc3", type=2
    )["terms"]
    close(column(terms, "f"), [499.5781815, 192.138394, 25.53290434, 9.865556666], 1e-8)


def test_empty_cells_refuse_type_3_and_give_type_2_by_refits():
    frame = table(1, 90).query("not (g == 'r' and h == 'v')")
    with pytest.raises(regcli.ModelError, match="type 2"):
        analyse("anova", frame, formula="y ~ g * h", type=3)
    sse = {f: smf.ols(f"y ~ {f}", frame).fit().ssr for f in ("g", "h", "g + h", "C(g + h)")}
    terms = analyse("anova", frame, formula="y ~ g * h", type=2)["terms"]
    close(
        column(terms, "ss"),
        [sse["h"] - sse["g + h"], sse["g"] - sse["g + h"], sse["g + h"] - sse["C(g + h)"]],
    )
    assert [row["df"] for row in terms] == [2, 1, 1]


def test_a_term_that_an_aliased_one_replaces_has_no_type_2_test():
    terms = analyse("anova", table(2), formula="y ~ a + b + I(a + b) + c", type=2)["terms"]
    assert [row["df"] for row in terms] == [0, 0, 0, 1]


def test_lack_of_fit_is_the_test_against_cell_means(tmp_path):
    frame = table(3, 200).assign(a=lambda f: f.a.round())
    options = {"formula": "y ~ a + h", "weights": "w", "lack_of_fit": True, "block_bytes": 60}
    ours = analyse("anova", written(frame, tmp_path), **options)["lack_of_fit"]
    cells = frame.assign(cell=frame.a.astype(str) + frame.h)
    theirs = anova_lm(*(smf.wls(f, cells, weights=frame.w).fit() for f in ("y ~ a + h", "y ~ cell")))
    close([ours[0]["f"], ours[1]["ss"], ours[1]["df"]], [theirs.F[1], theirs.ssr[1], theirs.df_resid[1]])
    assert "no_replicates" in codes(analyse("anova", table(3), formula="y ~ a + b", lack_of_fit=True))


def test_tukey_agrees_with_scipy():
    frame = table(4)
    ours = analyse("anova", frame, formula="y ~ g", pairwise="g")["pairwise"]
    theirs, pairs = stats.tukey_hsd(*(frame.y[frame.g == level] for level in "pqr")), np.triu_indices(3, 1)
    close(column(ours, "p_value"), theirs.pvalue[pairs], 1e-6)
    close(column(ours, "lower"), theirs.confidence_interval().low[pairs], 1e-6)


def test_means_weight_other_factors_equally():
    frame, formula = table(5), "y ~ g * h + I(a^2)"
    grid = [{"g": g, "h": h, "a": frame.a.mean()} for g in "pqr" for h in "uv"]
    cells = column(analyse("predict", frame, formula=formula, at=grid)["predictions"], "fit")
    close(
        column(analyse("anova", frame, formula=formula, pairwise="g")["means"], "estimate"),
        cells.reshape(3, 2).mean(1),
    )


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        ("ftest", {"reduced": "y ~ c"}, "not nested"),
        ("ftest", {"reduced": "y ~ a + offset(c)"}, "offset"),
        ("ftest", {"reduced": "log(y) ~ a"}, "responses differ"),
        ("ftest", {"drop": "I(2 * a)"}, "nothing to test"),
        ("ftest", {"drop": "c"}, "no term c"),
        ("glh", {"hypothesis": "a = 0"}, "not estimable"),
        ("glh", {"hypothesis": "b = 0, 2 * b = 1"}, "contradictory"),
        ("glh", {"hypothesis": "a * b = 1"}, "linear"),
        ("glh", {"hypothesis": "g[z] = 1"}, r"no coefficient \"g\[z\]\""),
        ("glh", {"matrix": [[0, 1]]}, "6 coefficients"),
        ("predict", {"at": "a=1,b=1,g=z"}, "p, q, r"),
        ("predict", {"at": "a=1,b=1"}, "no column g"),
    ],
)
def test_impossible_questions_are_told_apart(command, options, words):
    with pytest.raises(regcli.RegcliError, match=words):
        analyse(command, table(6), formula="y ~ a + b + I(2 * a) + g", **options)


def test_an_estimable_combination_of_aliased_coefficients_is_tested():
    joint = analyse("glh", table(6), formula="y ~ a + I(2*a)", hypothesis="a + 2 * I(2*a) = 0")
    close(joint["estimates"][0]["t"], analyse("fit", table(6), formula="y ~ a")["coefficients"][1]["t"])


def test_predictions_agree_with_statsmodels_and_keep_their_rows(tmp_path):
    frame, new = table(7), table(8, 300).rename(columns={"c": "fit", "a": "A"})
    new.loc[4, "b"] = np.nan
    options = {"formula": "y ~ a + b + g", "weights": "w", "block_bytes": 60}
    rows = analyse("predict", frame, new=written(new, tmp_path), **options)["predictions"]
    assert [(row["fit_input"], row["h"], row["A"]) for row in rows] == list(zip(new.fit, new.h, new.A))
    assert rows.pop(4)["fit"] is None
    new = new.dropna().assign(a=new.A)
    theirs = (
        smf.wls("y ~ a + b + g", frame, weights=frame.w)
        .fit()
        .get_prediction(new, weights=new.w)
        .summary_frame()
    )
    for ours, name in (("fit", "mean"), ("mean_lower", "mean_ci_lower"), ("upper", "obs_ci_upper")):
        close(column(rows, ours), theirs[name])


@pytest.mark.parametrize(
    ("response", "undo"),
    [
        ("log(y + 1)", lambda z: np.exp(z) - 1),
        ("I(100/y)", lambda z: 100 / z),
        ("boxcox(y, -0.5)", lambda z: (1 - z / 2) ** -2),
        ("asin(sqrt(y/100))", lambda z: 100 * np.sin(z) ** 2),
    ],
)
def test_back_transform_undoes_the_response(response, undo):
    plain, undone = (
        analyse("predict", table(9), formula=f"{response} ~ a", at="a=5", back_transform=flag)["predictions"][
            0
        ]
        for flag in (False, True)
    )
    close(
        [undone["lower"], undone["fit"], undone["upper"]],
        sorted(undo(plain[k]) for k in ("lower", "fit", "upper")),
    )


def test_simultaneous_bands_use_their_multipliers():
    at = [f"a={a}" for a in (4, 5, 6)]
    for method, multiplier in (
        ("scheffe", np.sqrt(2 * stats.f.isf(0.05, 2, 58))),
        ("bonferroni", stats.t.isf(0.05 / 6, 58)),
    ):
        row = analyse("predict", table(1), formula="y ~ a", at=at, simultaneous=method)["predictions"][0]
        close((row["mean_upper"] - row["fit"]) / row["std_error"], multiplier)


def test_new_rows_go_to_their_own_group():
    frame = table(2)
    groups = analyse("predict", frame, formula="y ~ a", by="g", at=["a=5,g=q", "a=6,g=p"])["groups"]
    assert [len(group["predictions"]) for group in groups] == [1, 1, 0]
    close(
        groups[1]["predictions"][0]["fit"],
        estimates(analyse("fit", frame[frame.g == "q"], formula="y ~ a")) @ [1, 5],
    )
    with pytest.raises(regcli.ModelError, match="g = z"):
        analyse("predict", frame, formula="y ~ a", by="g", at="a=5,g=z")


def test_correlations_agree_with_scipy():
    frame = table(3)
    pair = analyse("corr", frame, x="y,log(c)")["pairs"][0]
    theirs = stats.pearsonr(frame.y, np.log(frame.c))
    close([pair[k] for k in ("r", "p_value", "lower", "upper")], [*theirs, *theirs.confidence_interval()])


def test_intervals_cover_and_power_matches_simulation():
    random, runs, n = np.random.default_rng(0), 1500, 20
    x = np.linspace(-1, 1, n)
    slope = 0.9
    frame = pd.DataFrame({"run": np.repeat(np.arange(runs), n), "x": np.tile(x, runs)})
    frame["y"] = 1 + slope * frame.x + random.normal(size=len(frame))
    options = {"formula": "y ~ x", "by": "run", "precision": "double"}
    slopes = [group["coefficients"][1] for group in analyse("fit", frame, **options)["groups"]]
    new = [group["predictions"][0] for group in analyse("predict", frame, at="x=0.5", **options)["groups"]]
    mean = 1 + slope / 2
    for rows, low, truth, high in (
        (slopes, "lower", slope, "upper"),
        (new, "mean_lower", mean, "mean_upper"),
        (new, "lower", mean + random.normal(size=runs), "upper"),
    ):
        assert np.mean((column(rows, low) < truth) & (truth < column(rows, high))) == pytest.approx(
            0.95, abs=0.017
        )
    signal = slope**2 * (x @ x) / n
    power = analyse("power", r2=signal / (1 + signal), tested=1, predictors=1, n=n)["power"]["power"]
    assert np.mean(column(slopes, "p_value") < 0.05) == pytest.approx(power, abs=0.035)
    close(
        analyse("glh", frame[:n], formula="y ~ x", hypothesis="x", effect=slope, sigma=1)["power"]["power"],
        power,
    )


def test_the_sample_size_is_the_least_that_reaches_the_power():
    n = analyse("power", r2=0.05, tested=3, predictors=6, power=0.9)["power"]["n"]
    powers = [stats.ncf.sf(stats.f.isf(0.05, 3, m - 7), 3, m - 7, m * 0.05 / 0.95) for m in (n - 1, n)]
    assert powers[0] < 0.9 <= powers[1]
