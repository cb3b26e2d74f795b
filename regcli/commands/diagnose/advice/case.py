"""What every kind of finding starts from."""

from dataclasses import dataclass

from regcli.commands.diagnose.advice.commands import Suggester
from regcli.commands.diagnose.residuals import ResidualAnalysis
from regcli.core.diagnostics.checks import Check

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
    residuals: ResidualAnalysis
    suggest: Suggester
    id_column: str | None

    @property
    def alpha(self) -> float:
        return (1 - self.residuals.level) * SHARE_OF_ALPHA

    def fails(self, check: Check, least_effect: float) -> bool:
        return check.p_value < self.alpha and abs(check.effect) >= least_effect

    def diagnosing(self, response: str | None = None, adding: str = "") -> str:
        """The command that examines the model again, with another response or further terms."""
        formula = self.residuals.model.formula
        terms = formula.text().removeprefix(formula.response.key) + (f" + {adding}" if adding else "")
        return self.suggest("diagnose", formula=(response or formula.response.key) + terms)

    def transformed(self) -> str | None:
        """The response under the power that Box-Cox asks for, if it asks for a plausible one."""
        box_cox, response = self.residuals.box_cox, self.residuals.model.formula.response
        if (
            box_cox is None
            or box_cox.allows(1)
            or response.argument.kind != "name"
            or not -2 <= box_cox.advice <= 3
        ):
            return None
        name = response.key
        usual = {0: f"log({name})", 0.5: f"sqrt({name})", -1: f"I(1/{name})"}
        return usual.get(box_cox.advice, f"boxcox({name}, {box_cox.advice:g})")
