"""The rows to predict: the fitted ones, or those of --at or --new."""

from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import TypeVar

from regcli.data.block import Block, CellError, Request
from regcli.data.formats.typed import Typed
from regcli.data.source import Source
from regcli.errors import DataError, ModelError, counted, listed, printable, quoted
from regcli.estimators.estimates import Estimates
from regcli.formula.needs import needs
from regcli.notes import Note, warning
from regcli.options.shared import Job, Reading
from regcli.passes.dataset import Dataset, Mappable
from regcli.passes.groups import Group
from regcli.passes.selection import Selection

Result = TypeVar("Result")


@dataclass(frozen=True)
class Rows:
    data: Mappable
    source: Source
    headings: dict[str, str]  # from each column's name in a block to its name in the file
    are_new: bool


def fitted_rows(fit: Estimates) -> Rows:
    assert fit.sample.rows is not None and isinstance(fit.sample.schema, Source)
    return Rows(
        fit.sample.rows,
        fit.sample.schema,
        {name: name for name in fit.sample.schema.distinct_names},
        are_new=False,
    )


class NewRows:
    """The rows of --at or --new. With --by, each group's model predicts the rows of its group."""

    def __init__(self, data: object, job: Job, cleanup: ExitStack) -> None:
        reading = replace(job.reading, level_order=None)  # the model has its order
        if job.model is None:
            # The model passes --text on to the columns that it uses.
            reading = replace(reading if isinstance(data, Typed) else _shared(reading), text=())
        self._source, self._job, self._cleanup = Source([data], reading, cleanup), job, cleanup
        self._typed = isinstance(data, Typed)
        self._headings = {name: name for name in self._source.names}
        self._dataset: Dataset | None = None
        self._by: str | None = None

    def for_fit(self, fit: Estimates, read_twice: bool) -> Rows:
        if self._dataset is None:
            self._dataset = self._open(fit, read_twice)
        data: Mappable = self._dataset
        if self._by is not None:
            data = _OfGroup(self._dataset, str(fit.sample.label))
        return Rows(data, self._source, self._headings, are_new=True)

    def _open(self, fit: Estimates, read_twice: bool) -> Dataset:
        source, request = self._source, fit.formula.inputs
        weights = needs(fit.sample.weights) if fit.sample.weights else Request()
        if absent := [name for name in request.names if source.find(name) is None]:
            remedy = (
                f"Add it, as in --at '{printable(absent[0])}=…'."
                if self._typed
                else f"It has: {listed(source.names, 20)}."
            )
            raise DataError(f"{source.name} has no column {listed(absent)}, which the model needs.\n{remedy}")
        if all(source.find(name) is not None for name in weights.names):
            request |= weights
        by = fit.sample.schema.resolve(str(self._job.spec.by)) if self._job.spec.by else None
        self._by = by if by and source.find(by) is not None else None
        used = request | Request(labels=(self._by,) if self._by else ())
        renamed = {source.resolve(name): name for name in used.names}
        self._headings = {renamed.get(name, name): name for name in source.names}
        source.rename(renamed)
        if len(source.distinct_names) < len(source.names):
            source.resolve(next(name for name in source.names if name not in source.distinct_names))
        source.conform({name: fit.sample.schema.column(name) for name in used.names}, used)
        selection = Selection(
            by=(self._by,) if self._by else (), extra=request | Request(cells=tuple(source.names))
        )
        dataset = Dataset(source, selection, self._job.runtime, self._cleanup)
        if not (read_twice or by):  # only now: judging the columns may have had to read ahead
            source.expect_one_pass(unless_rows=0)
        return dataset

    def check_groups(self, groups: Collection[Group]) -> list[Note]:
        """Rows whose group has no model would vanish in silence."""
        if self._dataset is None or self._by is None:
            return []
        if strangers := [
            group for group in self._dataset.partition(exact=False).groups if group not in groups
        ]:
            raise ModelError(
                f"{self._source.name} has {printable(self._by)} = {listed(strangers)}, "
                "which the data do not.\n"
                f"The groups are: {listed(groups)}."
            )
        lost = self._dataset.tally.dropped[None, None]
        message = f"{counted(lost, 'new row')} with no {printable(self._by)} left out."
        return [warning("rows_dropped", message)] if lost else []


def _shared(reading: Reading) -> Reading:
    """Where its table starts is about the file of data; the rest describes how its author writes any file."""
    return replace(reading, sheet=None, skip=None)


@dataclass(frozen=True)
class _OfGroup:
    dataset: Dataset
    group: str

    def map(
        self, work: Callable[[Block], Result], exact: bool = False, width: int = 1
    ) -> Iterator[tuple[int, Result]]:
        try:
            yield from self.dataset.only(self.group).map(work, exact, width)
        except CellError as error:
            place = f"{self.dataset.source.name}, data row {error.row + 1}, group {quoted(self.group)}"
            raise DataError(f"{place}: {error.message}") from None
