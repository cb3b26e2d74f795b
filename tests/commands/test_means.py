"""Least-squares means, against averages of predictions and of cell means."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, close, codes, column, table


def means(frame, formula, factor, **options):
    return column(analyse("anova", frame, formula=formula, pairwise=factor, **options)["means"], "estimate")


@pytest.mark.parametrize("precision", ["double", "exact"])
@pytest.mark.parametrize(
    "formula",
    [
        'y ~ g + a + C(g == "q"):a',
        'y ~ g + h + I((g == "q") * a) + b',
        'y ~ g * h + I(g != "p"):log(c)',
        'y ~ g + a + offset(a * (g == "r"))',
        'y ~ g + h + I(g == "q" & h == "u")',
        'y ~ g + C(g, ref="r"):a',
    ],
)
def test_every_term_that_uses_the_column_takes_the_level(formula, precision):
    frame = table(5)
    grid = pd.DataFrame([(g, h) for g in "pqr" for h in "uv"], columns=["g", "h"])
    grid = grid.assign(**frame[["a", "b", "c"]].mean())
    predicted = column(analyse("predict", frame, formula=formula, new=grid)["predictions"], "fit")
    wanted = predicted.reshape(3, 2).mean(axis=1)
    report = analyse("anova", frame, formula=formula, pairwise="g", precision=precision)
    close(column(report["means"], "estimate"), wanted)
    close(column(report["pairwise"], "estimate"), wanted[[0, 0, 1]] - wanted[[1, 2, 2]])


def test_a_column_that_is_both_factor_and_number_takes_the_level_in_both():
    frame = table(6).assign(dose=np.resize([1, 2, 5], 60))
    formula, grid = "y ~ C(dose) + dose:a", pd.DataFrame({"dose": [1, 2, 5], "a": frame.a.mean()})
    predicted = analyse("predict", frame, formula=formula, new=grid)["predictions"]
    close(means(frame, formula, "dose"), column(predicted, "fit"))


def test_a_derived_factor_takes_its_level_in_other_terms():
    frame = table(7).assign(high=lambda rows: (rows.c > 40) * 1)
    close(
        means(frame, "y ~ C(c > 40) + I((c > 40) * a) + a", "C(c > 40)"),
        means(frame, "y ~ C(high) * a", "high"),
    )


def schools():
    """Classes within schools, in different numbers and of different sizes."""
    cells = [("A", 1), ("A", 2), ("A", 3), ("B", 1), ("B", 2), ("C", 1)]
    rows = [cell for size, cell in enumerate(cells, 2) for _ in range(size)]
    frame = pd.DataFrame(rows, columns=["school", "number"])
    frame["room"] = frame.school + frame.number.astype(str)
    return frame.assign(y=np.random.default_rng(0).normal(10, 2, len(frame)))


@pytest.mark.parametrize("formula", ["y ~ school / room", "y ~ school + room", "y ~ school / C(number)"])
def test_a_nested_factor_is_averaged_over_the_cells_that_it_has(tmp_path, formula):
    frame = schools()
    cells = frame.groupby(["school", "room"]).y.agg(["mean", "size"])
    variance = ((frame.y - frame.groupby("room").y.transform("mean")) ** 2).sum() / (len(frame) - 6)
    errors = (variance / cells["size"]).groupby("school").sum() ** 0.5 / [3, 2, 1]
    analyse("fit", frame, formula=formula, save=tmp_path / "m.json")
    for model in ({"data": frame, "formula": formula}, {"model": tmp_path / "m.json"}):
        report = analyse("anova", pairwise="school", **model)
        close(column(report["means"], "estimate"), cells["mean"].groupby("school").mean())
        close(column(report["means"], "std_error"), errors)
        assert "not_estimable" not in codes(report)


@pytest.mark.parametrize("formula", ["y ~ school / room", "y ~ school + room"])
def test_the_means_of_a_nested_factor_are_those_of_its_cells(formula):
    close(means(schools(), formula, "room"), schools().groupby("room").y.mean())


def test_nesting_is_seen_in_a_factor_that_has_only_slopes():
    frame = schools().assign(x=lambda rows: np.arange(len(rows)) % 4 + 1.0)
    grid = frame[["school", "room"]].drop_duplicates().assign(x=frame.x.mean())
    grid["fit"] = column(
        analyse("predict", frame, formula="y ~ school + x:room", new=grid)["predictions"], "fit"
    )
    close(means(frame, "y ~ school + x:room", "school"), grid.groupby("school").fit.mean())


def test_an_empty_cell_of_crossed_factors_still_leaves_no_mean():
    frame = schools()
    wanted = frame[frame.school == "A"].groupby("room").y.mean().mean()
    close(means(frame, "y ~ school * C(number)", "school"), [wanted, np.nan, np.nan])


def test_dunnetts_control_is_the_reference():
    rows = analyse("anova", table(1), formula="y ~ C(g, ref = 'q')", pairwise="g", adjust="dunnett")[
        "pairwise"
    ]
    means = table(1).groupby("g").y.mean()
    assert [row["contrast"] for row in rows] == ["p - q", "r - q"]
    close(column(rows, "estimate"), means[["p", "r"]] - means["q"])
