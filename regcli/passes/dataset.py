"""The rows that a model uses, as something that functions can be mapped over, as often as needed."""

import pickle
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, Any, Protocol, TypeVar

from regcli.data.block import Block, Parsed
from regcli.data.source import Source
from regcli.errors import RegcliError, UsageError
from regcli.notes import Note
from regcli.options.shared import Runtime
from regcli.passes.executors import SINGLE_BLAS_THREAD, Executor, Threads
from regcli.passes.inspection import Inspection, Watch
from regcli.passes.scan import Tally, Task, scan
from regcli.passes.selection import Group, Selection

Result = TypeVar("Result")
_CACHED_BYTES = 12 * 2**20
_PARTITION_CELLS = 2**22


class Mappable(Protocol):
    def map(
        self, work: Callable[[Block], Result], exact: bool = False, width: int = 1
    ) -> Iterator[tuple[int, Result]]:
        """The results in file order, each after the number to add to its block's `rows`."""


def rows_at_once(width: int) -> int:
    """Enough for a QR to pay, and few enough that a design block stays small."""
    return max(2 * width, 2**19 // width)


class Dataset:
    def __init__(self, source: Source, selection: Selection, runtime: Runtime, cleanup: ExitStack) -> None:
        self.source, self.selection, self.runtime, self._cleanup = source, selection, runtime, cleanup
        self._reading_notes = source.prepare(selection.request)
        self._watch = Watch.of(source, selection)
        self._inspection_notes: list[Note] | None = None  # until a pass has been completed
        self._executor = self._start()
        self._cache: dict[tuple[int, bool], dict[Any, Parsed]] = {}
        self._partitions: dict[bool, _Partition] = {}
        self._passes = 0
        self.tally = Tally()  # of the last whole pass

    def _start(self) -> Executor:
        if self.runtime.scheduler is None:
            return Threads(self.runtime.threads)
        for table in self.source.tables:
            if table.path is None:
                raise UsageError(
                    f"--scheduler needs uncompressed text or Parquet files, which workers can read in parts; "
                    f"{table.name} is not one.\nConvert it, or leave --scheduler out."
                )
        from regcli.passes.cluster import Cluster

        return Cluster(
            self.runtime.scheduler, [str(table.path) for table in self.source.tables], self._cleanup
        )

    @property
    def notes(self) -> list[Note]:
        return [*self._reading_notes, *self.tally.notes, *(self._inspection_notes or ())]

    def map(
        self, work: Callable[[Block], Result], exact: bool = False, width: int = 1
    ) -> Iterator[tuple[int, Result]]:
        """`width` is that of the design which `work` builds: a wide one gets shorter blocks."""
        try:
            yield from self._pass(work, exact, width)
        except RegcliError:
            self.source.stamps.check()  # the likelier cause
            raise
        self.source.stamps.check()

    def _pass(self, work: Callable[[Block], Result], exact: bool, width: int) -> Iterator[tuple[int, Result]]:
        tally, total, progress = Tally(), self.source.size, self.runtime.progress
        watch, inspection = self._watch if self._inspection_notes is None else None, Inspection()
        request = replace(self.selection.request | self._watch.request, exact=exact)
        self._passes += 1
        for table in self.source.tables:
            size = self.runtime.block_bytes // (8 if exact else 1)
            size = max(min(size, int(rows_at_once(width) * table.row_bytes) or size), 1)
            small = (
                total is not None
                and total * (16 if exact else 1) <= _CACHED_BYTES
                and not self._executor.remote
            )
            cache = self._cache.setdefault((size, exact), {}) if small else None
            task = Task(request, self.selection, work, cache, watch)
            tiny = table.sampled_whole if table.size is None else table.size < 2**18
            with nullcontext() if tiny else SINGLE_BLAS_THREAD:
                for before, outcome in scan(table, task, self._executor, size, tally):
                    if progress:
                        progress(
                            "Reading" if self._passes == 1 else f"Pass {self._passes}", tally.bytes, total
                        )
                    if outcome.sighting:
                        inspection.add(outcome.sighting)
                    yield from ((before, value) for value in outcome.values)
        self.tally = tally
        if watch:
            self._inspection_notes = inspection.notes(self.source)

    def each(
        self, works: Mapping[Group, Callable[[Block], Result]], exact: bool = False, width: int = 1
    ) -> Iterator[tuple[Group, Result]]:
        """A function of its own for each of some groups, in one pass for all."""
        if works:
            for _, results in self.map(partial(_by_group, works, self.selection.by), exact, width):
                yield from results

    def only(self, group: Group) -> Mappable:
        return self if group is None else _GroupRows(self, group)

    def partition(self, exact: bool) -> "_Partition":
        if exact not in self._partitions:
            self._partitions[exact] = _Partition(self, exact, self._cleanup)
        return self._partitions[exact]


def _by_group(
    works: Mapping[Group, Callable[[Block], Result]], by: str | None, block: Block
) -> list[tuple[Group, Result]]:
    if by is None:
        return [(None, works[None](block))]
    groups = block.labels[by]
    wanted = block[groups.lookup([level in works for level in groups.levels], False)]
    return [(group, works[group](rows)) for group, rows in wanted.split(by)]


def unchanged(block: Block) -> Block:
    return block


class _Partition:
    """The rows sorted by group, in one pass, so that no group has to read the whole file for itself."""

    def __init__(self, dataset: Dataset, exact: bool, cleanup: ExitStack) -> None:
        self._by, self._cleanup = str(dataset.selection.by), cleanup
        self._spill: IO[bytes] | None = None
        self._parts: dict[str, list[Block | int]] = defaultdict(list)  # a block, or its place in the spill
        held: list[Block] = []
        for before, block in dataset.map(unchanged, exact):
            held.append(replace(block, rows=block.rows + before))
            if sum(map(len, held)) * len(dataset.selection.request.names) > _PARTITION_CELLS:
                self._write(Block.joined(held))
                held = []
        for group, rows in Block.joined(held).split(self._by) if held else ():
            self._parts[group].append(rows)

    def _write(self, block: Block) -> None:
        import tempfile

        self._spill = self._spill or self._cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        for group, rows in block.split(self._by):
            self._parts[group].append(self._spill.tell())
            pickle.dump(Block.joined([rows]), self._spill)

    @property
    def groups(self) -> list[str]:
        return list(self._parts)

    def blocks(self, group: str) -> Iterator[Block]:
        for part in self._parts.get(group, ()):
            if isinstance(part, Block):
                yield part
            elif self._spill:
                self._spill.seek(part)
                yield pickle.load(self._spill)


@dataclass(frozen=True)
class _GroupRows:
    dataset: Dataset
    group: str

    def map(
        self, work: Callable[[Block], Result], exact: bool = False, width: int = 1
    ) -> Iterator[tuple[int, Result]]:
        step = rows_at_once(width)
        for block in self.dataset.partition(exact).blocks(self.group):
            for start in range(0, len(block), step):
                yield 0, work(replace(block[start : start + step], index=int(block.rows[start])))
