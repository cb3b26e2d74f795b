"""What every kind of finding starts from."""

from dataclasses import dataclass

from regcli.analysis.advice.commands import Suggester
from regcli.analysis.examination import Examination
from regcli.core.checks import Check

SHARE_OF_ALPHA = 1 / 3
LEAST_SHARE_EXPLAINED = (
    0.01  # of the residuals' variation by curvature, or of their squares' by the regressors
)


@dataclass(frozen=True)
class Finding:
    code: str
    message: str
    suggestion: str


@dataclass(frozen=True)
class Case:
    found: Examination
    suggest: Suggester
    id_column: str | None

    @property
    def alpha(self) -> float:
        return (1 - self.found.level) * SHARE_OF_ALPHA

    def fails(self, check: Check, least_effect: float) -> bool:
        return check.p_value < self.alpha and abs(check.effect) >= least_effect

    def diagnosing(self, response: str | None = None, adding: str = "") -> str:
        """The command that examines the model again, with another response or further terms."""
        formula = self.found.model.formula
        terms = formula.text().removeprefix(formula.response.key) + (f" + {adding}" if adding else "")
        return self.suggest("diagnose", formula=(response or formula.response.key) + terms)

    def transformed(self) -> str | None:
        """The response under the power that Box-Cox asks for, if it asks for a plausible one."""
        found, response = self.found.box_cox, self.found.model.formula.response
        if (
            found is None
            or found.allows(1)
            or response.argument.kind != "name"
            or not -2 <= found.advice <= 3
        ):
            return None
        name = response.key
        usual = {0: f"log({name})", 0.5: f"sqrt({name})", -1: f"I(1/{name})"}
        return usual.get(found.advice, f"boxcox({name}, {found.advice:g})")
