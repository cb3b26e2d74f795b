"""Residuals beside the data, means in --at, and rows that get no answer."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, close, codes, column, same, table, written

import regcli


def least_squares_residuals(rows):
    x = np.column_stack([np.ones(len(rows)), rows.a])
    return rows.y - x @ np.linalg.lstsq(x, rows.y)[0]


@pytest.mark.parametrize("block_bytes", [None, 100])
def test_each_row_has_the_residual_of_its_own_group(tmp_path, block_bytes):
    frame = table(1).assign(fit="mine")
    frame.loc[[0, 7], "a"], frame.loc[9, "h"] = np.nan, None
    report = analyse(
        "predict",
        written(frame, tmp_path),
        block_bytes,
        formula="y ~ a",
        by="h",
        where="c < 50",
        residuals=True,
    )
    rows, used = report["predictions"], frame.dropna().query("c < 50")
    expected = pd.concat([least_squares_residuals(part) for _, part in used.groupby("h")])
    assert list(rows[0]) == [*frame.columns[:-1], "fit_input", "fit", "residual"]
    close(column(rows, "c"), frame.c)
    close(column(rows, "residual"), expected.reindex(frame.index))


def test_new_rows_need_not_lie_on_a_perfect_line():
    line, new = {"x": [1, 2, 3], "y": [2, 4, 6]}, {"x": [2, 3, None], "y": [5, None, 1]}
    rows = analyse("predict", line, y="y", new=new, residuals=True)["predictions"]
    close(column(rows, "fit"), [4, 6, np.nan])
    close(column(rows, "residual"), [1, np.nan, np.nan])
    with pytest.raises(regcli.DataError, match="no column y, which --residuals needs"):
        analyse("predict", line, y="y", new={"x": [1]}, residuals=True)


def test_a_group_that_lacks_a_level_gives_a_null_there():
    frame = table(2, 90).query("not (h == 'v' and g == 'r')")
    new = {"a": [5, 5], "g": ["r", "p"]}
    u, v = analyse("predict", frame, formula="y ~ a + g", by="h", new=new)["groups"]
    alone = analyse("predict", frame, formula="y ~ a + g", where="h == 'v'", at="a=5,g=p")
    close(column(v["predictions"], "fit"), [np.nan, alone["predictions"][0]["fit"]])
    assert ("unseen_level" in codes(u), "unseen_level" in codes(v)) == (False, True)
    with pytest.raises(regcli.DataError, match="has not seen"):
        analyse("predict", frame, formula="y ~ a + g", where="h == 'v'", new=new)


def test_a_number_that_is_not_named_is_held_at_its_groups_mean():
    frame = table(3)
    for group in analyse("predict", frame, formula="y ~ a + log(c)", by="h", at="a=4")["groups"]:
        rows = frame[frame.h == group["group"]["h"]]
        expected = analyse("predict", rows, formula="y ~ a + log(c)", at={"a": 4, "c": rows.c.mean()})
        same(group["predictions"], expected["predictions"])
        assert "held_at_mean" in codes(group)


def test_at_every_mean_a_plane_gives_the_mean_response():
    frame = table(4).assign(day=pd.date_range("2024-01-01", periods=60, freq="37h"))
    report = analyse("predict", frame, formula="y ~ a + day", at=["a=Mean,day=mean", "a=mean"])
    close(column(report["predictions"], "fit"), [frame.y.mean()] * 2)


def test_a_misspelt_name_does_not_leave_its_predictor_at_the_mean():
    with pytest.raises(regcli.DataError, match="Did you mean dose"):
        analyse("predict", table(5).rename(columns={"a": "dose"}), formula="y ~ dose + b", at="doze=1,b=2")


@pytest.mark.parametrize("term", ["cut(a, 3)", "cut(a, c(0, 5, 10))", "factor(round(a), levels = 1:9)"])
def test_a_value_outside_the_levels_gets_a_null_and_a_warning(term):
    report = analyse("predict", table(6), formula=f"y ~ {term}", new={"a": [5, 99]})
    assert [row["fit"] is None for row in report["predictions"]] == [False, True]
    assert "outside_levels" in codes(report)


@pytest.mark.parametrize("block_bytes", [None, 40])
def test_bad_rows_get_their_reasons_and_leave_the_others_alone(tmp_path, block_bytes):
    cases = [
        ("2,p,u,1", None),
        ("two,p,u,1", '"two"'),
        ("-1,p,u,1", "log(a) is undefined or infinite where a is -1"),
        ("-2,q,u,1", "where a is -2"),
        ("3,z,v,1", '"z", a level'),
        ("3,p,x,1", '"x", a group'),
        ("3,p,v,-1", "weight w is negative"),
        (",p,u,1", "a is missing"),
        ("7,r,v,2", None),
    ] * 30
    new = tmp_path / "new.csv"
    new.write_text("a,g,h,w\n" + "".join(f"{line}\n" for line, _ in cases))
    options = {"formula": "y ~ log(a) + g", "by": "h", "weights": "w"}
    rows = analyse("predict", table(7), block_bytes, new=new, bad_rows="null", **options)["predictions"]
    u, v = analyse("predict", table(7), at=["a=2,g=p,h=u,w=1", "a=7,g=r,h=v,w=2"], **options)["groups"]
    assert len(rows) == len(cases)
    for row, (_, reason) in zip(rows, cases):
        assert (row["error"] is None) if reason is None else (row["fit"] is None and reason in row["error"])
    same([rows[-9], rows[-1]], [{**group["predictions"][0], "error": None} for group in (u, v)])


def test_without_a_stream_a_late_fault_leaves_standard_output_empty(cli, tmp_path):
    new = written(table(8, 3000), tmp_path, "new.csv")
    with open(new, "a") as file:
        file.write("oops,1,1,p,u,1,1\n1,1,1,p,u,1,1\n")
    done = cli("predict", written(table(8), tmp_path), "y ~ a", "--new", new, "--format", "jsonl")
    assert (done.code, done.out) == (1, "") and "line 3002" in done.err


def test_a_mean_needs_no_unit_beside_values_that_have_one():
    frame = table(9)
    with_units = frame.assign(a=frame.a.map("${}".format), b=frame.b.map("{} kg".format))
    got = analyse("predict", with_units, formula="y ~ a + b", at=["a=$5", "b=2 kg"])["predictions"]
    want = analyse("predict", frame, formula="y ~ a + b", at=["a=5", "b=2"])["predictions"]
    close(column(got, "fit"), column(want, "fit"))


def test_columns_that_cannot_be_passed_on_are_named(tmp_path):
    (tmp_path / "data.csv").write_text("y,a,t,t\n1,1,p,q\n3,2,p,q\n4,4,p,q\n")
    assert "column_left_out" in codes(
        analyse("predict", tmp_path / "data.csv", formula="y ~ a", residuals=True)
    )


@pytest.mark.parametrize("term", ["cut(a, quantile(a), labels = FALSE)", "as.numeric(cut(a, quantile(a)))"])
def test_the_number_of_an_interval_is_not_missing_in_silence(term):
    with pytest.raises(regcli.DataError, match="include.lowest"):  # noqa: RUF043
        analyse("fit", table(6), formula=f"y ~ {term}")
    with pytest.raises(regcli.DataError, match="include.lowest"):  # noqa: RUF043
        analyse("corr", table(6), x=["y", term], method="spearman")
    report = analyse("predict", table(6), formula="y ~ as.numeric(cut(a, 3))", at="a=99")
    assert codes(report) == ["outside_levels"]


def test_a_number_that_only_makes_levels_has_no_mean_to_be_held_at():
    with pytest.raises(regcli.DataError, match="no column c"):
        analyse("predict", table(6), formula="y ~ a + factor(round(c) %% 2)", at="a=5")
