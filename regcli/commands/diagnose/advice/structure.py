"""How the rows hang together: by time, by a sort, or in groups. Columns outside the model tell that too."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from regcli.core.algebra.arrays import Array, Vector
from regcli.data.block import Block, Request, Text
from regcli.data.values.columns import DATE, NUMBER, TEXT, Column, is_named_like_an_index
from regcli.errors import DataError
from regcli.estimators.estimates import Estimates
from regcli.passes.dataset import Dataset, Mappable, unchanged
from regcli.sample.sample import Sample

BENCH_ROWS = 5_000  # on which remedies are tried
FEWEST_CLUSTERS = 10
_MOST_COLUMNS = 40
_TIMES = "year yr date time month quarter qtr week day hour period timestamp datetime t annee jahr ano"
_UNITS = (
    "subject subj patient person participant firm company school class classroom site center centre state "
    "country county region district village household hh family plot block batch litter animal hospital "
    "clinic store team cluster unit worker group city town industry"
)


def _is_named(name: str, words: str) -> bool:
    """As a whole word, so that "years" of schooling are no time."""
    parts = re.split(r"[\W_\d]+|(?<=[a-z])(?=[A-Z])", name.strip(" ._"))
    return (next(filter(None, reversed(parts)), "")).lower() in words.split()


def with_other_columns(sample: Sample) -> Dataset:
    """The same rows, with every column that may group them or give their time."""
    source, selection = sample.binding.source, sample.dataset.selection
    taken = {*selection.by, *sample.binding.formula.response.request.names}
    columns = [
        source.column(name) for name in source.distinct_names[: 5 * _MOST_COLUMNS] if name not in taken
    ]
    labels = [column.name for column in columns if _may_group(column)][:_MOST_COLUMNS]
    times = [column.name for column in columns if column.kind in (NUMBER, DATE) and _may_be_time(column)]
    labels += [column.name for column in columns if column.kind == TEXT and _may_be_time(column)]
    extra = selection.extra | Request(tuple(times[:_MOST_COLUMNS]), tuple(labels))
    return sample.dataset.under(replace(selection, extra=extra))


def _may_group(column: Column) -> bool:
    if column.kind == NUMBER:
        return column.distinct <= 500 or _is_named_like_a_unit(column.name)
    return column.kind in (TEXT, DATE) and not column.unreadable


def is_named_like_a_time(name: str) -> bool:
    return _is_named(name, _TIMES)


def _may_be_time(column: Column) -> bool:
    return column.kind == DATE or is_named_like_a_time(column.name)


def _is_named_like_a_unit(name: str) -> bool:
    return (
        is_named_like_an_index(name)
        or _is_named(name, f"{_UNITS} code fips year")
        or name.lower().endswith("id")
    )


def first_rows(fit: Estimates, wider: Dataset, count: int) -> Block:
    """A bad cell in a column that the model does not use costs only those columns."""
    with suppress(DataError):
        return _first(wider.only(fit.sample.label), count)
    assert fit.sample.rows is not None
    return _first(fit.sample.rows, count)


def _first(rows: Mappable, count: int) -> Block:
    blocks, seen = [], 0
    for before, block in rows.map(unchanged):
        blocks.append(block.shifted(before))
        if (seen := seen + len(block)) >= count:
            break
    return Block.joined(blocks)[:count]


@dataclass(frozen=True, eq=False, repr=False)
class Structure:
    time: str | None  # the column that gives each row a time of its own
    sequence: Array  # the rows in that order, or else in the file's
    is_sorted: bool  # by something else, which makes neighbours alike for no reason of their own
    groupings: Mapping[str, Array]  # each row's group, by the column
    has_times: bool = False  # though perhaps for several rows each, as in a panel

    @property
    def is_in_time_order(self) -> bool:
        steps = np.diff(self.sequence)
        return self.time is not None and bool((steps > 0).all() or (steps < 0).all())


def structure_of(block: Block, y: Vector, fit: Estimates, order: str | None) -> Structure:
    schema = fit.sample.schema
    groupings = {
        name: codes
        for name, text in block.labels.items()
        if name in schema.names and (codes := _groups(schema.column(name), text.compact(), y)) is not None
    }
    if order:
        return Structure(order, np.argsort(block.numbers[order], kind="stable"), False, groupings, True)
    response = fit.formula.response.request.names
    read = {*block.numbers, *block.labels} - {*response}
    times = [name for name in schema.names if name in read]
    times = [name for name in times if _may_be_time(schema.column(name))]
    time = _time_column(block, list(map(schema.column, times)))
    sorts = [y, *block.numbers.values()]
    is_sorted = any(map(_rises_or_falls, sorts)) or any(
        _is_in_runs(text.codes) for text in block.labels.values()
    )
    return Structure(time, np.arange(len(block)), is_sorted and not time, groupings, bool(times))


def _time_column(block: Block, columns: Sequence[Column]) -> str | None:
    """One that goes on from row to row, or a year that a month or the like divides."""
    numbers = {column.name: block.numbers[column.name] for column in columns if column.name in block.numbers}
    for column in columns:
        if column.name not in numbers:
            if len(block.labels[column.name].compact().levels) == len(block):
                return column.name
            continue
        steps = np.diff(numbers[column.name])
        if (steps > 0).all() or (steps < 0).all():
            return column.name
        if (steps >= 0).all() and steps.any():
            parts = [np.diff(x) > 0 for x in numbers.values()]
            texts = (block.labels[other.name].codes for other in columns if other.name not in numbers)
            if np.any([*parts, *(np.diff(codes) != 0 for codes in texts)], axis=0).all():
                return column.name
    return None


def _rises_or_falls(x: Vector) -> bool:
    """But for a few steps, as where it is sorted within groups."""
    steps = np.sign(np.diff(x))
    up, down = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(up + down and min(up, down) <= 0.1 * (up + down))


def _is_in_runs(codes: Array) -> bool:
    """Whether the rows of each level stand together, more or less."""
    levels, runs = len(np.unique(codes)), 1 + int(np.count_nonzero(np.diff(codes)))
    return 1 < levels <= len(codes) / 2 and runs <= min(1.25 * levels + 1, len(codes) / 2)


def _groups(column: Column, text: Text, y: Vector) -> Array | None:
    """None for a column that looks like a predictor, since leaving out one of those is no fault."""
    codes, count = text.codes, len(text.levels)
    if count < 3 or count > 0.6 * len(codes) or (codes < 0).any() or _cuts_up(y, codes):
        return None
    if column.kind == NUMBER:
        sizes = np.bincount(codes)
        is_balanced = count >= 5 and np.bincount(sizes).max() >= 0.8 * count
        is_numbering = _is_in_runs(codes) and all(level.isdecimal() for level in text.levels[:50])
        return codes if _is_named_like_a_unit(column.name) or (is_balanced and is_numbering) else None
    return (
        codes
        if count >= FEWEST_CLUSTERS or _is_in_runs(codes) or _is_named_like_a_unit(column.name)
        else None
    )


def _cuts_up(y: Vector, codes: Array) -> bool:
    """Whether the groups are only ranges of the response."""
    return np.count_nonzero(np.diff(codes[np.lexsort([codes, y])])) <= codes.max()
