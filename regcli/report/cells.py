"""Sections as text for people: headings and rounded numbers, shared by every format that is read by eye."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import cast

from regcli.errors import counted, printable
from regcli.report.types import (
    Chunk,
    Coded,
    Matrix,
    Record,
    Report,
    Table,
    Value,
    as_table,
    plain,
    row_count,
    values_of,
)

HEADINGS = {
    "std_error": "Std. error",
    "p_value": "p",
    "t": "t",
    "f": "F",
    "f_critical": "Critical",
    "df": "df",
    "df1": "df1",
    "df2": "df2",
    "n": "n",
    "r": "r",
    "ss": "Sum of squares",
    "ms": "Mean square",
    "sse": "SSE",
    "ms_residual": "MSE",
    "df_residual": "Error df",
    "r_squared": "R²",
    "adj_r_squared": "Adj. R²",
    "within_r_squared": "Within R²",
    "partial_r_squared": "Partial R²",
    "predicted_r_squared": "Predicted R²",
    "r_squared_uncorrected": "Uncorrected R²",
    "sigma": "σ",
    "df_model": "Model df",
    "sigma2_mle": "σ² by ML",
    "sigma2_lower": "σ² lower",
    "sigma2_upper": "σ² upper",
    "extrapolation": "Outside data",
    "chi2": "χ²",
    "chi2_critical": "Critical",
    "z": "z",
    "pseudo_r_squared": "Pseudo R²",
    "lambda": "λ",
    "log_likelihood": "Log-likelihood",
    "cooks_d": "Cook's D",
    "r_student": "R-student",
    "cp": "Cp",
    "sd": "SD",
    **{
        name: name.upper()
        for name in ("aic", "bic", "vif", "press", "dffits", "covratio", "gcv", "rmse", "auc")
    },
}
_WORDS = {
    "regression_uncorrected": "Regression, uncorrected",
    "regression_corrected": "Regression, corrected",
    "total_uncorrected": "Total, uncorrected",
    "total_corrected": "Total, corrected",
    "shapiro_wilk": "Normality (Shapiro-Wilk)",
    "jarque_bera": "Normality (Jarque-Bera)",
    "breusch_pagan": "Constant variance (Breusch-Pagan)",
    "cook_weisberg": "Even spread (Cook-Weisberg)",
    "durbin_watson": "Independence (Durbin-Watson)",
    "absorbed": "Absorbed effects",
    "wu_hausman": "Exogeneity (Wu-Hausman)",
    "sargan": "Valid instruments (Sargan)",
    "pearson": "Dispersion (Pearson)",
    "hosmer_lemeshow": "Calibration (Hosmer-Lemeshow)",
    "link": "Linearity (link test)",
    "reset": "Linearity (RESET)",
    "outlier": "Largest outlier (Bonferroni)",
}
# Sums of squares and their like, which are read to two decimals where the digits allow.
_SUMS = {"ss", "ms", "sse", "ms_residual", "aic", "bic", "log_likelihood", "deviance", "null_deviance"}
# These have the same number of decimals all down a column, where their sizes allow.
_LINED_UP = {"estimate", "std_error", *_SUMS}
# These must show at least the digits that their standard error resolves.
_LOCATED = {"estimate", "fit", "lower", "upper", "mean_lower", "mean_upper"}
_TAIL = re.compile(r"[(<-]*\d+(.*)")
_EXTRA_DIGITS = 3  # beyond those asked for, before a number gets an exponent
NO_LEAST_PLACES = -400  # fewer decimals than any double needs


@dataclass(frozen=True, eq=False, repr=False)
class Shown:
    """A column as it is shown: its heading, and its cells as text."""

    heading: str
    cells: list[str]
    numeric: bool
    values: Sequence[Value] = ()  # what the cells stand for


def heading(name: str, headings: Mapping[str, str]) -> str:
    """A field's heading: the section's choice, or the usual one, or the name in words."""
    if name in headings:
        return printable(headings[name])
    return HEADINGS.get(name) or _in_words(name)


def _in_words(name: str) -> str:
    return name.replace("_", " ").capitalize()


@cache
def _rounding_up(digits: int) -> float:
    """9.9996 has the digits of 10.00."""
    return -math.log10(1 - 0.5 * 10.0**-digits)


def decimals(value: float, digits: int) -> int:
    """The decimals that show so many significant digits."""
    return digits - 1 - math.floor(math.log10(abs(value)) + _rounding_up(digits))


def number(value: float, digits: int, least_places: int = NO_LEAST_PLACES) -> str:
    """Rounded to so many significant digits, or to `least_places` decimals if that shows more."""
    if value == 0:
        return "0"
    size = abs(value)
    places = decimals(value, digits)
    if least_places > places:
        places = min(least_places, places + 15 - digits)
    if 1e-4 <= size < 10.0 ** (digits + _EXTRA_DIGITS) or (1 <= size < 1e15 and places >= -1):
        return f"{value:.{max(places, 0)}f}"
    added_places = places - decimals(value, digits)
    return f"{value:.{digits - 1 + added_places}e}"


def probability(p: float, digits: int) -> str:
    """A p-value as text."""
    if p == 0:
        return "<1e-300"
    return f"{p:.{max(digits - 3, 1)}e}" if p < 0.001 else f"{p:.{max(digits - 1, 3)}f}"


def p_in_a_column(p: float, digits: int) -> str:
    """With the same decimals as every other. A sentence gives a smaller p in full."""
    places = max(digits, 3)
    return f"<{10.0**-places:.{places}f}" if p < 10.0**-places else f"{p:.{places}f}"


def text_of(name: str, value: Value, digits: int) -> str:
    """One value as text, in the style of the field that it belongs to."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if name == "p_value":
            return probability(value, digits)
        if name in _SUMS and value != 0:
            return number(value, digits, min(2, decimals(value, digits + _EXTRA_DIGITS)))
        return number(value, digits)
    if name in ("separator", "decimal"):
        return {"\t": "tab", " ": "space"}.get(str(value), f'"{value}"')
    if isinstance(value, list):
        return printable((", " if name == "sheets" else " + ").join(value)) or "none"
    return printable(str(value))


def _floats(
    name: str, values: Sequence[float | None], digits: int, errors: Sequence[float | None]
) -> list[str]:
    """A column of floats as text. `errors` are the standard errors in its table, if there are any."""
    if name == "p_value":
        return ["" if value is None else p_in_a_column(value, digits) for value in values]
    if name in _LOCATED and _errors_resolve_more(values, errors, digits):
        return [
            "" if value is None else number(value, digits, decimals(error, 2) if error else NO_LEAST_PLACES)
            for value, error in zip(values, errors)
        ]
    if name in _LINED_UP and (places := _common_places(name, values, digits)) is not None:
        return ["" if value is None else f"{value:.{places}f}" for value in values]
    return [text_of(name, value, digits) for value in values]


def _errors_resolve_more(values: Sequence[float | None], errors: Sequence[float | None], digits: int) -> bool:
    """Whether some value is known to more digits than would be shown."""
    ratio = 10 ** (digits - 1)
    return any(abs(value) > error * ratio for value, error in zip(values, errors) if value and error)


def _common_places(name: str, values: Sequence[float | None], digits: int) -> int | None:
    """The number of decimals that suits a whole column, if one does."""
    sizes = [abs(value) for value in values if value]
    if not (sizes and min(sizes) >= 1e-4):
        return None
    needed = max(decimals(min(sizes), digits), 0)
    allowed = decimals(max(sizes), digits + _EXTRA_DIGITS)
    if name not in _SUMS:
        return needed if needed <= allowed else None
    # Sums of squares differ by orders of magnitude, and are read by adding them up.
    return max(needed, min(2, allowed)) if needed <= allowed + 5 else None


def shortened(table: Table, chunk: Chunk, digits: int, of_estimates: int) -> list[Shown]:
    """For lack of room: each number with its own significant digits, and none more to line up a column."""
    errors = cast("Sequence[float | None]", values_of(chunk["std_error"]))
    names = (name for name in chunk if name not in table.minor)
    columns = []
    for name, column in zip(names, shown_chunk(table, chunk, digits)):
        if name != "p_value" and {type(value) for value in column.values} <= {float, type(None)}:
            wanted = of_estimates if name in ("estimate", "std_error") else digits
            values = cast("Sequence[float | None]", column.values)
            texts = [
                "" if value is None else number(value, wanted, _resolved(name, error, wanted))
                for value, error in zip(values, errors)
            ]
            column = replace(column, cells=texts)
        columns.append(column)
    return columns


def _resolved(name: str, error: float | None, digits: int) -> int:
    """The decimals without which an interval's ends could look alike. At two digits, even they must go."""
    return decimals(error, 1) if error and name in _LOCATED and digits > 2 else NO_LEAST_PLACES


def shown_chunk(table: Table, chunk: Chunk, digits: int) -> list[Shown]:
    """A chunk's columns as text, without the minor ones."""
    errors = cast("Sequence[float | None]", values_of(chunk.get("std_error", [])))
    columns = []
    for name, cells in chunk.items():
        if name in table.minor:
            continue
        values = values_of(cells)
        kinds = set(map(type, values)) - {type(None)}
        if isinstance(cells, Coded) and kinds != {bool}:
            texts = cells.spread(list(map(printable, cells.texts)), "")
        elif kinds == {float}:
            texts = _floats(name, cast("Sequence[float | None]", values), digits, errors)
        elif name in ("source", "test") and name not in table.headings:
            texts = [_WORDS.get(key) or _in_words(key) for key in map(str, values)]
        else:
            texts = [text_of(name, value, digits) for value in values]
        columns.append(Shown(heading(name, table.headings), texts, kinds <= {int, float}, values))
    return columns


def shown_chunks(section: Table | Matrix, digits: int) -> Iterator[list[Shown]]:
    """The columns as text, for each chunk that has rows."""
    table = as_table(section)
    return (shown_chunk(table, chunk, digits) for chunk in table.chunks() if row_count(chunk))


def shown_fields(record: Record, digits: int) -> list[tuple[str, str]]:
    """The heading and the text of each field that is neither minor nor missing."""
    fields = ((name, plain(value)) for name, value in record.fields.items() if name not in record.minor)
    return [
        (heading(name, record.headings), text_of(name, value, digits))
        for name, value in fields
        if value is not None
    ]


def shown_tables(section: Table | Record | Matrix, digits: int) -> Iterator[list[Shown]]:
    """For formats in which a record is a table of two columns."""
    if not isinstance(section, Record):
        yield from shown_chunks(section, digits)
    elif fields := shown_fields(section, digits):
        numeric = not any(isinstance(value, str | list) for value in section.fields.values())
        yield [
            Shown("Quantity", [name for name, _ in fields], False),
            Shown("Value", [text for _, text in fields], numeric),
        ]


def tails(numbers: Sequence[str]) -> list[str]:
    """What follows each number's units digit. Where these start at one place, the decimal points line up."""
    return [match[1] if (match := _TAIL.match(text)) else "" for text in numbers]


def findings(table: Table) -> list[tuple[str, list[str], str]]:
    """Each cause among the findings, with the symptoms that it explains and the command that it suggests."""
    causes: list[tuple[str, list[str], str]] = []
    for message, suggestion, cause in zip(
        *(values_of(table.columns[name]) for name in ("message", "suggestion", "explained_by"))
    ):
        if cause is None:
            causes.append((str(message), [], str(suggestion)))
        else:
            causes[-1][1].append(str(message))
    return [
        (f"{message} That also explains:" if symptoms else message, symptoms, command)
        for message, symptoms, command in causes
    ]


def levels_text(levels: Sequence[tuple[str, int]]) -> str:
    return " + ".join(f"{name} ({counted(count, 'level')})" for name, count in levels)


def clusters_text(counts: Sequence[int]) -> str:
    return " and ".join([*(f"{count:,}" for count in counts[:-1]), counted(counts[-1], "cluster")])


def model_line(report: Report) -> tuple[str, str]:
    """The formula, and what else a reader must know about the fit."""
    if not report.model:
        return "", ""
    model = report.model
    facts = [counted(cast(int, model["n"]), "row")]
    if levels := report.counts.levels:
        facts.append(f"effects of {levels_text(levels)}")
    if model.get("weights"):
        facts.append(f"weights {model['weights']}")
    method = str(model.get("method", "ols"))
    if method == "glm":
        facts.append(f"{model['family']} with {model['link']} link")
        facts += [f"{name} {model[name]}" for name in ("trials", "event") if model[name] is not None]
    elif method not in ("ols", "wls"):
        facts.append("ridge" if method == "ridge" else method.upper())
    if model.get("rho") is not None:
        facts.append(f"ρ = {model['rho']:.4g}")
    if model.get("vcov", "classical") != "classical":
        facts.append(f"{model['vcov']} errors")
    if report.counts.clusters:
        facts.append(clusters_text(report.counts.clusters))
    return printable(str(model["formula"])), printable(", ".join(facts))
