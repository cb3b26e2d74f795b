"""What there is to say of the predictions, once they have all gone past."""

from collections import Counter
from dataclasses import dataclass, field

from regcli.commands.predict.answers import Answers, why_not_estimable
from regcli.errors import counted
from regcli.estimators.cautions import without_variance
from regcli.estimators.estimates import Estimates
from regcli.notes import Note, info, warning
from regcli.passes.groups import Group


@dataclass(eq=False, repr=False)
class Tally:
    """Rows by their group and by what was remarkable about them."""

    counts: dict[Group, Counter[str]] = field(default_factory=dict)
    examples: dict[tuple[Group, str], str] = field(default_factory=dict)

    def add(self, answers: Answers) -> None:
        for (group, kind), count in answers.counts.items():
            self.counts.setdefault(group, Counter())[kind] += count
        self.examples = answers.examples | self.examples

    def notes(self, group: Group, fit: Estimates) -> list[Note]:
        counts = +self.counts.get(group, Counter())
        return [
            note
            for kind, count in counts.items()
            for note in _notes(kind, counted(count, "row"), self.examples.get((group, kind), ""), fit)
        ]


def _notes(kind: str, rows: str, example: str, fit: Estimates) -> list[Note]:
    faulty = f"No prediction for {rows}. The first: {example}"
    if kind == "bad_value":
        return [warning("bad_rows", faulty)]
    if kind in ("unseen_level", "unseen_group", "unseen_effect"):
        return [warning("unseen_level", faulty)]
    if kind == "outside_levels":
        return [warning("outside_levels", faulty)]
    if kind == "without_variance":
        return without_variance(fit, [rows])
    if kind == "extrapolation":
        message = f"Extrapolation in {rows}: outside the region of the fitted data, the model may not hold."
        return [warning("extrapolation", message)]
    if kind == "not_estimable":
        message = (
            f"No prediction for {rows}: the mean there is not estimable, because of {why_not_estimable(fit)}."
        )
        return [warning("not_estimable", message)]
    if kind == "missing_values":
        return [info("missing_values", f"No prediction for {rows} with a missing value.")]
    if kind == "no_prediction_interval":
        needs = "that needs the new value's weight, from the columns that gave the weights"
        return [info("no_prediction_interval", f"No prediction interval for {rows}: {needs}.")]
    return []  # a group that could not be fitted has its warning already
