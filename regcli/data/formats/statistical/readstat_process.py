"""A script that reads a file of SPSS or SAS on standard input, and writes its variables, pickled.

ReadStat is a C library, and some damaged files crash it. Apart from regcli, it can only stop this process.
The arguments are the name of pyreadstat's reader, and the places of the variables that are wanted. Without
any, it reads the first rows of all.
"""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from pyreadstat import metadata_container as Metadata

_SMALL_CELLS = 2_000_000
_CELLS_AT_ONCE = 10_000_000  # each is a Python object
_COLUMNS_AT_ONCE = 250  # if the file does not count its rows, pyreadstat makes room for 100,000 in each


class Stored(NamedTuple):
    """A variable. Its values are doubles, or places among its texts with -1 for a missing one."""

    name: str
    format: str
    labels: dict[float | str, str]
    width: int
    values: "np.typing.NDArray[np.float64 | np.int32]"
    texts: list[str] | None


class Contents(NamedTuple):
    variables: list[Stored]
    whole: bool
    most_rows: int
    guessed_encoding: str


class _File:
    def __init__(self, reader: str, encoding: str) -> None:
        self.reader, self.encoding = reader, encoding
        self.size = sys.stdin.buffer.seek(0, os.SEEK_END)
        self.most_rows, self.names = 0, list[str]()  # until the header has been read
        _, self.metadata = self.parse(metadataonly=True)
        self.names = self.metadata.column_names
        self.counted = self.metadata.number_rows is not None
        least_row_bytes = sum(self.metadata.variable_storage_width.values()) if reader == "read_xport" else 0
        row_bytes = max(least_row_bytes, len(self.names), 1)
        self.most_rows = self.metadata.number_rows if self.counted else self.size // row_bytes

    @property
    def cells(self) -> int:
        return self.most_rows * len(self.names)

    def parse(self, **options: object) -> tuple[dict[str, list[object]], "Metadata"]:
        import pyreadstat

        if hasattr(signal, "setitimer"):  # ends the process if a damaged file sends the library in circles
            signal.setitimer(signal.ITIMER_PROF, 5 + (self.size + self.cells) / 1e6)
        if self.encoding:
            options["encoding"] = self.encoding
        sys.stdin.buffer.seek(0)
        parse = getattr(pyreadstat, self.reader)
        return parse(sys.stdin.buffer, output_format="dict", disable_datetime_conversion=True, **options)

    def contents(self, places: Sequence[int]) -> Contents:
        if self.counted and self.most_rows > _CELLS_AT_ONCE:  # lest a damaged count take the memory
            self.parse(usecols=self.names[:1], row_offset=self.most_rows - 1, row_limit=1)
        whole = bool(places) or self.cells <= _SMALL_CELLS or self.most_rows <= 1000
        names = [self.names[place] for place in places] or self.names
        variables = list(self._variables(names, row_limit=0 if whole else 1000))
        return Contents(variables, whole, self.most_rows, self.encoding)

    def _variables(self, names: list[str], row_limit: int) -> Iterator[Stored]:
        step = max(_CELLS_AT_ONCE // max(row_limit or self.most_rows, 1), 1)
        if not self.counted:
            step = min(step, _COLUMNS_AT_ONCE)
        for start in range(0, len(names), step):
            some = names[start : start + step]
            columns, metadata = self.parse(usecols=None if some == self.names else some, row_limit=row_limit)
            yield from (_stored(name, columns.pop(name), metadata) for name in some)


def _stored(name: str, cells: list[object], metadata: "Metadata") -> Stored:
    format_ = metadata.original_variable_types.get(name) or ""
    labels, width = metadata.variable_value_labels.get(name, {}), metadata.variable_storage_width[name]
    if metadata.readstat_variable_types[name] != "string":
        return Stored(name, format_, labels, width, np.array(cells, dtype=np.float64), None)
    texts: dict[str, int] = {}
    places = [texts.setdefault(cell, len(texts)) if isinstance(cell, str) else -1 for cell in cells]
    return Stored(name, format_, labels, width, np.array(places, dtype=np.int32), list(texts))


def _in_any_encoding(reader: str, places: Sequence[int]) -> Contents:
    """A transport file names no encoding, and others may name a wrong one. Latin-1 reads any bytes."""
    *first_guesses, last_guess = [""] if reader == "read_por" else ["", "WINDOWS-1252", "ISO-8859-1"]
    for encoding in first_guesses:
        try:
            return _File(reader, encoding).contents(places)
        except Exception as error:
            if not isinstance(error, UnicodeError) and not any(
                word in str(error) for word in ("encoding", "character set")
            ):
                raise
    return _File(reader, last_guess).contents(places)


def _main(reader: str, *places: str) -> None:
    """As plain tuples, since the classes of a script have no name elsewhere. A failure is its message."""
    warnings.simplefilter("ignore")
    try:
        contents = _in_any_encoding(reader, list(map(int, places)))
    except Exception as error:
        pickle.dump(str(error) or type(error).__name__, sys.stdout.buffer)
    else:
        pickle.dump((list(map(tuple, contents.variables)), *contents[1:]), sys.stdout.buffer, protocol=5)


if __name__ == "__main__":
    _main(*sys.argv[1:])
