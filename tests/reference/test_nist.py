"""NIST's certified values, to the digits that docs/accuracy.md claims."""

import json
import math
from decimal import Decimal
from pathlib import Path

import pytest
from helpers import analyse

FOLDER = Path(__file__).parent / "nist"
CERTIFIED = json.loads((FOLDER / "certified.json").read_text())

each_set = pytest.mark.parametrize("name", CERTIFIED)


def digits(got, certified):
    """The log relative error, or the log absolute error where the value is 0."""
    want = Decimal(certified)
    if want.is_infinite():
        return 15 if got is None else 0
    error = abs(Decimal(got) - want) / (abs(want) or 1)
    return -math.log10(max(error, Decimal("1e-15")))


def fitted(name, **options):
    """The report's `model`, and the correct digits of each certified value."""
    want = CERTIFIED[name]
    report = analyse("fit", FOLDER / f"{name}.csv", formula=want["formula"], **options)
    regression, error, _ = report["anova"]
    got = report["summary"] | {"ss_model": regression["ss"], "ss_error": error["ss"]}
    found = {key: digits(got[key], want[key]) for key in ("sigma", "r_squared", "f", "ss_model", "ss_error")}
    for key in want.keys() & {"estimate", "std_error"}:
        pairs = zip(report["coefficients"], want[key], strict=True)
        found[key] = min(digits(row[key], value) for row, value in pairs)
    return report["model"], found


def test_all_sets_are_here():
    assert len(CERTIFIED) == 22
    assert {path.stem for path in FOLDER.glob("*.csv")} == set(CERTIFIED)


@each_set
def test_thirteen_digits_by_default(name):
    _, found = fitted(name)
    assert min(found.values()) >= 13, found


@each_set
def test_fourteen_digits_in_exact_arithmetic(name):
    model, found = fitted(name, precision="exact")
    assert min(found.values()) >= 14, found
    assert (model["precision"], model["digits"]) == ("exact", 15)


@each_set
def test_the_digits_claimed_in_doubles_are_true_and_not_far_short(name):
    model, found = fitted(name, precision="double")
    held = min(found[key] for key in found.keys() & {"estimate", "std_error", "sigma"})
    assert held - 5 <= model["digits"] <= held, found
