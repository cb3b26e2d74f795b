"""Sentences, jumps and saved models. R's cases hold the average effects."""

import math

import numpy as np
import pytest
from helpers import analyse, close, codes, column, estimates, table

import regcli


def effects(data, formula, **options):
    return analyse("effects", data, formula=formula, **options)["effects"]


@pytest.mark.parametrize("response", ["log(y)", "log10(y)", "log(y, 3)"])
def test_a_logarithm_of_any_base_reads_as_per_cent(response):
    _, a, b = analyse("fit", table(1), formula="log(y) ~ a + b")["coefficients"]
    up, down = (
        [f"{abs(100 * math.expm1(row[key])):.1f}%" for key in ("estimate", "lower", "upper")]
        for row in (a, b)
    )
    fixed = "other terms held fixed."
    assert [row["reading"] for row in effects(table(1), f"{response} ~ a + b")] == [
        f"One more unit of a goes with a {up[0]} higher y (95% interval {up[1]} to {up[2]}), {fixed}",
        f"One more unit of b goes with a {down[0]} lower y (95% interval {down[2]} to {down[1]}), {fixed}",
    ]


def test_a_sentence_says_when_it_is_an_average_and_when_the_sign_is_open():
    [within_u, _] = effects(table(1), "y ~ a + b + g + poly(c, 2)", of="c", within="h")
    assert within_u["reading"].startswith("Where h is u, on average, one more unit of c goes with y ")
    assert within_u["lower"] < 0 < within_u["upper"] and " lower to " in within_u["reading"]


def test_the_log_of_a_predictor_also_reads_as_a_tenth_more():
    _, slope = estimates(analyse("fit", table(1), formula="y ~ log2(a)"))
    [row] = effects(table(1), "y ~ log2(a)")
    assert f"10% more goes with y higher by {slope * math.log2(1.1):#.3g} " in row["reading"]


@pytest.mark.parametrize("term", ["cut(c, c(0, 35, 45, 99))", "(c > 40)", "I(c > 40)", "round(c / 10)"])
def test_a_term_that_only_jumps_has_its_own_effect_and_never_a_slope_of_zero(term):
    formula = f"y ~ a + {term}"
    close(
        column(effects(table(2), formula), "estimate"),
        estimates(analyse("fit", table(2), formula=formula))[1:],
    )


def test_a_column_that_only_switches_a_term_is_named():
    assert "no_effect" in codes(analyse("effects", table(2), formula="y ~ ifelse(c > 40, a, b)"))


@pytest.mark.parametrize("formula", ["y ~ g * h", "y ~ interaction(g, h)"])
def test_an_effect_through_an_empty_cell_is_null(formula):
    report = analyse("effects", table(3).query("not (g == 'r' and h == 'v')"), formula=formula)
    assert [row["estimate"] is None for row in report["effects"]] == [False, True, True]
    assert "not_estimable" in codes(report)


def test_two_spellings_of_one_curve_have_one_slope_even_at_a_knot_and_far_from_zero():
    frame = table(4).assign(k=np.arange(60) % 9 + 1.7e9)
    knot = 1_700_000_004
    for one, other in [
        (f"spline(k, knots = {knot}, degree = 1)", f"pmin(k, {knot}) + pmax(k, {knot})"),
        (f"spline(k, knots = {knot}, degree = 1)", f"bs(k, knots = {knot}, degree = 1)"),
        ("poly(k, 3)", "poly(k, 3, raw = TRUE)"),
    ]:
        first, second = (effects(frame, f"y ~ {term}")[0] for term in (one, other))
        close([first["estimate"], first["std_error"]], [second["estimate"], second["std_error"]], 1e-7)


def test_a_saved_model_gives_effects_at_the_means(tmp_path):
    frame = table(5)
    model = regcli.fit(frame, "y ~ a * g + I(a^3)", save=tmp_path / "m.json")
    b, mean = model.params, frame.a.mean()
    report = analyse("effects", model=tmp_path / "m.json")
    slope = b["a"] + 3 * b["I(a^3)"] * mean**2
    shares = sum(b[f"a:g[{level}]"] * (frame.g == level).mean() for level in "qr")
    expected = [slope + shares, *(b[f"g[{level}]"] + b[f"a:g[{level}]"] * mean for level in "qr")]
    close(column(report["effects"], "estimate"), expected)
    assert "effects_at_means" in codes(report)
    within = analyse("effects", model=tmp_path / "m.json", of="a", within="g")["effects"]
    close(column(within, "estimate"), slope + np.array([0, b["a:g[q]"], b["a:g[r]"]]))
    assert model.effects().to_dict() == regcli.effects(frame, "y ~ a * g + I(a^3)").to_dict()


def test_a_gap_in_the_column_of_within_does_not_change_the_model():
    frame = table(6).assign(side=[None] * 20 + ["left", "right"] * 20)
    close(
        column(effects(frame, "y ~ a", within="side"), "estimate"), [np.polyfit(frame.a, frame.y, 1)[0]] * 2
    )


@pytest.mark.parametrize(
    ("usual", "other"),
    [
        ("(c > 40) * a", "(c > 40) + a + I((c > 40) * a)"),
        ("(c > 40) * a", "I(c > 40) + a + ifelse(c > 40, a, 0)"),
        ("(c > 40) * a", "factor(c > 40) + a + I(c > 40):a"),
        ("poly(round(b), 2)", "round(b) + I(round(b)^2)"),
    ],
)
def test_a_jump_moves_in_every_term_that_has_it(usual, other):
    first, second = (effects(table(7), f"y ~ {terms}") for terms in (usual, other))
    for name in ("estimate", "std_error"):
        close(column(second, name), column(first, name), 1e-8)
    if "c > 40" in usual:
        b = regcli.fit(table(7), f"y ~ {usual}").params
        close(first[0]["estimate"], b.iloc[1] + b.iloc[3] * table(7).a.mean())


def test_a_tenth_more_is_not_claimed_across_a_jump():
    assert "At any size" not in effects(table(7), "y ~ log(a) + (a > 5)")[0]["reading"]
