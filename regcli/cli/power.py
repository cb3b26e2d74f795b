from regcli.cli import options
from regcli.cli.command import Command
from regcli.cli.options import option

command = Command(
    "power",
    """The power of an F test, or the sample size for it.

    Needs no data. Section: power.
    """,
    [
        option("--r2", type=float, required=True, metavar="R2", help="The partial R² of the tested terms."),
        option("--tested", type=int, required=True, metavar="Q", help="How many coefficients are tested."),
        option(
            "--predictors",
            type=int,
            required=True,
            metavar="K",
            help="How many the full model has, besides the intercept.",
        ),
        option("--n", type=int, metavar="N", help="The rows; gives the power."),
        option("--power", type=float, metavar="P", help="The power wanted; gives the rows."),
        options.LEVEL,
        *options.OUTPUT,
    ],
    ["regcli power --r2 0.1 --tested 2 --predictors 5 --power 0.8"],
)
