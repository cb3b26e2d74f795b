"""Write one of the benchmark tables that are not the generator's own, beside tall.csv."""

import gzip
import shutil
import sys

import numpy as np
import polars as pl

name = sys.argv[1]
random = np.random.default_rng(1)
tall = pl.scan_csv("tall.csv")
row = pl.int_range(pl.len())

if name == "small.csv":
    tall.head(28).select("y", "x1", "x2", "x3", "x4").sink_csv(name)
elif name == "tall.csv.gz":
    with open("tall.csv", "rb") as plain, gzip.open(name, "wb", compresslevel=4) as packed:
        shutil.copyfileobj(plain, packed)
elif name == "tall.parquet":
    tall.sink_parquet(name)
elif name == "factor.csv":
    tall.with_columns(g=pl.format("level{}", row.hash(1) % 50)).sink_csv(name)
elif name == "quoted.csv":
    tall.with_columns(comment=pl.format('lot {}, "sold"', row)).sink_csv(name)
elif name == "wide.csv":
    x = random.normal(size=(100_000, 1000)).round(3)
    y = (x[:, :10].sum(axis=1) + random.normal(size=len(x))).round(3)
    pl.DataFrame(np.column_stack([y, x]), schema=["y", *(f"x{j + 1}" for j in range(1000))]).write_csv(name)
