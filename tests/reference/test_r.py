"""Every frozen case, down each path by which regcli can reach the same numbers."""

import os
import re

import pytest
from cases import CASES, HERE, differences, long_table
from helpers import ROOT, analyse

import regcli

pytestmark = pytest.mark.filterwarnings("ignore::regcli.errors.RegcliWarning")

EVERY_PATH = bool(os.environ.get("EVERY_PATH"))  # else the side paths take a case for each feature
SAMPLES = ("houseprice", "penguins")
CHOICES = {"vcov", "type", "method", "criterion", "baseline", "error_covariance"}
# Settled when a model is saved.
FITTING = {"formula", "factor", "weights", "error_covariance", "ar1", "vcov", "where", "ridge", "pcr"}
DOUBLES_ONLY = {"ar1", "error_covariance", "ridge", "pcr"}


@pytest.fixture(scope="session")
def long_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("reference") / "long.csv"
    long_table().to_csv(path, index=False)
    return path


@pytest.fixture
def data(case, request, monkeypatch):
    """The case's file. Options name theirs from the same folder."""
    monkeypatch.chdir(HERE / "data")
    if case.data == "long":
        return request.getfixturevalue("long_file")
    folder = ROOT / "sample_data" if case.data in SAMPLES else HERE / "data"
    return case.data and folder / f"{case.data}.csv"


def features(case):
    """A case's options, the choices among them, and the functions and signs of its formula."""
    found = set(case.options)
    found |= {f"{name}={value}".partition(":")[0] for name, value in case.options.items() if name in CHOICES}
    found |= set(re.findall(r"\w+\(|[*:/^<>]|~ 0|\bab\b", case.options.get("formula", "")))
    return {(case.command, feature) for feature in found}


def for_cases(applies, every=True):
    """Short of `every` case, those that bring a feature which no earlier one had."""
    chosen, seen = [], set()
    for case in filter(applies, CASES):
        if every or features(case) - seen:
            chosen.append(case)
            seen |= features(case)
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case.name)


def has_precision(case):
    return case.command not in ("smooth", "power")


def is_short(case):
    return case.data not in (None, "long")


def can_be_run(case):
    """Only a saved model predicts by ridge or PCR."""
    return case.command != "predict" or not {"ridge", "pcr"} & set(case.options)


def can_be_exact(case):
    return is_short(case) and has_precision(case) and not DOUBLES_ONLY & set(case.options)


def can_be_saved(case):
    options = case.options
    return (
        case.command in ("anova", "ftest", "glh", "predict")
        and is_short(case)
        and "by" not in options
        and (case.command != "predict" or "at" in options or "new" in options)
        and ("lines" not in options or "*" in options["formula"])
    )


def block_bytes(case, data, blocks):
    """A long file has blocks enough. Folds are dealt within blocks, so the frozen ones need the file in one."""
    return data.stat().st_size // blocks if is_short(case) and "cv" not in case.options else None


def check(report, case):
    found = differences(report, case)
    assert not found, "\n".join(found)


@for_cases(can_be_run)
def test_in_doubles_and_tiny_blocks(case, data):
    options = case.options | ({"precision": "double"} if has_precision(case) else {})
    check(analyse(case.command, data, block_bytes(case, data, 5), **options), case)


@for_cases(lambda case: can_be_run(case) and (EVERY_PATH or case.data in SAMPLES))
def test_by_default(case, data):
    check(analyse(case.command, data, **case.options), case)


@for_cases(can_be_exact, EVERY_PATH)
def test_in_exact_arithmetic(case, data):
    check(analyse(case.command, data, block_bytes(case, data, 2), precision="exact", **case.options), case)


@for_cases(can_be_saved, EVERY_PATH)
def test_from_a_saved_model(case, data, tmp_path):
    fitting = {name: value for name, value in case.options.items() if name in FITTING}
    rest = {name: value for name, value in case.options.items() if name not in FITTING}
    analyse("fit", data, save=tmp_path / "model.json", **fitting)
    check(analyse(case.command, model=tmp_path / "model.json", **rest), case)


@for_cases(lambda case: any("prints" in part for part in case.parts.values()))
def test_numbers_that_only_sentences_have(case, data):
    text = " ".join(repr(getattr(regcli, case.command)(data, **case.options)).split())
    wanted = [words for part in case.parts.values() for words in part["prints"]]
    assert [words for words in wanted if words not in text] == [], text
