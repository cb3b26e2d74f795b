"""A function for each command.

`data` is a path, a list of paths, a pandas or Polars frame, or an Arrow table. Keyword arguments are
the command's options, with underscores for dashes.
"""

from typing import Any, Unpack

from regcli.api import keywords
from regcli.api.result import Result


def _call(command: str, data: Any, options: Any) -> Result:
    from regcli.api.calling import call

    return call(command, data, options)


def fit(data: Any, **options: Unpack[keywords.Fit]) -> Result:
    """Fit a linear model, as in `fit(frame, y="Price").coefficients`."""
    return _call("fit", data, options)


def anova(data: Any = None, **options: Unpack[keywords.Anova]) -> Result:
    """Sums of squares by term, lack of fit, and Tukey comparisons."""
    return _call("anova", data, options)


def ftest(data: Any = None, **options: Unpack[keywords.Ftest]) -> Result:
    """Test a model against smaller ones nested in it."""
    return _call("ftest", data, options)


def glh(data: Any = None, **options: Unpack[keywords.Glh]) -> Result:
    """Test a general linear hypothesis about the coefficients."""
    return _call("glh", data, options)


def predict(data: Any = None, **options: Unpack[keywords.Predict]) -> Result:
    """Predict means and new values. `new` takes a path or a frame, and `at` takes dictionaries."""
    return _call("predict", data, options)


def diagnose(data: Any, **options: Unpack[keywords.Diagnose]) -> Result:
    """Say what is wrong with a model, and what to try next."""
    return _call("diagnose", data, options)


def select(data: Any, **options: Unpack[keywords.Select]) -> Result:
    """Choose terms by best subsets or stepwise search."""
    return _call("select", data, options)


def corr(data: Any, **options: Unpack[keywords.Corr]) -> Result:
    """Correlations, with tests and intervals."""
    return _call("corr", data, options)


def smooth(data: Any, **options: Unpack[keywords.Smooth]) -> Result:
    """Loess or kernel regression of y on one x."""
    return _call("smooth", data, options)


def power(**options: Unpack[keywords.Power]) -> Result:
    """The power of an F test, or the sample size for it."""
    return _call("power", None, options)
