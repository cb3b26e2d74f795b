"""Formulas as R users write them, against lm(): on the fitted rows, and from a saved model on new ones."""

import json

import pytest
from cases import HERE
from helpers import analyse, close, column, estimates

CASES = json.loads((HERE / "formulas.json").read_text(encoding="utf-8"))
MIXED, LATER = HERE / "data" / "mixed.csv", HERE / "data" / "later.csv"
every_case = pytest.mark.parametrize("case", CASES, ids=lambda case: " | ".join(case["options"].values()))


def test_there_are_a_hundred_different_formulas():
    assert len({case["options"]["formula"] for case in CASES}) >= 100


@every_case
def test_fitted_values(case):
    rows = analyse("predict", MIXED, residuals=True, precision="double", **case["options"])["predictions"]
    close(column(rows, "fit"), case["fitted"])


@every_case
@pytest.mark.parametrize(("precision", "block_bytes"), [("double", 150), ("exact", None)])
def test_coefficients_and_new_rows_from_a_saved_model(case, precision, block_bytes, tmp_path):
    model = tmp_path / "model.json"
    report = analyse("fit", MIXED, block_bytes, save=model, precision=precision, **case["options"])
    close(estimates(report), case["estimates"], 1e-8)
    close(column(analyse("predict", model=model, new=LATER)["predictions"], "fit"), case["predicted"])
