"""The analysis of variance table. Its formulas also serve a stack of groups."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from regcli.core.algebra.arrays import Array, Number
from regcli.core.inference.hypotheses import FTest
from regcli.core.inference.sums_of_squares import SumOfSquares
from regcli.report.types import Table

Sources = Mapping[str, FTest | SumOfSquares]  # its rows, by name


class AnovaColumns(NamedTuple):
    """For a stack, each is groups × sources."""

    df: Array
    ss: Array
    ms: Array
    f: Array
    f_critical: Array
    p_value: Array


class AnovaTable(NamedTuple):
    sources: list[str]
    columns: AnovaColumns
    wald_df: int | None = None  # under a robust covariance, the tests' denominator df


def anova_of(sources: Sources, alpha: float) -> AnovaTable:
    def cells(name: str, source: FTest | SumOfSquares) -> list[Number]:
        if isinstance(source, FTest):
            extra = source.extra
            return [
                extra.df,
                extra.ss,
                extra.mean_square,
                source.statistic,
                source.critical(alpha),
                source.p_value,
            ]
        mean_square = np.nan if name.startswith("total") else source.mean_square
        return [source.df, source.ss, mean_square, np.nan, np.nan, np.nan]

    rows = [cells(name, source) for name, source in sources.items()]
    groups = np.shape(rows[0][1])
    columns = (np.stack([np.broadcast_to(cell, groups) for cell in column], axis=-1) for column in zip(*rows))
    wald_df = next(
        (source.df2 for source in sources.values() if isinstance(source, FTest) and source.wald), None
    )
    return AnovaTable(list(sources), AnovaColumns._make(columns), wald_df)


def anova_section(name: str, title: str, anova: AnovaTable, remarks: Sequence[str] = ()) -> Table:
    table = Table(name, title, {"source": anova.sources, **anova.columns._asdict()}, remarks=remarks)
    return table if anova.wald_df is None else marked_as_wald(table)


def marked_as_wald(table: Table) -> Table:
    """A robust F is no ratio of mean squares, so a table for people does not set it beside them."""
    table = replace(table, headings={**table.headings, "f": "Wald F", "chi2": "Wald χ²"})
    if "ms" not in table.columns:
        return table
    remark = "The Wald F comes from the robust covariance, not from the sums of squares."
    return replace(table, remarks=[remark, *table.remarks], minor=(*table.minor, "ms"))
