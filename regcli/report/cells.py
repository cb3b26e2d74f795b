"""Sections as text for people: headings and rounded numbers, shared by every format that is read by eye."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from regcli.errors import counted, printable
from regcli.report.types import (
    Chunk,
    Coded,
    Matrix,
    Record,
    Report,
    Table,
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
    "lambda": "λ",
    "log_likelihood": "Log-likelihood",
    "cooks_d": "Cook's D",
    "r_student": "R-student",
    "cp": "Cp",
    **{name: name.upper() for name in ("aic", "bic", "vif", "press", "dffits", "covratio", "gcv", "rmse")},
}
_WORDS = {
    "regression_uncorrected": "Regression, uncorrected",
    "regression_corrected": "Regression, corrected",
    "total_uncorrected": "Total, uncorrected",
    "total_corrected": "Total, corrected",
    "shapiro_wilk": "Normality (Shapiro-Wilk)",
    "jarque_bera": "Normality (Jarque-Bera)",
    "breusch_pagan": "Constant variance (Breusch-Pagan)",
    "durbin_watson": "Independence (Durbin-Watson)",
    "reset": "Linearity (RESET)",
    "outlier": "Largest outlier (Bonferroni)",
}
_SUMS = {"ss", "ms", "sse", "ms_residual", "aic", "bic", "log_likelihood"}
_LINED_UP = {"estimate", "std_error", *_SUMS}
# These must show at least the digits that their standard error resolves.
_LOCATED = {"estimate", "fit", "lower", "upper", "mean_lower", "mean_upper"}
_EXTRA = 3


@dataclass(frozen=True)
class Shown:
    heading: str
    cells: list[str]
    numeric: bool


def heading(name: str, own: Mapping[str, str]) -> str:
    return printable(own[name]) if name in own else HEADINGS.get(name) or name.replace("_", " ").capitalize()


@cache
def _rounding_up(digits: int) -> float:
    """9.9996 has the digits of 10.00."""
    return -math.log10(1 - 0.5 * 10.0**-digits)


def _places(value: float, digits: int) -> int:
    """The decimals that show so many significant digits."""
    return digits - 1 - math.floor(math.log10(abs(value)) + _rounding_up(digits))


def number(value: float, digits: int, least_places: int = -400) -> str:
    if value == 0:
        return "0"
    size = abs(value)
    places = _places(value, digits)
    if least_places > places:
        places = min(least_places, places + 15 - digits)
    if 1e-4 <= size < 10.0 ** (digits + _EXTRA) or (1 <= size < 1e15 and places >= -1):
        return f"{value:.{max(places, 0)}f}"
    return f"{value:.{places - _places(value, digits) + digits - 1}e}"


def probability(p: float, digits: int) -> str:
    if p == 0:
        return "<1e-300"
    return f"{p:.{max(digits - 3, 1)}e}" if p < 0.001 else f"{p:.{max(digits - 1, 3)}f}"


def text_of(name: str, value: Any, digits: int) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if name == "p_value":
            return probability(value, digits)
        return number(
            value, digits, min(2, _places(value, digits + _EXTRA)) if name in _SUMS and value else -400
        )
    if isinstance(value, list):
        return printable(" + ".join(value)) or "none"
    return printable(str(value))


def _floats(name: str, values: Sequence[float | None], digits: int, errors: Sequence[Any]) -> list[str]:
    if (
        name in _LOCATED
        and errors
        and any(v and e and abs(v) > e * 10 ** (digits - 1) for v, e in zip(values, errors))
    ):
        return [
            "" if v is None else number(v, digits, _places(e, 2) if e else -400)
            for v, e in zip(values, errors)
        ]
    sizes = [abs(value) for value in values if value]
    if name in _LINED_UP and sizes and min(sizes) >= 1e-4:
        needed, room = max(_places(min(sizes), digits), 0), _places(max(sizes), digits + _EXTRA)
        # Sums of squares differ by orders of magnitude, and are read by adding them up.
        if needed <= room + (5 if name in _SUMS else 0):
            places = max(needed, min(2, room)) if name in _SUMS else needed
            return ["" if value is None else f"{value:.{places}f}" for value in values]
    return [text_of(name, value, digits) for value in values]


def shown_chunk(table: Table, chunk: Chunk, digits: int) -> list[Shown]:
    errors = values_of(chunk["std_error"]) if "std_error" in chunk else []
    columns = []
    for name, cells in chunk.items():
        if name in table.minor:
            continue
        values = values_of(cells)
        kinds = set(map(type, values)) - {type(None)}
        if isinstance(cells, Coded) and kinds != {bool}:
            texts = cells.spread(list(map(printable, cells.texts)), "")
        elif kinds == {float}:
            texts = _floats(name, values, digits, errors)
        elif name in ("source", "test") and name not in table.headings:
            texts = [_WORDS.get(value) or value.replace("_", " ").capitalize() for value in values]
        else:
            texts = [text_of(name, value, digits) for value in values]
        columns.append(Shown(heading(name, table.headings), texts, kinds <= {int, float}))
    return columns


def shown_chunks(section: Table | Matrix, digits: int) -> Iterator[list[Shown]]:
    table = as_table(section)
    return (shown_chunk(table, chunk, digits) for chunk in table.chunks() if row_count(chunk))


def shown_fields(record: Record, digits: int) -> list[tuple[str, str]]:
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
            Shown("Value", [v for _, v in fields], numeric),
        ]


def model_line(report: Report) -> tuple[str, str]:
    """The formula, and what else a reader must know about the fit."""
    if not report.model:
        return "", ""
    model = report.model
    facts = [counted(model["n"], "row")]
    if model.get("weights"):
        facts.append(f"weights {model['weights']}")
    if model.get("method", "ols") not in ("ols", "wls"):
        facts.append(model["method"].upper() if model["method"] != "ridge" else "ridge")
    if model.get("rho") is not None:
        facts.append(f"ρ = {model['rho']:.4g}")
    if model.get("vcov", "classical") != "classical":
        facts.append(f"{model['vcov']} errors")
    if clusters := model.get("clusters"):
        facts.append(counted(clusters, "cluster"))
    return printable(model["formula"]), printable(", ".join(facts))
