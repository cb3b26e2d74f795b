from regcli.cli import options
from regcli.cli.command import Command
from regcli.cli.options import option

command = Command(
    "predict",
    """Predict means and new values, with their intervals.

    Without --at or --new, the fitted rows. Section: predictions.
    """,
    options.fitting(
        options.SAVED,
        options.VCOV,
        option("--at", multiple=True, metavar="A=1,B=x", help="One new row; repeatable."),
        option(
            "--new", type=options.FILE, metavar="FILE|-", help="New rows, streamed from a file or a pipe."
        ),
        option("--mean-of", type=int, metavar="M", help="Bound the mean of M new values, not one."),
        options.SIMULTANEOUS,
        option("--back-transform", is_flag=True, help="Undo the response's transform."),
        options.PLOT,
    ),
    [
        "regcli predict houseprice.csv -y Price -x Sqfeet --at Sqfeet=1500",
        "regcli predict houseprice.csv -y Price --new houseprice.csv -o priced.csv",
    ],
)
