from dataclasses import dataclass
from typing import Annotated

from regcli.commands.declaration import Command
from regcli.options.declaration import Option
from regcli.options.shared import fitting


@dataclass(frozen=True)
class DiagnoseOptions:
    rows: Annotated[bool, Option("Residuals and influence for every row, as the main table.")] = False
    top: Annotated[int, Option("Influential rows to list. Default: 10.", "K", least=1)] = 10
    all_plots: Annotated[
        bool,
        Option("Beside the four classic plots, draw those by predictor, the added variables and Box-Cox."),
    ] = False
    id: Annotated[str | None, Option("A column that labels the rows.", "COL", columns=True)] = None
    order: Annotated[
        str | None, Option("A column that gives the time order. Default: file order.", "COL", columns=True)
    ] = None


COMMAND = Command(
    "diagnose",
    "Sections: findings, checks, summary, box_cox, collinearity, eigenvalues, influential; on request rows.",
    DiagnoseOptions,
    fitting("baseline", "plot"),
    examples=[
        "regcli diagnose houseprice.csv -y Price",
        "regcli diagnose houseprice.csv -y Price -o report.html",
        "regcli diagnose houseprice.csv -y Price --rows -o rows.csv",
    ],
    plots_in_terminal=True,
)
