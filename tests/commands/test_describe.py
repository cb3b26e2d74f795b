"""What describe counts and flags. R's cases hold its statistics on clean tables."""

import numpy as np
import pandas as pd
import pytest
from helpers import analyse, close, codes, table, written

from regcli.commands.describe import store, tallies


def columns_of(report):
    return {row["column"]: row for row in report["columns"]}


@pytest.mark.parametrize("block_bytes", [None, 300])
def test_a_bad_cell_is_counted_and_named_and_stops_nothing(tmp_path, block_bytes):
    frame = table(1, 2000)[["a", "b", "g"]].astype(object)
    clean = frame.a.drop([3, 1500, 1999]).astype(float)
    frame.loc[[3, 1500, 1999], "a"], frame.loc[1500, "b"] = ["twelve", "inf", "<5"], "1.2.3"
    report = analyse("describe", written(frame, tmp_path), block_bytes)
    a, b, g = report["columns"]
    assert [(row["kind"], row["missing"], row["flags"]) for row in (a, b, g)] == [
        ("number", 3, "stray_text"),
        ("number", 1, "stray_text"),
        ("text", 0, ""),
    ]
    close(
        [a["mean"], a["sd"], a["q1"], a["distinct"]],
        [clean.mean(), clean.std(), clean.quantile(0.25), clean.nunique()],
    )
    assert "3 cells" in report["notes"][0]["message"] and '"twelve"' in report["notes"][0]["message"]


def test_kinds_and_flags(tmp_path):
    frame = table(2)[["a"]].assign(
        row=range(1, 61),
        name=[f"n{i}" for i in range(60)],
        coded=[-999] * 3 + [*range(57)],
        sparse=[1.5, 2.5] + [None] * 58,
        nothing=None,
        same=4,
        ok=[True, False] * 30,
        day=pd.date_range("1970-01-02", periods=60),
        sex=["Male", "male", "female"] * 20,
    )
    found = columns_of(analyse("describe", written(frame, tmp_path)))
    assert {name: (row["kind"], row["flags"]) for name, row in found.items()} == {
        "a": ("number", ""),
        "row": ("number", "identifier"),
        "name": ("text", "identifier"),
        "coded": ("number", "missing_code"),
        "sparse": ("number", "mostly_empty"),
        "nothing": ("empty", "mostly_empty"),
        "same": ("number", "constant"),
        "ok": ("logical", ""),
        "day": ("date", ""),
        "sex": ("text", "similar_levels"),
    }
    assert (found["day"]["min"], found["same"]["sd"]) == (1, 0)


def test_what_the_reader_decided(tmp_path):
    path = tmp_path / "data.csv"
    path.write_bytes("Größen\n\nx;x;ort\n1,5;2;Köln\n2,25;3;Zürich\n3,5;4;Köln\n".encode("cp1252"))
    report = analyse("describe", path)
    assert [row["mean"] for row in report["columns"]] == [pytest.approx(7.25 / 3), 3, None]
    assert report["file"] == {
        "format": "csv",
        "rows": 3,
        "encoding": "cp1252",
        "separator": ";",
        "decimal": ",",
        "header_line": 3,
        "sheets": None,
    }
    table(1).to_excel(tmp_path / "book.xlsx", sheet_name="Data", index=False)
    file = analyse("describe", tmp_path / "book.xlsx")["file"]
    assert (file["format"], file["sheets"], file["separator"]) == ("workbook", ["Data"], None)


@pytest.mark.parametrize(("unit", "origin"), [(1e200, 0), (1e-200, 0), (1, 2**50)])
def test_units_and_origins_cost_no_digits(unit, origin):
    x = np.arange(1000.0) % 17
    [row] = analyse("describe", {"x": x * unit + origin}, block_bytes=800)["columns"]
    close(
        [row["mean"], row["sd"]],
        [x.mean() * unit + origin, x.std(ddof=1) * unit],
        1e-12,
        0,
    )


def test_past_the_limit_quartiles_come_from_the_whole_file_and_the_rest_stays_exact(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "EXACT_QUANTILES", 20_000)
    monkeypatch.setattr(store, "SAMPLE_ROWS", 10_000)
    n = 100_000
    path = written(pd.DataFrame({"x": np.arange(n), "k": np.arange(n) % 5000}), tmp_path)
    report = analyse("describe", path, 50_000)
    x, k = report["columns"]
    assert (x["mean"], x["min"], x["max"], k["distinct"]) == (pytest.approx((n - 1) / 2), 0, n - 1, 5000)
    close([x["q1"], x["median"], x["q3"], x["distinct"]], [n / 4, n / 2, 3 * n / 4, n], 0, 0.025 * n)
    assert "sampled" in codes(report) and analyse("describe", path)["columns"][0]["q1"] == x["q1"]


def test_the_commonest_of_very_many_levels_have_their_true_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(tallies, "_MOST_COUNTED", 50)
    labels = ["late", *(f"v{i // 2}" for i in range(1000)), *["late"] * 40]
    report = analyse("describe", written(pd.DataFrame({"g": labels, "x": 1}), tmp_path), 200)
    assert report["levels"][0] == {"column": "g", "level": "late", "count": 41}
    assert report["columns"][0]["distinct"] == 501


def test_a_row_that_the_condition_cannot_read_is_not_lost_in_silence(tmp_path):
    (tmp_path / "data.csv").write_text("a,b\n1,2\nfoo,3\n3,7\n4,1\n5,5\n6,9\n")
    report = analyse("describe", tmp_path / "data.csv", where="a > 1")
    assert (report["file"]["rows"], codes(report)) == (4, ["rows_dropped"])


def test_a_column_of_lists_does_not_keep_the_others_from_being_described():
    report = analyse("describe", {"y": [1.5, 2, 3], "parts": [[1], [2], [3]]})
    assert (list(columns_of(report)), codes(report)) == (["y"], ["column_left_out"])
