import json

import numpy as np
import pytest
from helpers import ROOT, codes, table, written
from jsonschema import Draft202012Validator

FRAME = table(0, 30)[["y", "a", "b", "g"]]
TABLES = {
    "ordinary": FRAME,
    "constant predictor": FRAME.assign(a=0.1),
    "zero predictor": FRAME.assign(a=0),
    "constant response": FRAME.assign(y=4.1),
    "zero response": FRAME.assign(y=0),
    "dependent": FRAME.assign(b=FRAME.a * 2),
    "perfect": FRAME.assign(y=(FRAME.a * 2 + 1).round(3)),
    "one error df": FRAME[:4].assign(g="p"),
    "no error df": FRAME[:3].assign(g="p"),
    "wide": FRAME[:2],
    "one row": FRAME[:1],
    "one level": FRAME.assign(g="p"),
    "tiny and huge": FRAME.assign(a=FRAME.a * 1e-150, b=FRAME.b * 1e150),
    "huge response": FRAME.assign(y=FRAME.y * 1e155),
    "tiny response": FRAME.assign(y=FRAME.y * 1e-155),
    "timestamps": FRAME.assign(a=1_790_000_000_000_000_000 + 1001 * np.arange(30)),
}
MODEL = ["-f", "y ~ a + b + g"]
COMMANDS = [
    ["fit", *MODEL, "--standardize", "--covariance", "--sigma2", "1", "--save", "m.json"],
    ["anova", "--model", "m.json", "--type", "2", "--lack-of-fit"],
    ["fit", *MODEL, "--vcov", "hc3", "--by", "g"],
    ["fit", *MODEL, "--ridge", "gcv"],
    ["fit", *MODEL, "--pcr", "1"],
    ["fit", *MODEL, "--ar1", "auto"],
    ["fit", "-f", "y ~ 0"],
    ["anova", "-f", "y ~ a * g", "--type", "3", "--pairwise", "g"],
    ["ftest", *MODEL, "--drop", "b"],
    ["ftest", "-f", "y ~ a", "--lines", "g"],
    ["glh", *MODEL, "-H", "b = 1", "--restricted", "--effect", "1"],
    ["predict", *MODEL],
    ["predict", *MODEL, "--at", "a=1,b=2,g=p", "--simultaneous", "scheffe"],
    ["diagnose", *MODEL, "--rows"],
    ["diagnose", "-f", "y ~ 1"],
    ["select", *MODEL, "--cv", "3"],
    ["select", *MODEL, "--method", "stepwise"],
    ["select", *MODEL, "--method", "backward", "--criterion", "press"],
    ["select", "-f", "y ~ a", "--method", "degree"],
    ["corr"],
    ["smooth", "-y", "y", "-x", "a"],
    ["smooth", "-y", "y", "-x", "a", "--method", "kernel"],
]


@pytest.mark.parametrize("name", TABLES)
def test_every_command_answers_or_explains_and_its_json_fits_the_schema(cli, tmp_path, name):
    written(TABLES[name], tmp_path)
    schema = Draft202012Validator(json.loads((ROOT / "docs" / "schema.json").read_text()))
    for command in COMMANDS:
        arguments = [*command, *["data.csv"] * ("--model" not in command)]
        done = cli(*arguments, "--json")
        if done.code == 0:
            schema.validate(json.loads(done.out))
            shown = cli(*arguments).out
            assert "nan" not in shown.lower().split()
            assert all(len(line) <= 80 for line in shown.splitlines()), command
        else:
            assert name != "ordinary", done.err
            assert (done.code, done.out, done.err[:6]) == (1, "", "Error:"), command


@pytest.mark.parametrize(
    ("name", "code"),
    [("dependent", "aliased"), ("one level", "aliased"), ("perfect", "perfect_fit"), ("wide", "no_error_df")],
)
@pytest.mark.parametrize("precision", ["double", "exact"])
def test_a_degenerate_fit_says_what_is_wrong(cli, tmp_path, name, code, precision):
    done = cli("fit", written(TABLES[name], tmp_path), *MODEL, "--precision", precision, "--json", "--strict")
    assert done.code == 3
    assert code in codes(json.loads(done.out))
