from regcli.cli import options
from regcli.cli.command import Command
from regcli.cli.options import option

command = Command(
    "ftest",
    """Test a model against smaller ones nested in it.

    With no option, the overall test. Both models use the same rows. Sections: tests, models.
    """,
    options.fitting(
        options.BASELINE,
        options.SAVED,
        options.VCOV,
        option(
            "--drop",
            multiple=True,
            metavar="TERMS",
            columns=True,
            help="Test these terms together; repeatable.",
        ),
        option(
            "--reduced",
            multiple=True,
            metavar="FORMULA",
            help="Test against this model; repeatable. Here . stands for the full model's terms.",
        ),
        option(
            "--lines",
            metavar="FACTOR",
            columns=True,
            help="Test for parallel, concurrent and coincident lines across its levels.",
        ),
        options.SCHEDULER,
    ),
    [
        "regcli ftest houseprice.csv -y Price --drop Floors,Bedrooms",
        "regcli ftest penguins.csv -y mass -x flipper --lines species",
    ],
)
