"""How often `diagnose` names a planted fault, and how often it leaves a right model alone.

Every suggestion is run. Prints the table in docs/diagnose.md.
"""

import contextlib
import io
import shlex
import tempfile
from pathlib import Path

import numpy as np

import regcli
from regcli.cli.main import run

FAULTS = ("none", "curvature", "nonconstant_variance", "outlier", "collinearity", "skew", "autocorrelation")


def planted(fault, n, random):
    x, e = random.normal(size=(n, 3)), random.normal(size=n)
    if fault == "collinearity":
        x[:, 2] = x[:, 0] + 0.15 * x[:, 2]
    elif fault == "curvature":
        e += 0.6 * x[:, 0] ** 2
    elif fault == "nonconstant_variance":
        e *= np.exp(0.6 * x[:, 0])
    elif fault == "outlier":
        e[n // 2] = 7
    elif fault == "skew":
        e = random.exponential(size=n) - 1
    elif fault == "autocorrelation":
        for i in range(1, n):
            e[i] += 0.6 * e[i - 1]
    return np.column_stack([20 + x @ [2, -1, 0.5] + e, x])


def rates(fault, n, runs, folder):
    """The share of runs that name the fault or, with none planted, that have no finding."""
    random, path, hits = np.random.default_rng([FAULTS.index(fault), n]), Path(folder) / "planted.csv", 0
    for _ in range(runs):
        np.savetxt(path, planted(fault, n, random), "%.4f", ",", header="y,a,b,c", comments="")
        findings = regcli.diagnose(path, y="y").to_dict()["findings"]
        hits += any(finding["code"] == fault for finding in findings) if fault != "none" else not findings
        for finding in findings:
            with contextlib.redirect_stderr(io.StringIO()):
                code = run([*shlex.split(finding["suggestion"])[1:], "-o", str(path.with_suffix(".json"))])
            assert code == 0, finding["suggestion"]
    return hits / runs


if __name__ == "__main__":
    sizes = (30, 100, 1000)
    print("| planted |", " | ".join(f"n = {n}" for n in sizes), "|\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        for name in FAULTS:
            print(
                f"| {name} |",
                " | ".join(f"{rates(name, n, 200, scratch):.0%}" for n in sizes),
                "|",
                flush=True,
            )
