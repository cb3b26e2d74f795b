from regcli.cli import options
from regcli.cli.command import Command
from regcli.cli.options import option

command = Command(
    "diagnose",
    """Say what is wrong with a model, and what to try next.

    Sections: findings, checks, summary, box_cox, collinearity, eigenvalues, influential; on request rows.
    """,
    options.fitting(
        options.BASELINE,
        option("--rows", is_flag=True, help="Residuals and influence for every row, as the main table."),
        option("--top", type=int, metavar="K", help="Influential rows to list. Default: 10."),
        option("--id", metavar="COL", columns=True, help="A column that labels the rows."),
        option(
            "--order",
            metavar="COL",
            columns=True,
            help="A column that gives the time order. Default: file order.",
        ),
        options.PLOT,
    ),
    [
        "regcli diagnose houseprice.csv -y Price",
        "regcli diagnose houseprice.csv -y Price -o report.html",
        "regcli diagnose houseprice.csv -y Price --rows -o rows.csv",
    ],
)
