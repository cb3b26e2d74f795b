"""Findings about single rows that come from the whole file, and not from a refit."""

from collections.abc import Iterator, Sequence

import numpy as np

from regcli.commands.common.sentences import p_text
from regcli.commands.diagnose.advice.changes import from_to
from regcli.commands.diagnose.advice.commands import Suggester
from regcli.commands.diagnose.advice.finding import Finding
from regcli.commands.diagnose.advice.suspects import GROSS
from regcli.commands.diagnose.residuals import ResidualAnalysis
from regcli.core.algebra.arrays import to_double
from regcli.core.inference import distributions
from regcli.data.block import Block


def named(block: Block, places: Sequence[int], label: str | None) -> str:
    """As in "rows 6 (minister) and 16 (conductor)"."""
    cells = block.cells.get(label or "")
    names = [
        f"{block.rows[i] + 1}"
        + (f" ({cells.levels[cells.codes[i]]})" if cells and cells.codes[i] >= 0 else "")
        for i in places
    ]
    return f"row {names[0]}" if len(names) == 1 else f"rows {', '.join(names[:-1])} and {names[-1]}"


def distance_in_words(size: float) -> str:
    return f"{size:.1f} standard deviations" if size < 1e3 else "far"


def in_a_long_file(
    residuals: ResidualAnalysis, alpha: float, label: str | None, suggest: Suggester
) -> Iterator[tuple[Finding, int, float]]:
    """The worst outlier and the most influential row: each with its row, and its pull in standard errors."""
    fit, influence, check = residuals.model.solution, residuals.influence, residuals.checks["outlier"]
    rows = {residuals.worst: "outlier"} if check.p_value < alpha and abs(check.statistic) >= GROSS else {}
    if np.nanmax(influence.cooks_distance, initial=0) > distributions.f_critical(0.5, fit.rank, fit.error.df):
        rows.setdefault(int(np.nanargmax(influence.cooks_distance)), "influential")
    for i, code in rows.items():
        pulls = np.nan_to_num(abs(influence.dfbetas[:, i]))
        pulls[: int(residuals.model.formula.intercept and len(pulls) > 1)] = 0
        j = int(pulls.argmax())
        inverse, before = to_double(fit.basis.inverse[j]), float(fit.beta[j])
        after = before - inverse @ influence.q[i] * influence.residual[i] / influence.one_minus_h[i]
        where = upper_first(named(residuals.sample.block, [i], label))
        what = f"{where} has a large pull on the fit."
        if code == "outlier":
            what = (
                f"{where} is an outlier: it lies {distance_in_words(abs(check.statistic))} from the fit to "
                f"the other rows (Bonferroni {p_text(check.p_value)})."
            )
        name = residuals.model.design.names[fit.basis.kept[j]]
        change = (
            f"the coefficient of {name} goes {from_to(before, after)}"
            if pulls[j] >= 0.3
            else "the slopes hardly move"
        )
        row = int(residuals.sample.block.rows[i])
        yield (
            Finding(code, f"{what} Check it. Without it, {change}.", suggest("fit", without_rows=[row + 1])),
            row,
            pulls[j],
        )


def lone(residuals: ResidualAnalysis, label: str | None, suggest: Suggester) -> Iterator[Finding]:
    if rows := np.flatnonzero(residuals.influence.leverage == 1).tolist():
        message = (
            f"{upper_first(named(residuals.sample.block, rows[:1], label))} has leverage 1: a coefficient "
            f"rests on it alone, so nothing can check it.{' So do others.' if len(rows) > 1 else ''}"
        )
        yield Finding("leverage_one", message, suggest("diagnose", "--table", "influential"))


def upper_first(text: str) -> str:
    return text[:1].upper() + text[1:]
