import click

from regcli.cli import options
from regcli.cli.command import Command
from regcli.cli.options import option

command = Command(
    "select",
    """Choose terms by best subsets or stepwise search.

    Sections: subsets or steps, selected, coefficients; on request degree and cross_validation.
    """,
    options.fitting(
        option(
            "--method",
            type=click.Choice(["best", "all", "forward", "backward", "stepwise", "degree"]),
            metavar="NAME",
            help="best (default), all, forward, backward, stepwise or degree.",
        ),
        option(
            "--criterion",
            type=click.Choice(["p", "aic", "bic", "cp", "adj-r2", "press"]),
            metavar="NAME",
            help="p, aic, bic, cp, adj-r2 or press. Default: bic for best and all, else p.",
        ),
        option(
            "--alpha-in", type=float, metavar="A", help="A term enters below this p-value. Default: 0.05."
        ),
        option(
            "--alpha-out", type=float, metavar="A", help="A term leaves above this p-value. Default: 0.10."
        ),
        option("--keep", multiple=True, metavar="TERMS", columns=True, help="Terms that every model has."),
        option(
            "--max-size", type=int, metavar="N", help="The most terms; for degree, the highest (default 5)."
        ),
        option("--top", type=int, metavar="K", help="Models to list for each size."),
        option(
            "--cv", type=int, metavar="K", help="Repeat the whole selection in K folds, for an honest error."
        ),
        option("--seed", type=int, metavar="N", help="For the folds of --cv. Default: 0."),
        options.SAVE,
        options.PLOT,
        options.SCHEDULER,
    ),
    [
        "regcli select houseprice.csv -y Price --cv 10",
        "regcli select houseprice.csv -f 'Price ~ .^2' --method stepwise",
    ],
)
