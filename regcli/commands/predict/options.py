from dataclasses import dataclass
from typing import Annotated

from regcli.commands.declaration import Command
from regcli.errors import UsageError
from regcli.options import Point
from regcli.options.declaration import InPython, Option
from regcli.options.shared import POINTS, Simultaneous, fitting


@dataclass(frozen=True)
class PredictOptions:
    at: Annotated[
        tuple[Point, ...], Option("One new row; repeatable.", "A=1,B=x", python=POINTS, excludes=("new",))
    ] = ()
    new: Annotated[
        object,
        Option(
            "New rows, streamed from a file or a pipe.",
            "FILE|-",
            path=True,
            python=InPython("Data", "New rows: a path or a frame.", unchanged=(object,)),
        ),
    ] = None
    mean_of: Annotated[int, Option("Bound the mean of M new values, not one.", "M", least=1)] = 1
    simultaneous: Simultaneous = None
    back_transform: Annotated[bool, Option("Undo the response's transform.")] = False

    def __post_init__(self) -> None:
        if self.back_transform and self.mean_of > 1:
            raise UsageError(
                "--back-transform and --mean-of cannot be used together: a mean does not survive a transform."
            )


COMMAND = Command(
    "predict",
    "Without --at or --new, the fitted rows. Section: predictions.",
    PredictOptions,
    fitting("model", "vcov", "plot"),
    examples=[
        "regcli predict houseprice.csv -y Price -x Sqfeet --at Sqfeet=1500",
        "regcli predict houseprice.csv -y Price --new houseprice.csv -o priced.csv",
    ],
)
