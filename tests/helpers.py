import subprocess
import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd

from regcli.api import calling
from regcli.api.result import Result

ROOT = Path(__file__).parents[1]
HOUSES, PENGUINS = (str(ROOT / "sample_data" / f"{name}.csv") for name in ("houseprice", "penguins"))
REGCLI = [sys.executable, "-m", "regcli"]


def report_of(command, data=None, block_bytes=None, progress=None, **options):
    """Blocks under a twentieth of a small file send it down the paths of a large one."""
    invocation = calling.invocation_of(command, data, options)
    runtime = replace(
        invocation.job.runtime,
        block_bytes=block_bytes or invocation.job.runtime.block_bytes,
        progress=progress,
    )
    return calling.report_of(replace(invocation, job=replace(invocation.job, runtime=runtime)))


def analyse(command, data=None, block_bytes=None, **options):
    """The command's JSON."""
    return Result(report_of(command, data, block_bytes, **options)).to_dict()


def process(*arguments, **settings):
    return subprocess.run([*REGCLI, *map(str, arguments)], capture_output=True, timeout=120, **settings)


def column(rows, name):
    return np.array([row[name] for row in rows], dtype=float)


def estimates(report):
    return column(report["coefficients"], "estimate")


def codes(report):
    return [note["code"] for note in report["notes"]]


def close(got, want, rtol=1e-9, atol=1e-11):
    np.testing.assert_allclose(np.asarray(got, dtype=float), np.asarray(want, dtype=float), rtol, atol)


def same(got, want, rtol=1e-8):
    """Two pieces of JSON, up to rounding."""
    if isinstance(want, dict):
        assert list(got) == list(want)
        for key in want.keys() - {"digits", "precision"}:
            same(got[key], want[key], rtol)
    elif isinstance(want, list):
        assert len(got) == len(want)
        for one, other in zip(got, want):
            same(one, other, rtol)
    elif isinstance(want, float):
        close(got, want, rtol, 1e-9)
    else:
        assert got == want


def table(seed, n=60):
    """Three numeric predictors, two unbalanced factors, weights, and a response that uses some of them."""
    random = np.random.default_rng(seed)
    frame = pd.DataFrame(random.normal([5, -2, 40], [1, 3, 10], (n, 3)).round(3), columns=["a", "b", "c"])
    frame["g"] = random.permutation(np.resize([*"pqrpq"], n))
    frame["h"] = frame.groupby("g").cumcount().mod(3).map({0: "u", 1: "v", 2: "u"})
    frame["w"] = random.uniform(0.5, 3, n).round(2)
    frame["y"] = (30 + 2 * frame.a - frame.b + 3 * (frame.g == "q") + random.normal(size=n)).round(4)
    return frame


def written(frame, folder, name="data.csv", **options):
    frame.to_csv(folder / name, index=False, **options)
    return str(folder / name)


def rational_fit(rows, y):
    """Coefficients, their variances, SSE and (X′X)⁻¹, by Gauss-Jordan elimination in fractions."""
    x, y = np.array(rows, dtype=object), np.array(y, dtype=object)
    n, p = x.shape
    work = np.hstack([x.T @ x, np.eye(p, dtype=int).astype(object)]) * Fraction(1)
    for j in range(p):
        work[j] /= work[j, j]
        for i in set(range(p)) - {j}:
            work[i] -= work[i, j] * work[j]
    inverse = work[:, p:]
    beta = inverse @ (x.T @ y)
    sse = sum((y - x @ beta) ** 2)
    return beta, inverse.diagonal() * sse / (n - p), sse, inverse
