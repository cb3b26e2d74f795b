from dataclasses import dataclass, replace
from typing import Annotated

from regcli.commands.declaration import Command
from regcli.options.declaration import Option
from regcli.options.shared import (
    READING,
    SHARED,
    shared,
)

_COLUMNS = replace(
    SHARED["x"],
    help="Columns or expressions. Default: all numeric columns.",
    metavar="COLS",
    excludes=("exclude",),
)


@dataclass(frozen=True)
class CorrOptions:
    rho: Annotated[
        float | None, Option("Test against this correlation, by Fisher's z.", "R0", between=(-1, 1))
    ] = None


COMMAND = Command(
    "corr",
    "Uses the rows that are complete in all the columns. Sections: pairs, correlation.",
    CorrOptions,
    (_COLUMNS, *shared("exclude", "level", "where", "by"), *READING, *shared("precision", "threads")),
    examples=[
        "regcli corr houseprice.csv",
        "regcli corr houseprice.csv -x Price,Sqfeet --rho 0.5",
    ],
)
