"""Every frozen case, down each path by which regcli can reach the same numbers."""

import os
import re

import numpy as np
import pytest
from cases import CASES, HERE, RELATIVE, differences, long_table, matches
from helpers import ROOT, analyse, report_of

import regcli
from regcli.core.algebra.partial import Merger
from regcli.core.inference.distributions import f_log_p_value

pytestmark = pytest.mark.filterwarnings("ignore::regcli.errors.RegcliWarning")

EVERY_PATH = bool(os.environ.get("EVERY_PATH"))  # else the side paths take a case for each feature
CHOICES = {"adjust", "vcov", "type", "method", "family", "link"}
# Like the functions of formulas, these do the same for every command.
SHARED = {"x", "y", "level", "where", "factor", "top"}
# Settled when a model is saved.
FITTING = {"formula", "factor", "weights", "error_covariance", "ar1", "vcov", "where", "ridge", "pcr"}
FITTING |= {"family", "link", "trials"}
DOUBLES_ONLY = {"ar1", "error_covariance", "ridge", "pcr", "missing"}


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
    folder = ROOT / "sample_data" if case.data in ("houseprice", "penguins") else HERE / "data"
    return case.data and folder / f"{case.data}.csv"


def features(case):
    """A case's options, the choices among them, and its formula's functions. `ab` is an aliased column."""
    found = set(case.options)
    found |= {f"{name}={value}".partition(":")[0] for name, value in case.options.items() if name in CHOICES}
    found |= set(re.findall(r"\w+\(|~ 0|\bab\b", str(case.options.get("formula", ""))))
    shared = {name for name in found if name in SHARED or (name.endswith("(") and name != "offset(")}
    return shared | {(case.command, feature) for feature in found - shared}


def for_cases(applies, every=True):
    """Short of `every` case, those that bring a feature which no earlier one had."""
    chosen, seen = [], set()
    for case in filter(applies, CASES):
        if every or features(case) - seen:
            chosen.append(case)
            seen |= features(case)
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case.name)


def has_precision(case):
    return case.command not in ("describe", "smooth", "power")


def is_short(case):
    return case.data not in (None, "long")


def can_be_run(case):
    return "draws" not in case.expected


def can_be_exact(case):
    in_doubles = DOUBLES_ONLY & set(case.options) or case.options.get("method") == "spearman"
    in_doubles = in_doubles or " | " in str(case.options.get("formula")) or "family" in case.options
    return can_be_run(case) and is_short(case) and has_precision(case) and not in_doubles


def can_be_saved(case):
    options = case.options
    return (
        case.command in ("anova", "ftest", "glh", "predict")
        and is_short(case)
        and "by" not in options
        and ("family" not in options or "vcov" in options or case.command in ("glh", "predict"))  # or a refit
        and (case.command != "predict" or "at" in options or "new" in options)
        and not str(options.get("reduced")).endswith("| year")  # some of the effects, which takes a refit
        and ("lines" not in options or "*" in options["formula"])
    )


def tiny(data):
    """The last block takes 20 times this, since it might hold a footer. A few short ones come before it."""
    return data.stat().st_size // 24


def block_bytes(case, data, exact=False):
    """Folds are dealt within blocks, so the frozen ones need just one. Exact blocks are an eighth as long."""
    return tiny(data) * (8 if exact else 1) if data and "cv" not in case.options else None


def in_doubles(case):
    return case.options | {"precision": "double"} if has_precision(case) else case.options


def check(report, case):
    found = differences(report, case)
    assert not found, "\n".join(found)


def test_tiny_blocks_are_several(monkeypatch):
    sizes, add, data = [], Merger.add, HERE / "data" / "mixed.csv"
    monkeypatch.setattr(Merger, "add", lambda self, part: sizes.append(part.n[0]) or add(self, part))
    analyse("fit", data, tiny(data), formula="y ~ a", precision="double")
    assert len(sizes) >= 4 and sum(sizes) == 42


@for_cases(can_be_run)
def test_in_doubles(case, data):
    check(analyse(case.command, data, **in_doubles(case)), case)


@for_cases(lambda case: can_be_run(case) and (is_short(case) or EVERY_PATH), EVERY_PATH)
def test_in_tiny_blocks(case, data):
    check(analyse(case.command, data, block_bytes(case, data), **in_doubles(case)), case)


@for_cases(lambda case: can_be_run(case) and (EVERY_PATH or case.data == "houseprice"))
def test_by_default(case, data):
    check(analyse(case.command, data, **case.options), case)


@for_cases(can_be_exact, EVERY_PATH)
def test_in_exact_arithmetic(case, data):
    check(analyse(case.command, data, precision="exact", **case.options), case)


@for_cases(lambda case: can_be_exact(case) and (EVERY_PATH or "poly(gap" in case.name))
def test_in_exact_arithmetic_and_tiny_blocks(case, data):
    check(analyse(case.command, data, block_bytes(case, data, True), precision="exact", **case.options), case)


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


@for_cases(lambda case: "draws" in case.expected)
def test_numbers_that_only_pictures_have(case, data):
    plots = report_of(case.command, data, block_bytes=tiny(data), **case.options).plots()

    def is_drawn(want):
        axes = want.keys() & {"x", "y", "y2"}
        return any(
            all(matches(getattr(layer, axis).tolist(), want[axis], RELATIVE, 1e-11) for axis in axes)
            for plot in plots
            for layer in plot.layers
            if (plot.name, layer.kind) == (want["plot"], want["kind"])
        )

    assert [(want["plot"], want["kind"]) for want in case.expected["draws"] if not is_drawn(want)] == []


def test_the_joint_region_ends_where_the_f_test_rejects():
    data, options = HERE / "data" / "mixed.csv", {"formula": "y ~ a + b + g", "weights": "w", "level": 0.9}
    (plot,) = regcli.glh(data, hypothesis=["a", "b"], plot=True, **options)._report.plots()
    (edge,) = (layer for layer in plot.layers if "joint" in layer.label)
    for a, b in zip(edge.x[::45], edge.y[::45]):
        (test,) = analyse("glh", data, hypothesis=[f"a = {a}", f"b = {b}"], **options)["tests"]
        assert test["p_value"] == pytest.approx(0.1, rel=RELATIVE)


def test_log_p_beyond_underflow():
    rows = np.loadtxt(HERE / "frozen" / "f_tails.csv", delimiter=",", skiprows=1)
    with np.errstate(divide="ignore"):
        found = [f_log_p_value(f, int(df1), int(df2)) for f, df1, df2, _ in rows]
    np.testing.assert_allclose(found, rows[:, 3], rtol=0, atol=1e-4)
