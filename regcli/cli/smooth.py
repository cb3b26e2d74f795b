import click

from regcli.cli import options
from regcli.cli.command import Command
from regcli.cli.options import option

command = Command(
    "smooth",
    """Draw a curve through y against one x: loess or a kernel.

    Sections: curve, summary.
    """,
    [
        options.DATA,
        options.RESPONSE,
        option(
            "-x",
            "--x",
            "x",
            multiple=True,
            metavar="COL",
            columns=True,
            group="Model",
            help="The predictor: a column or an expression.",
        ),
        option("--method", type=click.Choice(["loess", "kernel"]), help="Default: loess."),
        option(
            "--span", type=float, metavar="S", help="Loess: the share of rows in each fit. Default: 0.75."
        ),
        option("--degree", type=int, metavar="0|1|2", help="Loess: of the local polynomial. Default: 2."),
        option(
            "--kernel",
            type=click.Choice(["box", "triangle", "normal"]),
            metavar="NAME",
            help="box, triangle or normal (default).",
        ),
        option("--bandwidth", metavar="B|cv", help="The kernel's width. Default: cv, by leaving one out."),
        option(
            "--at", multiple=True, metavar="X=V", help="Where to evaluate; repeatable. Default: at the data."
        ),
        *options.ROWS,
        *options.INPUT,
        options.PLOT,
        *options.OUTPUT,
        options.THREADS,
    ],
    [
        "regcli smooth houseprice.csv -y Price -x Sqfeet --at Sqfeet=1500",
        "regcli smooth houseprice.csv -y Price -x Sqfeet --span 0.5 --plot smooth.png",
    ],
)
