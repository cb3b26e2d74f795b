from regcli.cli import options
from regcli.cli.command import Command
from regcli.cli.options import option

command = Command(
    "glh",
    """Test a general linear hypothesis about the coefficients.

    Sections: tests, estimates; on request restricted and power.
    """,
    options.fitting(
        options.SAVED,
        options.VCOV,
        option(
            "-H",
            "--hypothesis",
            multiple=True,
            metavar="EQ",
            help="An equation over coefficient names, as in '2*a + b = 1'; repeatable.",
        ),
        option("--matrix", metavar="ROWS|FILE", help="C itself, as in '0 1 0; 0 0 1', or a CSV file."),
        option("--rhs", metavar="VALUES", help="h for --matrix. Default: zeros."),
        options.ALTERNATIVE,
        options.SIMULTANEOUS,
        option("--restricted", is_flag=True, help="Add the estimates under the hypothesis."),
        option("--effect", metavar="VALUES", help="Add the power, if each row is truly off by this much."),
        option("--sigma", type=float, metavar="S", help="The true σ for --effect. Default: its estimate."),
        options.PLOT,
        options.SCHEDULER,
    ),
    [
        "regcli glh houseprice.csv -y Price -H 'Floors = Bedrooms' --restricted",
        "regcli glh houseprice.csv -y Price -H 'Floors, Baths' --plot ellipse.png",
    ],
)
