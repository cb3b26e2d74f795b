"""What a user should know about a fit, in words."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from regcli.core.arrays import Vector, rounded
from regcli.data import numbers
from regcli.data.columns import folded
from regcli.errors import DataError, counted, listed, printable, quoted
from regcli.formula.design import INTERCEPT
from regcli.model.model import Model
from regcli.notes import Note, info, warning

_SPELT_OUT = 10
_FEW_CLUSTERS = 10


def rows_dropped(counts: Mapping[str | None, int]) -> list[Note]:
    """`counts` is by column, with the number of rows under None."""
    if not counts.get(None):
        return []
    columns = listed(f"{name} {count:,}" for name, count in counts.items() if name is not None)
    return [
        warning("rows_dropped", f"{counted(counts[None], 'row')} dropped for missing values ({columns}).")
    ]


def about_fit(model: Model) -> list[Note]:
    fit = model.fit
    notes = list(_about_levels(model))
    if model.shrinkage:
        return notes
    notes += _aliased(model)
    notes += _about_robust_errors(model)
    if fit.error.df == 0:
        message = (
            f"There are as many coefficients as rows ({fit.n}), so no degrees of freedom are left for error, "
            "and there are no tests or intervals. Use fewer terms or more rows."
        )
        notes.append(warning("no_error_df", message))
    elif fit.perfect:
        notes.append(
            warning(
                "perfect_fit", "The fit is perfect: every residual is 0, so there are no t, F or p-values."
            )
        )
    if model.baseline == "zero":
        message = (
            "F and R² compare the model with zero, not with the mean, "
            "so they cannot be compared with a corrected model's."
        )
        notes.append(info("zero_baseline", message))
    return notes


def _about_robust_errors(model: Model) -> Iterator[Note]:
    fit, sandwich = model.fit, model.fit.sandwich
    if sandwich is None:
        return
    if model.clusters is not None and model.clusters < _FEW_CLUSTERS:
        yield warning(
            "few_clusters",
            f"There are only {model.clusters} clusters. With fewer than {_FEW_CLUSTERS}, clustered standard "
            "errors are unreliable, and often far too small.",
        )
    if len(sandwich.lone):
        resting = fit.basis.kept[sandwich.rests_on_lone_row(rounded(fit.basis.inverse))]
        rows = "1 row has" if len(sandwich.lone) == 1 else f"{len(sandwich.lone):,} rows have"
        outcome = "have no standard error" if sandwich.needs_every_row else "have too small a standard error"
        yield warning(
            "leverage_one",
            f"{rows} leverage 1, as the only row of a level does. Such a row leaves no residual to show its "
            f"variance, so under {printable(model.vcov)} the estimates that depend on it {outcome}: "
            f"{listed(model.design.names[j] for j in resting)}. "
            "Merge the rare level, or use --vcov classical.",
        )


def without_variance(model: Model, names: Sequence[str]) -> list[Note]:
    """For the estimates and tests, by name, whose robust variance is undefined."""
    if not names or model.fit.sandwich is None:
        return []
    if model.clusters:
        cause = "a level is a single cluster, or a test has as many degrees of freedom as there are clusters"
        remedy = "Cluster by smaller units"
    else:
        cause = "a level has one row, or rows that the model fits exactly"
        remedy = "Merge that level with another"
    message = (
        f"No standard error or test for {listed(names)}: the residuals say nothing about the variance under "
        f"{printable(model.vcov)}, as when {cause}. {remedy}, or use --vcov classical."
    )
    return [warning("undefined_std_error", message)]


def _about_levels(model: Model) -> Iterator[Note]:
    for key, levels in model.design.levels.items():
        variable = model.formula.known[key]
        name = printable(variable.name)
        if len(levels) == 1 and not all(
            model.design.columns_of[term] for term in model.formula.terms if key in term
        ):
            yield warning(
                "aliased", f"{name} has only one level, {quoted(levels[0])}, so it adds nothing to the model."
            )
        forms = [folded(level).rstrip(".\0") for level in levels]
        counts = Counter(forms)
        if twins := [quoted(level) for level, form in zip(levels, forms) if counts[form] > 1]:
            message = (
                f"{name} has levels that differ only in case or in a trifle, and were kept apart: "
                f"{listed(twins)}."
            )
            yield warning("similar_levels", message)


def check_not_numbers(name: str, levels: Sequence[str]) -> None:
    """A column that opened with words is a factor, unless the rest of the file shows it to be numbers."""
    if len(levels) > 12:
        words = [level for level in levels if not numbers.PLAIN.fullmatch(level)]
        if words and len(words) < len(levels) / 4:
            raise DataError(
                f"Column {printable(name)} starts with words ({listed(map(quoted, words), 3)}), "
                "but most of its values "
                "are numbers.\nPass --na for a word that means missing, or --factor if they are categories."
            )


def _aliased(model: Model) -> Iterator[Note]:
    fit, names = model.fit, model.design.names
    aliased = fit.basis.aliased
    if not len(aliased):
        return
    kept_names = [names[j] for j in fit.basis.kept]
    spelt = 0 if fit.rank >= fit.n else _SPELT_OUT
    for j, weights in zip(aliased[:spelt], rounded(fit.aliases).T):
        parts = [kept_names[i] for i in np.flatnonzero(weights)]
        name = printable(names[j])
        if not parts:
            cause = "is 0 in every row"
        elif parts == [INTERCEPT]:
            cause = f"is constant ({name} = {weights[0]:.6g})"
        else:
            cause = f"depends on earlier columns ({name} = {combination(weights, kept_names)})"
        yield warning("aliased", f"{name} {cause}, so it has no estimate.")
    if rest := [names[j] for j in aliased[spelt:]]:
        cause = "There are more columns than rows" if not spelt else "More columns depend on earlier ones"
        yield warning("aliased", f"{cause}, so these have no estimate: {listed(rest)}.")


def combination(weights: Vector, names: Sequence[str]) -> str:
    """As in 2*a - b."""
    parts = [(name, weight) for name, weight in zip(names, weights) if weight] or [("0", 1)]
    words = []
    for name, weight in parts[:12]:
        size = f"{abs(weight):.6g}"
        product = printable(name) if size == "1" else f"{size}*{printable(name)}"
        words.append(("- " if weight < 0 else "+ ") + product)
    text = " ".join(words) + (" + …" if len(parts) > 12 else "")
    return text[2:] if text.startswith("+") else "-" + text[2:]


def low_precision(digits: int, can_be_exact: bool) -> Note:
    doubt = (
        f"Only about {counted(digits, 'digit')} of the results can be trusted"
        if digits
        else "No digit of the results is sure"
    )
    remedy = "Pass --precision exact, or centre" if can_be_exact else "Centre"
    message = (
        f"{doubt}: columns are nearly dependent, or far from zero. "
        f"{remedy} them, as center(x) and poly(x, k) do."
    )
    return warning("low_precision", message)
