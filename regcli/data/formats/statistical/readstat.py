"""Files of SPSS and SAS, by the ReadStat library in a process of its own."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import IO

import pyarrow as pa

from regcli.core.algebra.arrays import Vector
from regcli.data.block import Text
from regcli.data.formats.statistical import readstat_process, variables
from regcli.data.formats.statistical.readstat_process import Contents, Stored
from regcli.data.formats.statistical.table import Part, Places
from regcli.data.formats.statistical.variables import Variable


def contents(reader: str, stream: IO[bytes], places: Places) -> Contents:
    """`reader` names a function of pyreadstat."""
    # The process finds its libraries where this one does, and none in the folder of the script.
    command = [sys.executable, "-P", readstat_process.__file__, reader, *map(str, places or ())]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(
        command, stdin=stream, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    ) as process:
        assert process.stdout is not None
        try:
            answer = pickle.load(process.stdout)
        except (EOFError, pickle.UnpicklingError):
            answer = "the library that reads it stopped on it."
        finally:
            process.kill()
    if isinstance(answer, str):
        raise ValueError(answer)
    stored, whole, most_rows, guessed_encoding = answer
    return Contents([Stored(*variable) for variable in stored], whole, most_rows, guessed_encoding)


def as_part(read: Contents, by_format: Callable[[Vector, str], pa.Array]) -> Part:
    """`by_format` makes dates of numbers. It is given the name of their format, without its width."""
    converted = [_variable(stored, by_format) for stored in read.variables]
    return Part(converted, read.whole, read.most_rows, read.guessed_encoding)


def _variable(stored: Stored, by_format: Callable[[Vector, str], pa.Array]) -> Variable:
    if stored.texts is None:
        cells = by_format(stored.values, stored.format.upper().rstrip("0123456789."))
    else:
        cells = variables.strings(Text(stored.values, stored.texts))
    return Variable(stored.name, cells, stored.labels)
