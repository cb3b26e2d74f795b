"""Transformed responses and terms, through the commands that must undo or recognise them."""

import numpy as np
import pytest
from helpers import analyse, close, column, same, table

import regcli


@pytest.mark.parametrize(
    ("response", "forward", "back"),
    [
        ("I((10 - y)^3)", lambda y: (10 - y) ** 3, lambda z: 10 - np.cbrt(z)),
        ("I((42 - y)^3)", lambda y: (42 - y) ** 3, lambda z: 42 - np.cbrt(z)),
        ("I((10 - y)^2)", lambda y: (10 - y) ** 2, lambda z: 10 + z**0.5),
        ("I((y - 10)^2)", lambda y: (y - 10) ** 2, lambda z: 10 + z**0.5),
        ("I((-y)^-1)", lambda y: -1 / y, lambda z: -1 / z),
        ("I((-y)^-2)", lambda y: y**-2, lambda z: z**-0.5),
        ("I(-y^0.5)", lambda y: -(y**0.5), lambda z: z**2),
        ("log((y - 100)^4)", lambda y: np.log((y - 100) ** 4), lambda z: 100 - np.exp(z / 4)),
    ],
)
def test_a_power_is_undone_on_the_side_where_the_data_are(tmp_path, response, forward, back):
    frame = table(1)
    slope, intercept = np.polyfit(frame.a, forward(frame.y), 1)
    analyse("fit", frame, formula=f"{response} ~ a", save=tmp_path / "m.json")
    for model in ({"data": frame, "formula": f"{response} ~ a"}, {"model": tmp_path / "m.json"}):
        rows = analyse("predict", at=["a=4", "a=6"], back_transform=True, **model)["predictions"]
        close(column(rows, "fit"), back(intercept + slope * np.array([4, 6])))
        assert all(row["mean_lower"] < row["fit"] < row["mean_upper"] for row in rows)


def test_an_even_power_of_both_signs_cannot_be_undone():
    with pytest.raises(regcli.ModelError, match="both signs"):
        analyse("predict", table(1), formula="I((y - 42)^2) ~ a", back_transform=True)


@pytest.mark.parametrize("precision", ["auto", "exact"])
def test_diagnose_takes_learned_transforms(precision):
    frame = table(2)
    scaled = analyse("diagnose", frame, formula="scale(y) ~ scale(a) + poly(b, 2)", precision=precision)
    plain = analyse("diagnose", frame, formula="y ~ a + b + I(b^2)")
    same(scaled["checks"], plain["checks"], rtol=1e-7)


@pytest.mark.parametrize(
    ("terms", "intercept"),
    [
        ("a - (1)", False),
        ("a - (0)", True),
        ("a + b - (b + 1)", False),
        ("a + b - (b - 1)", True),
        ("0 + a + b - (b - 1)", True),
        ("a - (-(1))", True),
        ("a + (0)", False),
        ("a + b - (b - (1))", True),
    ],
)
def test_brackets_after_a_minus_turn_the_intercept_round_as_in_r(terms, intercept):
    names = [row["term"] for row in analyse("fit", table(1), formula=f"y ~ {terms}")["coefficients"]]
    assert names == (["(Intercept)", "a"] if intercept else ["a"])


@pytest.mark.parametrize(
    "terms",
    [
        "spline(a, knots=4.5, degree=1) + spline(a, knots=5.5, degree=2)",
        "poly(a, 2) + poly(a, 2, raw=TRUE)",
        'g + C(g, ref="p"):a + g:a',
    ],
)
def test_no_two_coefficients_share_a_name(terms):
    rows = analyse("fit", table(1), formula=f"y ~ {terms}")["coefficients"]
    assert len({row["term"] for row in rows}) == len(rows)
    tested = analyse("glh", table(1), formula=f"y ~ {terms} + b", hypothesis="b = 0")
    assert tested["tests"][0]["df1"] == 1


@pytest.mark.parametrize(
    ("full", "reduced", "nested"),
    [
        ("x + b", "abs(x)", False),
        ("x + b", "sqrt(x^2)", False),
        ("x + b", "I(x * (x != 3))", False),
        ("x + b", "I(x * (2 * x != 6))", False),
        ("I(x > 3) + b", "I(x >= 3)", False),
        ("spline(x, knots=3, degree=0) + b", "spline(x, knots=3.001, degree=0)", False),
        ("c + b", "abs(c)", True),
        ("I(x > 3) + b", "I(x <= 3)", True),
        ("I(1/x) + b", "I(2/x)", True),
    ],
)
def test_a_saved_model_knows_what_is_nested_in_it(tmp_path, full, reduced, nested):
    frame = table(3).assign(x=[-0.001, 3, 3.0005, *np.linspace(1, 900, 57)])
    analyse("fit", frame, formula=f"y ~ {full}", save=tmp_path / "m.json")
    if nested:
        on_data = analyse("ftest", frame, formula=f"y ~ {full}", reduced=reduced)
        same(analyse("ftest", model=tmp_path / "m.json", reduced=reduced), on_data)
        return
    for model in ({"data": frame, "formula": f"y ~ {full}"}, {"model": tmp_path / "m.json"}):
        with pytest.raises(regcli.ModelError, match="not nested"):
            analyse("ftest", reduced=reduced, **model)


def test_the_cross_validated_error_does_not_follow_the_scale_of_the_weights():
    frame = table(4)
    small, large = (
        analyse("select", frame, formula="y ~ a + b", weights=weights, cv=5)["cross_validation"]
        for weights in ("w", "1000 * w")
    )
    same(large, small)
    x, root = np.column_stack([np.ones(60), frame.a, frame.b]), np.sqrt(frame.w.to_numpy())
    (sse,) = np.linalg.lstsq(x * root[:, None], frame.y * root)[1]
    close(large["training_rmse"], np.sqrt(sse / frame.w.sum()))
