from dataclasses import dataclass
from typing import Annotated

from regcli.commands.declaration import Command
from regcli.options.declaration import Option, RuledOut
from regcli.options.shared import fitting


@dataclass(frozen=True)
class AnovaOptions:
    type: Annotated[
        int, Option("The type of sums of squares. Default: 1, sequential.", "1|2|3", choices=range(1, 4))
    ] = 1
    lack_of_fit: Annotated[
        bool,
        Option(
            "Test the model against pure error, from replicated rows.",
            rules_out=RuledOut(("vcov", "ar1", "error_covariance"), "cannot be used with --lack-of-fit"),
        ),
    ] = False
    pairwise: Annotated[
        str | None, Option("Least-squares means, and Tukey's comparisons of them.", "FACTOR", columns=True)
    ] = None


COMMAND = Command(
    "anova",
    "Sections: terms, overall; on request lack_of_fit, means and pairwise.",
    AnovaOptions,
    fitting("baseline", "model", "vcov", "scheduler"),
    examples=[
        "regcli anova penguins.csv -f 'mass ~ species * sex' --type 2",
        "regcli anova penguins.csv -y mass -x species,sex --pairwise species",
    ],
)
