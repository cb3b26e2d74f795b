"""Correct digits on NIST's reference sets, for regcli, R and statsmodels.

    python benchmarks/accuracy.py FOLDER

FOLDER has a CSV file for each set, and certified.json with NIST's values. Needs Rscript and statsmodels.
"""

import json
import math
import re
import subprocess
import sys
import warnings
from decimal import Decimal
from pathlib import Path

import pandas as pd
import statsmodels.formula.api as smf

import regcli

R = """
a <- commandArgs(TRUE); m <- lm(as.formula(a[2]), read.csv(a[1])); s <- summary(m)
cat(sprintf("%.17g", c(s$sigma, s$r.squared, s$fstatistic[1], coef(m), sqrt(diag(vcov(m))))))
"""


def by_regcli(precision):
    def results(path, formula):
        fit = regcli.fit(path, formula=formula, precision=precision)
        summary = [fit.summary[name] for name in ("sigma", "r_squared", "f")]
        return [*summary, *fit.coefficients.estimate, *fit.coefficients.std_error]

    return results


def by_r(path, formula):
    done = subprocess.run(
        ["Rscript", "-e", R.replace("\n", "; ").strip("; "), path, formula.replace("C(", "factor(")],
        capture_output=True,
        check=True,
    )
    return [math.nan if word == b"NA" else float(word) for word in done.stdout.split()]


def by_statsmodels(path, formula):
    fit = smf.ols(re.sub(r"\^", "**", formula), pd.read_csv(path).astype(float)).fit()
    return [fit.scale**0.5, fit.rsquared, fit.fvalue, *fit.params, *fit.bse]


def digits(got, want):
    """NIST's log relative error, or log absolute error where the value is 0, from 0 to 15."""
    if got is None or not math.isfinite(got):
        return 0
    error = abs(Decimal(float(got)) - want) / (abs(want) or 1)
    return min(max(-math.log10(max(error, Decimal("1e-15"))), 0), 15)


def certified(entry):
    """In the order in which the programs above give them; None where NIST has no finite value."""
    values = [
        entry["sigma"],
        entry["r_squared"],
        entry["f"],
        *entry.get("estimate", []),
        *entry.get("std_error", []),
    ]
    return [None if value == "Infinity" else Decimal(value) for value in values]


def main(folder):
    warnings.simplefilter("ignore")
    programs = {
        "regcli": by_regcli("auto"),
        "`exact`": by_regcli("exact"),
        "`double`": by_regcli("double"),
        "R": by_r,
        "statsmodels": by_statsmodels,
    }
    print("| set |", " | ".join(programs), "| `double`'s own estimate |\n|---|" + "--:|" * 6)
    for name, entry in json.loads((folder / "certified.json").read_text()).items():
        path, formula, want = folder / f"{name}.csv", entry["formula"], certified(entry)
        least = [
            min(digits(g, w) for g, w in zip(program(path, formula), want) if w is not None)
            for program in programs.values()
        ]
        claimed = regcli.fit(path, formula=formula, precision="double").model.digits
        print(f"| {name} |", " | ".join(f"{value:.1f}" for value in least), f"| {claimed} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
