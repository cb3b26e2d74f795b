"""The options that commands share, in the groups in which --help and the man pages list them."""

from collections.abc import Callable, Sequence
from typing import Any

import click

FORMATS = ("table", "json", "csv", "tsv", "markdown", "latex", "html")


class Option(click.Option):
    group = "Options"


def option(*names: str, group: str = "Options", columns: bool = False, **settings: Any) -> Option:
    """`columns` lets the shell complete column names."""
    made = Option(list(names), shell_complete=_complete_column if columns else None, **settings)
    made.group = group
    return made


def _complete_column(context: click.Context, _: click.Parameter, typed: str) -> list[str]:
    import os
    from contextlib import ExitStack

    from regcli.data.source import Source
    from regcli.errors import RegcliError, printable
    from regcli.settings import Display, split_options

    # While an option awaits its value, click has not yet bound the arguments.
    files = [path for path in context.params.get("data") or context.args if os.path.isfile(path)]
    done, comma, start = typed.rpartition(",")
    try:
        given = {name: context.params.get(name) for name in ("sep", "encoding", "skip", "header", "sheet")}
        with ExitStack() as cleanup:
            names = Source(files[:1], split_options(given, Display())[0].reading, cleanup).names
    except RegcliError:
        return []
    return [done + comma + n for n in names if n.lower().startswith(start.lower()) and n == printable(n)]


def _grouped(group: str) -> Callable[..., Option]:
    return lambda *names, **settings: option(*names, group=group, **settings)


_model, _errors, _rows, _input, _output, _run = map(
    _grouped, ("Model", "Errors", "Rows", "Input", "Output", "Running")
)
FILE = click.Path()

DATA = click.Argument(["data"], nargs=-1, type=FILE, metavar="[DATA]...")
RESPONSE = _model(
    "-y", "--y", "y", metavar="COL", columns=True, help="The response: a column or an expression."
)
EXCLUDE = _model(
    "--exclude", multiple=True, metavar="COLS", columns=True, help="Columns to leave out of the default."
)
MODEL = [
    RESPONSE,
    _model(
        "-x",
        "--x",
        "x",
        multiple=True,
        metavar="TERMS",
        columns=True,
        help="Terms, comma-separated or repeated. Default: every other usable column.",
    ),
    _model("-f", "--formula", metavar="FORMULA", help="'y ~ terms', in place of -y and -x."),
    EXCLUDE,
    _model(
        "--factor",
        multiple=True,
        metavar="COLS",
        columns=True,
        help="Numeric columns to treat as categories.",
    ),
    _model("--no-intercept", is_flag=True, help="Regression through the origin."),
]
BASELINE = _model(
    "--baseline", type=click.Choice(["mean", "zero"]), help="The model that F and R² compare with."
)
SAVED = _model("--model", type=FILE, metavar="FILE", help="A model from fit --save, in place of data.")
ERRORS = [
    _errors(
        "-w", "--weights", metavar="EXPR", columns=True, help="Inverse variances: a column or an expression."
    ),
    _errors(
        "--error-covariance",
        type=FILE,
        metavar="FILE",
        help="Generalized least squares, with this n × n matrix.",
    ),
    _errors("--ar1", metavar="RHO|auto", help="Generalized least squares, with AR(1) errors in file order."),
]
VCOV = _errors(
    "--vcov",
    metavar="KIND",
    help="The covariance for tests and intervals: classical, hc0 to hc3, cluster:COL or hac:LAG.",
)
ROWS = [
    _rows(
        "--where",
        multiple=True,
        metavar="EXPR",
        help="Rows to keep, as in 'Area > 100 & type == \"a\"'. If repeated, all must hold.",
    ),
    _rows("--by", metavar="COL", columns=True, help="One analysis for each group."),
]
INPUT = [
    _input("--sep", metavar="CHAR", help="The separator: a character, tab or space."),
    _input("--decimal", type=click.Choice([".", ","]), metavar=".|,", help="The decimal mark."),
    _input("--encoding", metavar="NAME", help="The encoding, such as cp1252."),
    _input("--skip", type=int, metavar="N", help="Lines to skip at the start."),
    _input("--header/--no-header", default=None, help="Whether the first row holds names."),
    _input("--na", multiple=True, metavar="TEXT", help="A further mark for a missing value; repeatable."),
    _input(
        "--text",
        multiple=True,
        metavar="COLS",
        columns=True,
        help="Columns to read as labels, exactly as written.",
    ),
    _input("--sheet", metavar="NAME", help="A workbook's sheet, by name or number."),
    _input("--date-order", type=click.Choice(["dmy", "mdy"]), help="How to read 01/02/2024."),
]
LEVEL = option("--level", type=float, metavar="P", help="Confidence; tests use α = 1 - P. Default: 0.95.")
ALTERNATIVE = option(
    "--alternative",
    type=click.Choice(["two-sided", "less", "greater"]),
    metavar="SIDE",
    help="two-sided (default), less or greater.",
)
SIMULTANEOUS = option(
    "--simultaneous",
    type=click.Choice(["bonferroni", "scheffe"]),
    metavar="METHOD",
    help="Intervals that hold together: bonferroni or scheffe.",
)
SAVE = _output("--save", type=FILE, metavar="FILE", help="Save the model, for --model.")
PLOT = _output("--plot", type=FILE, metavar="FILE", help="Draw to a .png, .svg or .pdf file.")
OUTPUT = [
    _output(
        "--format",
        type=click.Choice(FORMATS),
        metavar="FORMAT",
        help=f"{', '.join(FORMATS)}. Default: table, or as the extension of -o says.",
    ),
    _output("--json", is_flag=True, help="The same as --format json."),
    _output("--table", metavar="NAME", help="One section alone, with all its fields."),
    _output("-o", "--output", type=FILE, metavar="FILE", help="Write to a file."),
    _output(
        "--digits",
        type=click.IntRange(1, 15),
        metavar="N",
        help="Significant digits shown. Default: 4. JSON and CSV carry all.",
    ),
    _output(
        "--raw-text",
        is_flag=True,
        help="In CSV and TSV, put no apostrophe before text that a spreadsheet would run.",
    ),
    _output("--strict", is_flag=True, help="Exit with 3 if the report has a warning."),
]
PRECISION = _run(
    "--precision",
    type=click.Choice(["auto", "double", "exact"]),
    metavar="MODE",
    help="The arithmetic: auto (default), double or exact.",
)
THREADS = _run("--threads", type=int, metavar="N", help="Default: the number of cores, up to 16.")
SCHEDULER = _run("--scheduler", metavar="ADDRESS", help="Read on a Dask cluster; 'local' starts one.")


def fitting(*own: click.Parameter) -> Sequence[click.Parameter]:
    """A command that fits a model takes these, besides its own."""
    return [DATA, *MODEL, *ERRORS, *ROWS, *own, LEVEL, *INPUT, *OUTPUT, PRECISION, THREADS]
