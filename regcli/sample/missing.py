"""Rows that are lost to missing values or to weights of 0, in words."""

from collections import Counter
from collections.abc import Mapping

from regcli.errors import DataError, ModelError, counted, listed
from regcli.notes import Note, warning
from regcli.passes.dataset import Dataset


def rows_dropped(counts: Mapping[str | None, int]) -> list[Note]:
    """`counts` is by column, with the number of rows under None."""
    if not counts.get(None):
        return []
    columns = listed(f"{name} {count:,}" for name, count in counts.items() if name is not None)
    return [
        warning("rows_dropped", f"{counted(counts[None], 'row')} dropped for missing values ({columns}).")
    ]


def no_rows_in_group(incomplete: int, weighted: bool) -> ModelError:
    if not incomplete:
        return ModelError("No usable rows: every weight is 0.")
    return ModelError(f"No usable rows: each has a missing value{' or a weight of 0' if weighted else ''}.")


def no_rows(dataset: Dataset) -> DataError:
    tally, selection = dataset.tally, dataset.selection
    gaps = Counter[str]()
    for (_, column), count in tally.dropped.items():
        if column:
            gaps[column] += count
    if not tally.rows:
        cause = "There is a header, but no rows of data below it."
    elif gaps:
        worst = listed(f"{name} {count:,}" for name, count in gaps.most_common())
        cause = f"Each has a missing value ({worst}). Leave out the columns with the most."
    elif selection.where:
        cause = "None meets the --where condition" + (" with a weight above 0." if selection.weights else ".")
    else:
        cause = "Every weight is 0."
    return DataError(f"{dataset.source.name} has no usable rows.\n{cause}")
