"""Time regcli beside its peers, as whole processes in turns, and check that they agree.

    python benchmarks/speed.py GENERATOR FOLDER [CASE ...]

GENERATOR is a script that, called with KIND ROWS OUT.csv, writes the tables that docs/performance.md
describes; they are kept in FOLDER. The peers are Polars, and Rscript with data.table and leaps.
Peak memory comes from wait4, so this needs Linux or macOS.
"""

import argparse
import csv
import json
import math
import os
import shlex
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
PYTHON = shlex.quote(sys.executable)
REGCLI = shlex.quote(str(Path(sys.executable).with_name("regcli")))


@dataclass(frozen=True)
class Case:
    name: str
    tables: tuple[str, ...]
    ours: str
    peer: str
    peer_name: str
    agree: object = None  # called once both have run, their output being in ours.out and peer.out
    runs: int = 3


def python(code):
    return f"{PYTHON} -c {shlex.quote(code)}"


def r(code):
    return f"Rscript -e {shlex.quote('options(digits=15); ' + code)}"


def parse(file):
    scan = "scan_parquet" if file.endswith("parquet") else "scan_csv"
    return python(f"import polars as pl; print(sum(map(len, pl.{scan}('{file}').collect_batches())))")


def ours():
    return json.loads(Path("ours.out").read_text())


def theirs():
    return [float(word) for word in Path("peer.out").read_text().split()]


def close(got, want):
    assert len(got) == len(want), (len(got), len(want))
    assert all(math.isclose(a, b, rel_tol=1e-7, abs_tol=1e-10) for a, b in zip(got, want))


def same_rows():
    close([ours()["model"]["n"]], theirs())


def same_coefficients():
    close([row["estimate"] for row in ours()["coefficients"]], theirs())


def same_groups():
    close(
        [row["estimate"] for group in ours()["groups"] for row in group["coefficients"]],
        column("peer.csv", "Estimate"),
    )


def same_subsets():
    close([row["sse"] for row in ours()["subsets"]], theirs())


def column(file, name):
    with open(file) as stream:
        return [float(row[name]) for row in csv.DictReader(stream)]


def same_columns(mine, name):
    return lambda: close(column("ours.csv", mine), column("peer.csv", name))


def beside_parse(name, table, command=None):
    command = command or f"{REGCLI} fit {table} -y y --json"
    return Case(name, (table,), command, parse(table), "Polars parse", same_rows)


def lm(table):
    return r(f"d <- data.table::fread('{table}'); cat(coef(summary(lm(y ~ ., d)))[, 1])")


IMPORTS = python("import click, numpy, scipy.special, rich.table, pyarrow.csv")
SMALL = f"{REGCLI} fit small.csv -y y"
BY_GROUP = r(
    "library(data.table); d <- fread('groups.csv'); "
    "fwrite(d[, as.data.table(coef(summary(lm(y ~ x1 + x2 + x3, .SD))), TRUE), keyby=g], 'peer.csv')"
)
INFLUENCE = r(
    "library(data.table); m <- influence.measures(lm(y ~ ., fread('tenth.csv'))); "
    "fwrite(as.data.table(m$infmat), 'peer.csv')"
)
LEAPS = r("cat(summary(leaps::regsubsets(y ~ ., read.csv('subsets.csv'), nvmax=40, really.big=TRUE))$rss)")
CASES = [
    Case("small", ("small.csv",), SMALL, IMPORTS, "imports alone", runs=21),
    Case(
        "small-r", ("small.csv",), SMALL, r("summary(lm(y ~ ., read.csv('small.csv')))"), "Rscript", runs=21
    ),
    Case("small-auto", ("small.csv",), SMALL, f"{SMALL} --precision double", "--precision double", runs=21),
    beside_parse("tall", "tall.csv"),
    beside_parse("tenth", "tenth.csv"),
    beside_parse("pipe", "tall.csv", f"cat tall.csv | {REGCLI} fit -y y --json"),
    beside_parse("gzip", "tall.csv.gz"),
    beside_parse("parquet", "tall.parquet"),
    beside_parse("factor", "factor.csv"),
    beside_parse("quoted", "quoted.csv"),
    Case(
        "tall-r",
        ("tall.csv",),
        f"{REGCLI} fit tall.csv -y y --json",
        lm("tall.csv"),
        "R fread, lm",
        same_coefficients,
        1,
    ),
    Case(
        "groups",
        ("groups.csv",),
        f"{REGCLI} fit groups.csv -y y --by g -o ours.csv",
        BY_GROUP,
        "R by group",
        same_columns("estimate", "Estimate"),
    ),
    Case(
        "groups-json",
        ("groups.csv",),
        f"{REGCLI} fit groups.csv -y y --by g --json",
        BY_GROUP,
        "R by group",
        same_groups,
    ),
    Case("groups-table", ("groups.csv",), f"{REGCLI} fit groups.csv -y y --by g", BY_GROUP, "R by group"),
    Case(
        "rows",
        ("tenth.csv",),
        f"{REGCLI} diagnose tenth.csv -y y --rows -o ours.csv",
        INFLUENCE,
        "R influence",
        same_columns("cooks_d", "cook.d"),
    ),
    Case(
        "wide",
        ("wide.csv",),
        f"{REGCLI} fit wide.csv -y y --json",
        lm("wide.csv"),
        "R fread, lm",
        same_coefficients,
        1,
    ),
    Case(
        "best", ("subsets.csv",), f"{REGCLI} select subsets.csv -y y --json", LEAPS, "R leaps", same_subsets
    ),
    Case(
        "backward",
        ("steps.csv",),
        f"{REGCLI} select steps.csv -y y --method backward",
        f"{REGCLI} fit steps.csv -y y",
        "regcli fit",
        runs=7,
    ),
]
GENERATED = {
    "tall.csv": ("tall", 5_000_000),
    "tenth.csv": ("tall", 500_000),
    "groups.csv": ("groups", 1_000_000),
    "steps.csv": ("steps", 200_000),
    "subsets.csv": ("subsets", 500),
}


def make(table, generator):
    """In a process of its own: a child's peak memory starts at its parent's."""
    if os.path.exists(table):
        return
    if table in GENERATED:
        subprocess.run([sys.executable, generator, *map(str, GENERATED[table]), table], check=True)
    else:
        make("tall.csv", generator)
        subprocess.run([sys.executable, HERE / "derived.py", table], check=True)


def timed(command, output):
    """Seconds, and peak memory in MB."""
    with open(output, "wb") as stream:
        start = time.perf_counter()
        process = subprocess.Popen(command, shell=True, stdout=stream, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, command
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("generator", type=os.path.abspath)
    parser.add_argument("folder", type=Path)
    parser.add_argument("cases", nargs="*", help=", ".join(case.name for case in CASES))
    options = parser.parse_args()
    options.folder.mkdir(exist_ok=True)
    os.chdir(options.folder)
    print("| case | regcli, s | MB | peer | s | MB | time ratio |\n|---|--:|--:|---|--:|--:|--:|")
    for case in CASES:
        if case.name in (options.cases or [case.name]):
            for table in case.tables:
                make(table, options.generator)
            turns = [(*timed(case.ours, "ours.out"), *timed(case.peer, "peer.out")) for _ in range(case.runs)]
            if case.agree:
                case.agree()
            seconds, memory, peer_seconds, peer_memory = map(statistics.median, zip(*turns))
            peer = f"{case.peer_name} | {peer_seconds:.2f} | {peer_memory:.0f}"
            print(
                f"| {case.name} | {seconds:.2f} | {memory:.0f} | {peer} | {seconds / peer_seconds:.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
