"""Which rows --where chooses."""

import pandas as pd
import pytest
from helpers import analyse, codes, table, written

import regcli

ROWS = pd.DataFrame(
    {
        "y": [1.5, 2, 4, 3, 7, 5],
        "id": [str(2**53 + i) for i in (0, 1, 1, 2, 3, 1)],
        "dose": ["0.0mg", "0.2mg", "0.4mg", "0.0mg", "0.6mg", "0.2mg"],
        "ok": ["true", "false", "true", "true", "false", "true"],
        "OK2": ["TRUE", "TRUE", "TRUE", "FALSE", "FALSE", "TRUE"],
        "n": [0, 1, 2, 0, 1, 3],
        "word": ["a", "10", "9", "b", "c", "Zoë"],
        "day": [f"2024-01-0{i}" for i in range(1, 7)],
    }
)


def chosen(data, where, **options):
    report = analyse("predict", data, formula="y ~ 1", where=where, **options)
    return [list(ROWS.y).index(row["y"]) for row in report["predictions"]]


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ('id == "9007199254740993"', [1, 2, 5]),
        ("id == 9007199254740992", [0]),
        ("id != 9007199254740993", [0, 3, 4]),
        ("(id) != (9007199254740993)", [0, 3, 4]),
        ("id > 9007199254740992", [1, 2, 3, 4, 5]),
        ('"9007199254740993" > id', [0]),
        ('dose != "0.0mg"', [1, 2, 4, 5]),
        ('dose >= "0.4 mg"', [2, 4]),
        ("dose == 0.2", [1, 5]),
        ("ok != 0", [0, 2, 3, 5]),
        ("ok == 1", [0, 2, 3, 5]),
        ("ok < 0.5", [1, 4]),
        ('ok == "TRUE"', [0, 2, 3, 5]),
        ("ok == FALSE", [1, 4]),
        ("ok == OK2", [0, 2, 4, 5]),
        ("ok < n", [1, 2, 4, 5]),
        ("n == TRUE", [1, 4]),
        ("n > FALSE", [1, 2, 4, 5]),
        ("n <= 1", [0, 1, 3, 4]),
        ("word == 10", [1]),
        ('word == "Zoe\u0308"', [5]),
        ('day <= "2024-01-02"', [0, 1]),
        (["n > 0", "ok"], [2, 5]),
        (["n == 0 | n == 3", "y > 2"], [3, 5]),
        (["n > 0", "log(n) > 0"], [2, 5]),
    ],
)
def test_a_condition_chooses_the_rows_that_it_names(tmp_path, where, rows):
    assert chosen(written(ROWS, tmp_path), where) == rows
    assert chosen(written(ROWS, tmp_path), where, block_bytes=4, precision="exact") == rows


def test_long_identifiers_keep_every_digit_in_typed_files(tmp_path):
    ROWS.astype({"id": "int64"}).to_parquet(tmp_path / "d.parquet")
    for data in (ROWS, tmp_path / "d.parquet"):
        assert chosen(data, 'id == "9007199254740993"') == [1, 2, 5]


@pytest.mark.parametrize(
    ("where", "words"),
    [("word > 5", "holds text"), ('dose != "0.2g"', "in mg"), ("day > 2024-01-03", "in quotes")],
)
def test_a_condition_that_would_mislead_is_refused(tmp_path, where, words):
    with pytest.raises(regcli.FormulaError, match=words):
        chosen(written(ROWS, tmp_path), where)


@pytest.mark.parametrize(
    ("where", "level"),
    [
        ('ok != "T"', "warning"),
        ('n != "1mg"', "warning"),
        ('word != "A"', "warning"),
        ('word != "10.0"', "warning"),
        ('word != "z"', "info"),
        ('word != "c"', None),
    ],
)
def test_a_text_that_no_row_has_is_pointed_out(tmp_path, where, level):
    report = analyse("fit", written(ROWS, tmp_path), formula="y ~ 1", where=where, block_bytes=4)
    levels = [note["level"] for note in report["notes"] if note["code"] == "unmatched_value"]
    assert levels == ([level] if level else [])


def test_suggestions_carry_every_condition():
    frame = table(1, 200).assign(y=lambda rows: rows.y + 3 * rows.b**2)
    (finding, *_) = analyse("diagnose", frame, formula="y ~ b", where=["a > 4", "c < 50"])["findings"]
    assert "a > 4 & c < 50" in finding["suggestion"]


@pytest.mark.parametrize("formula", ["y ~ a", "y ~ scale(a)"])
def test_a_group_whose_weights_are_all_zero_is_reported(formula):
    frame = table(1).assign(w=lambda rows: rows.w * (rows.g != "q"))
    groups = analyse("fit", frame, formula=formula, weights="w", by="g")["groups"]
    assert [codes(group) for group in groups] == [[], ["group_not_fitted"], []]
    assert "every weight is 0" in groups[1]["notes"][0]["message"]


def test_smooth_reports_a_group_that_has_no_complete_row():
    frame = table(1).assign(a=lambda rows: rows.a.mask(rows.g == "q"))
    groups = analyse("smooth", frame, y="y", x="a", by="g")["groups"]
    assert [codes(group) for group in groups] == [[], ["group_not_fitted"], []]
