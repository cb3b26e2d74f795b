"""Findings about single rows: outliers, influence and leverage."""

from collections.abc import Iterator

import numpy as np

from regcli.commands.common.sentences import p_text
from regcli.commands.diagnose.advice.case import LEAST_SHARE_EXPLAINED, Case, Finding
from regcli.core.inference import distributions
from regcli.formula.design import INTERCEPT

_GROSS = 6  # standard deviations, at which an outlier is worth a look however long the file
_NEXT_STEP = "Check it, and compare the fit without it."


def extreme(case: Case) -> Iterator[Finding]:
    residuals, fit = case.residuals, case.residuals.model.solution
    influence, check = residuals.influence, residuals.checks["outlier"]
    size = abs(check.statistic)
    outlier = check.p_value < case.alpha and (size >= _GROSS or size**2 >= LEAST_SHARE_EXPLAINED * fit.n)
    if outlier:
        distance = f"{size:.1f} standard deviations" if size < 1e3 else "far"
        pull, moved = _pull(case, residuals.worst)
        message = (
            f"{_named(case, residuals.worst)} is an outlier: "
            f"it lies {distance} {'above' if check.statistic > 0 else 'below'} "
            "the fit to the other rows (Bonferroni "
            f"{p_text(check.p_value)}){f', and alone {moved}' if pull >= 0.5 else ''}."
        )
        yield Finding("outlier", f"{message} {_NEXT_STEP}", _without(case, residuals.worst))
    # In a small sample some row always has a large Cook's distance. It must also disagree with the
    # rest, or lie so far out that it cannot be seen to.
    disagrees = abs(influence.r_student) > distributions.t_critical(case.alpha / 2, fit.error.df - 1)
    remote = influence.leverage > max(0.5, 5 * fit.rank / fit.n)
    strong = (influence.cooks_distance > distributions.f_critical(0.5, fit.rank, fit.error.df)) & (
        disagrees | remote
    )
    for i in sorted(np.flatnonzero(strong).tolist(), key=lambda i: -influence.cooks_distance[i])[:3]:
        if not (outlier and i == residuals.worst):
            yield Finding(
                "influential", f"{_named(case, i)} alone {_pull(case, i)[1]}. {_NEXT_STEP}", _without(case, i)
            )


def lone(case: Case) -> Iterator[Finding]:
    rows = np.flatnonzero(case.residuals.influence.leverage == 1).tolist()
    if rows:
        message = (
            f"{_named(case, rows[0])} has leverage 1: "
            "a coefficient rests on it alone, so nothing can check it."
        )
        others = " So do others." if len(rows) > 1 else ""
        yield Finding("leverage_one", message + others, case.suggest("diagnose", "--table", "influential"))


def _named(case: Case, i: int) -> str:
    block = case.residuals.sample.block
    cells = block.cells[case.id_column] if case.id_column else None
    label = f" ({cells.levels[cells.codes[i]]})" if cells and cells.codes[i] >= 0 else ""
    return f"Row {block.rows[i] + 1}{label}"


def _pull(case: Case, i: int) -> tuple[float, str]:
    """The row's largest DFBETAS, of a slope if there is one, and that in words."""
    model = case.residuals.model
    names = [model.design.names[j] for j in model.solution.basis.kept]
    moves = np.nan_to_num(abs(case.residuals.influence.dfbetas[:, i]))
    if len(names) > 1 and INTERCEPT in names:
        moves[names.index(INTERCEPT)] = 0
    size = f"{moves.max():.1f}" if moves.max() < 1e3 else "thousands of"
    return float(moves.max()), f"moves the coefficient of {names[moves.argmax()]} by {size} standard errors"


def _without(case: Case, i: int) -> str:
    """A fit without the row."""
    return case.suggest("fit", without_row=int(case.residuals.sample.block.rows[i]) + 1)
