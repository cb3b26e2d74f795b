"""Each column as the reader understands it, from one pass."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from regcli.commands.common.analysis import Analysis, Outcome
from regcli.commands.describe.flags import flags_of
from regcli.commands.describe.options import DescribeOptions
from regcli.commands.describe.store import SAMPLE_ROWS, Store
from regcli.commands.describe.summary import Numbers, Summary
from regcli.commands.describe.tallies import Tally, numbered
from regcli.core.algebra.arrays import Vector
from regcli.data.block import Request
from regcli.data.source import Source
from regcli.data.table import Table
from regcli.data.values.columns import TEXT, Column
from regcli.data.values.levels import in_order
from regcli.errors import UsageError, counted, listed
from regcli.notes import Note, info, warning
from regcli.options.shared import Job
from regcli.passes.dataset import Dataset, Mappable
from regcli.passes.groups import Group, sorted_groups
from regcli.sample import missing
from regcli.sample.binding import column_list, select_rows
from regcli.sample.transforms import learn_conditions

_BINS = 40


@dataclass(frozen=True)
class DescribeResult:
    columns: Sequence[Summary]
    flags: Sequence[Sequence[str]]  # of each column
    table: Table  # the first of the files
    rows: int


def compute(job: Job, options: DescribeOptions, cleanup: ExitStack) -> Analysis[DescribeResult]:
    source = Source(job.data, job.reading, cleanup)
    _tell_doubled_names_apart(source)
    selection = select_rows(source, job.spec)
    left_out = {*column_list(job.spec.exclude, source), *selection.by}
    chosen = set(column_list(job.spec.x, source)) or set(source.names) - left_out
    source.settle(chosen)
    columns = [source.column(name) for name in source.names if name in chosen]
    notes = _on_unreadable([column.name for column in columns if column.unreadable])
    if not (columns := [column for column in columns if not column.unreadable]):
        raise UsageError("No column of numbers or text is left to describe.")
    request = Request(
        numbers=tuple(column.name for column in columns if column.kind != TEXT),
        labels=tuple(column.name for column in columns if column.kind == TEXT),
    )

    dataset = Dataset(source, replace(selection, extra=request), job.runtime, cleanup, forgiving=True)
    dataset.selection = learn_conditions(dataset)
    source.expect_one_pass(unless_rows=0)
    if not selection.by:
        outcome = _of_rows(dataset, columns, request, source.tables[0])
        return Analysis([(None, outcome)], notes=notes + _on_reading(dataset))
    if not (groups := sorted_groups(dataset.partition(exact=False).groups, selection.by, source)):
        raise missing.no_rows(dataset)
    outcomes: Iterator[tuple[Group, Outcome[DescribeResult]]] = (
        (group, _of_rows(dataset.only(group), columns, request, source.tables[0])) for group in groups
    )
    return Analysis(outcomes, selection.by, notes + _on_reading(dataset))


def _on_unreadable(names: Sequence[str]) -> list[Note]:
    message = f"{listed(names)} left out: lists and the like are neither numbers nor text."
    return [warning("column_left_out", message)] if names else []


def _on_reading(dataset: Dataset) -> list[Note]:
    lost = dataset.tally.dropped_by_group().get(None, {})
    if not lost.get(None):
        return dataset.notes
    columns = listed(f"{name} {count:,}" for name, count in lost.items() if name and count)
    message = (
        f"{counted(lost[None], 'row')} left out, for a cell that --where or --by cannot use ({columns})."
    )
    return [*dataset.notes, warning("rows_dropped", f"{message} Without those options, it is described.")]


def _tell_doubled_names_apart(source: Source) -> None:
    for table in source.tables:
        counts = Counter(column.name for column in table.columns)
        table.columns = [
            replace(c, name=f"{c.name} (column {c.position + 1})") if counts[c.name] > 1 else c
            for c in table.columns
        ]
    source.rename({})


def _of_rows(
    rows: Mappable, columns: Sequence[Column], request: Request, table: Table
) -> Outcome[DescribeResult]:
    tally = Tally(request)
    with ExitStack() as cleanup:
        store = Store(cleanup)
        for _, part in rows.map(tally.of_block):
            tally.add(part)
            store.add(part.values)
        places = {name: place for place, name in enumerate(request.names)}
        summaries = [_summary(column, places[column.name], tally, store) for column in columns]
    flags = list(map(flags_of, summaries))
    notes = [note for own in flags for note in own.values() if note]
    if store.sampled:
        message = (
            f"Quartiles and histograms are from a seeded sample of about {SAMPLE_ROWS:,} rows, and "
            "large numbers of distinct values are estimates. Up to a million rows, all are exact."
        )
        notes.append(info("sampled", message))
    return Outcome(DescribeResult(summaries, [list(own) for own in flags], table, store.rows), notes)


def _summary(column: Column, place: int, tally: Tally, store: Store) -> Summary:
    x = store.column(place)
    x = np.sort(x[~np.isnan(x)])
    is_text, among_texts = column.kind == TEXT, place - len(tally.request.numbers)
    n = int(tally.texts[among_texts] if is_text else tally.moments.n[place] if tally.moments else 0)
    distinct = (
        min(tally.distinct[place].count, n) if store.sampled else int(np.count_nonzero(np.diff(x))) + bool(n)
    )
    summary = Summary(column, n, store.rows - n, distinct, strays=tally.strays.get(column.name))
    if is_text:
        return replace(
            summary, levels=_commonest(tally.levels[among_texts], None if store.sampled else x, distinct)
        )
    return (
        replace(summary, numbers=_numbers(place, tally, x), codes=tally.extremes[place].codes())
        if n
        else summary
    )


def _commonest(counts: Counter[str], hashes: Vector | None, distinct: int) -> dict[str, int]:
    """Ties are in the usual order of levels. Where some were let go, the hashes have the true counts."""
    if hashes is not None and len(counts) < distinct:
        wanted = numbered(counts)
        exact = np.searchsorted(hashes, wanted, "right") - np.searchsorted(hashes, wanted, "left")
        counts = Counter(dict(zip(counts, exact.tolist())))
    return {
        level: counts[level] for level in sorted(in_order(counts), key=lambda level: -counts[level])[:1000]
    }


def _numbers(place: int, tally: Tally, ordered: Vector) -> Numbers:
    assert tally.moments is not None
    moments = tally.moments
    n, low, high = moments.n[place], moments.low[place], moments.high[place]
    sd = moments.spread[place] / math.sqrt(n - 1) if n > 1 else math.nan
    if not len(ordered):  # so few that the sample has none
        return Numbers(
            moments.mean[place], sd, low, math.nan, math.nan, math.nan, high, np.zeros(0), np.zeros(1), False
        )
    are_whole = bool((ordered == np.round(ordered)).all())
    bins = _BINS if n > 500 else _BINS // 2 if n > 100 else _BINS // 4
    if are_whole and max(-low, high) < 2**50:  # each bar must span equally many values
        step = math.ceil((high - low + 1) / bins)
        edges = np.minimum(low - 0.5 + step * np.arange(math.ceil((high - low + 1) / step) + 1), high + 0.5)
    else:
        share = np.linspace(0, 1, bins + 1)
        edges = low * (1 - share) + high * share
    counts = np.diff([0, *np.searchsorted(ordered, edges[1:-1]), len(ordered)]) * (n / len(ordered))
    if (
        are_whole and edges[1] > edges[0]
    ):  # the last bar may be narrower, and is then as high as if it were not
        counts[-1] *= (edges[1] - edges[0]) / ((edges[-1] - edges[-2]) or np.inf)
    q1, median, q3 = np.quantile(ordered, [0.25, 0.5, 0.75])
    return Numbers(moments.mean[place], sd, low, q1, median, q3, high, counts, edges, are_whole)
