"""From the checks to advice: what is wrong, how much it matters, and what to try.

A finding needs both evidence and size. Each check gets a share of α, because there are several; and on
a long file, where everything is significant, a departure must also be large enough to matter.
"""

from regcli.commands.diagnose.advice import errors, mean, rows
from regcli.commands.diagnose.advice.case import Case, Finding


def findings(case: Case) -> list[Finding]:
    """Wrong coefficients come before wrong standard errors, and those before the rest."""
    if not case.residuals.testable:
        return list(mean.collinearity(case.residuals.model, case.residuals.model.sample.x, case.suggest))
    spread, extreme = [*errors.variance(case), *errors.shape(case)], list(rows.extreme(case))
    serial = list(errors.autocorrelation(case))
    # Where the errors are skewed or spread unevenly, an extreme row is more likely a symptom than a cause.
    middle = [*serial, *spread, *extreme] if spread else [*extreme, *serial]
    return [
        *mean.curvature(case),
        *middle,
        *mean.collinearity(case.residuals.model, case.residuals.model.sample.x, case.suggest),
        *rows.lone(case),
    ]
