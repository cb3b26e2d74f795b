from regcli.cli import options
from regcli.cli.command import Command
from regcli.cli.options import option

command = Command(
    "corr",
    """Correlations, with tests and intervals.

    Uses the rows that are complete in all the columns. Sections: pairs, correlation.
    """,
    [
        options.DATA,
        option(
            "-x",
            "--x",
            "x",
            multiple=True,
            metavar="COLS",
            columns=True,
            group="Model",
            help="Columns or expressions. Default: all numeric columns.",
        ),
        options.EXCLUDE,
        option("--rho", type=float, metavar="R0", help="Test against this correlation, by Fisher's z."),
        options.LEVEL,
        *options.ROWS,
        *options.INPUT,
        *options.OUTPUT,
        options.PRECISION,
        options.THREADS,
    ],
    ["regcli corr houseprice.csv", "regcli corr houseprice.csv -x Price,Sqfeet --rho 0.5"],
)
