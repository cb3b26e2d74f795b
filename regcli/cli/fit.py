from regcli.cli import options
from regcli.cli.command import Command
from regcli.cli.options import option

command = Command(
    "fit",
    """Fit a linear model: coefficients, ANOVA table and summary.

    Sections: coefficients, anova, summary, residuals; on request covariance, variance_test,
    ridge_trace and components.
    """,
    options.fitting(
        options.BASELINE,
        options.VCOV,
        option("--covariance", is_flag=True, help="Add the covariance matrix of the estimates."),
        option("--standardize", is_flag=True, help="Add standardized coefficients."),
        options.ALTERNATIVE,
        options.SIMULTANEOUS,
        option("--sigma2", type=float, metavar="V", help="Test that the error variance is V."),
        option("--ridge", metavar="K|gcv", help="Ridge regression, with this constant or the best by GCV."),
        option("--pcr", type=int, metavar="M", help="Regression on the first M principal components."),
        options.SAVE,
        options.PLOT,
        options.SCHEDULER,
    ),
    [
        "regcli fit houseprice.csv --y Price",
        "regcli fit houseprice.csv -f 'log(Price) ~ log(Sqfeet) + Baths' --vcov hc3",
        "regcli fit penguins.csv -y mass -x flipper --by species --format csv",
    ],
)
