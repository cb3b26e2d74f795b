import click

from regcli.cli import options
from regcli.cli.command import Command
from regcli.cli.options import option

command = Command(
    "anova",
    """Sums of squares by term, lack of fit, and Tukey comparisons.

    Sections: terms, overall; on request lack_of_fit, means and pairwise.
    """,
    options.fitting(
        options.BASELINE,
        options.SAVED,
        options.VCOV,
        option(
            "--type",
            type=click.IntRange(1, 3),
            metavar="1|2|3",
            help="The type of sums of squares. Default: 1, sequential.",
        ),
        option(
            "--lack-of-fit", is_flag=True, help="Test the model against pure error, from replicated rows."
        ),
        option(
            "--pairwise",
            metavar="FACTOR",
            columns=True,
            help="Least-squares means, and Tukey's comparisons of them.",
        ),
        options.SCHEDULER,
    ),
    [
        "regcli anova penguins.csv -f 'mass ~ species * sex' --type 2",
        "regcli anova penguins.csv -y mass -x species,sex --pairwise species",
    ],
)
