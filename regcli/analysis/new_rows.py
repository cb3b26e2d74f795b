"""The rows to predict: the fitted ones, or those of --at or --new."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

from regcli.data.block import CellError, Request
from regcli.data.source import Source
from regcli.data.typed import Typed
from regcli.errors import DataError, ModelError, counted, listed, printable, quoted
from regcli.formula.expressions import needs
from regcli.model.model import Model
from regcli.notes import warning
from regcli.passes.dataset import Dataset, Mappable
from regcli.passes.selection import Selection
from regcli.report.types import Report
from regcli.settings import Job, Reading


@dataclass(frozen=True)
class Target:
    data: Mappable
    source: Source
    headings: dict[str, str]  # from each column's name in a block to its name in the file


def fitted_rows(model: Model) -> Target:
    assert model.data is not None and isinstance(model.schema, Source)
    return Target(model.data, model.schema, {name: name for name in model.schema.distinct_names})


class NewRows:
    """The rows of --at or --new. With --by, each group's model predicts the rows of its group."""

    def __init__(self, data: Any, job: Job, cleanup: ExitStack) -> None:
        reading = job.reading
        if job.model is None:
            # The model passes --text on to the columns that it uses.
            reading = replace(reading if isinstance(data, Typed) else _shared(reading), text=())
        self._source, self._job, self._cleanup = Source([data], reading, cleanup), job, cleanup
        self._typed = isinstance(data, Typed)
        self._headings = {name: name for name in self._source.names}
        self._dataset: Dataset | None = None
        self._by: str | None = None

    def for_model(self, model: Model, again: bool) -> Target:
        if self._dataset is None:
            self._dataset = self._open(model, again)
        data: Mappable = self._dataset
        if self._by is not None:
            data = _OfGroup(self._dataset, str(model.group))
        return Target(data, self._source, self._headings)

    def _open(self, model: Model, again: bool) -> Dataset:
        source, request = self._source, model.formula.inputs
        weights = needs(model.weights) if model.weights else Request()
        if absent := [name for name in request.names if source.find(name) is None]:
            remedy = (
                f"Add it, as in --at '{printable(absent[0])}=…'."
                if self._typed
                else f"It has: {listed(source.names, 20)}."
            )
            raise DataError(f"{source.name} has no column {listed(absent)}, which the model needs.\n{remedy}")
        if all(source.find(name) is not None for name in weights.names):
            request |= weights
        by = self._job.spec.by and model.schema.resolve(self._job.spec.by)
        self._by = by if by and source.find(by) is not None else None
        renamed = {source.resolve(name): name for name in (*request.names, *filter(None, [self._by]))}
        self._headings = {renamed.get(name, name): name for name in source.names}
        source.rename(renamed)
        if len(source.distinct_names) < len(source.names):
            source.resolve(next(name for name in source.names if name not in source.distinct_names))
        used = request | Request(labels=(self._by,) if self._by else ())
        source.conform({name: model.schema.column(name) for name in used.names}, used)
        selection = Selection(Request(), by=self._by, extra=request | Request(cells=tuple(source.names)))
        dataset = Dataset(source, selection, self._job.runtime, self._cleanup)
        if not (again or by):  # only now: judging the columns may have had to read ahead
            source.expect_one_pass(unless_rows=0)
        return dataset

    def close(self, report: Report) -> None:
        """Rows whose group has no model would vanish in silence."""
        if self._dataset is None or self._by is None:
            return
        found = self._dataset.partition(exact=False).groups
        if strangers := [group for group in found if group not in report.groups]:
            raise ModelError(
                f"{self._source.name} has {printable(self._by)} = {listed(strangers)}, "
                "which the data do not.\n"
                f"The groups are: {listed(report.groups)}."
            )
        if lost := self._dataset.tally.dropped[None, None]:
            report.notes.append(
                warning("rows_dropped", f"{counted(lost, 'new row')} with no {printable(self._by)} left out.")
            )


def _shared(reading: Reading) -> Reading:
    """--sheet and --skip are about the file of data; the rest describes how its author writes any file."""
    return replace(reading, sheet=None, skip=None)


@dataclass(frozen=True)
class _OfGroup:
    dataset: Dataset
    group: str

    def map(self, work: Any, exact: bool = False, width: int = 1) -> Iterator[tuple[int, Any]]:
        try:
            yield from self.dataset.only(self.group).map(work, exact, width)
        except CellError as error:
            place = f"{self.dataset.source.name}, data row {error.row + 1}, group {quoted(self.group)}"
            raise DataError(f"{place}: {error.message}") from None
