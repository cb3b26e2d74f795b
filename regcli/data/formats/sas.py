"""A SAS data set or transport file as an Arrow table."""

import os
import re
from collections.abc import Callable
from typing import IO, TYPE_CHECKING, TypeAlias

import pyarrow as pa

from regcli.errors import DataError
from regcli.process import ignoring_warnings

if TYPE_CHECKING:
    import pyreadstat

Metadata: TypeAlias = "pyreadstat.metadata_container"
Contents = tuple[dict[str, list[object]], Metadata]  # the cells by column, and what the file says of them

# Only its format tells that a number counts days or seconds since 1960, or is a duration.
_DATE = (
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MINGUO|MONNAME|MONTH|MONYY|NENGO|QTRR?|WEEK(DAT[EX]|DAY|[UVW])"
    r"|WORDDAT[EX]|YEAR|YYMON|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(B|E|IS)8601DA|NLDATE[A-Z]*"
)
_DATETIME = r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*"
_TIME = r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(B|E|IS)8601TM"
_DAYS_TO_1970 = 3653
_CARD = 80  # a transport file is made of records of this many bytes


def read(stream: IO[bytes]) -> pa.Table:
    import pyreadstat

    table, _ = _table(pyreadstat.read_sas7bdat, stream)
    return table


def read_transport(name: str, stream: IO[bytes]) -> pa.Table:
    import pyreadstat

    headers = _row_headers(stream)
    if len(headers) > 1:
        raise DataError(
            f"{name} holds {len(headers)} data sets.\nExport the one to read as a file of its own."
        )
    size = stream.seek(0, os.SEEK_END)
    if size % _CARD or not headers:
        raise EOFError("it ends in the middle of a record.")
    table, metadata = _table(pyreadstat.read_xport, stream)
    _check_all_rows(stream, headers[0], size, row_bytes=sum(metadata.variable_storage_width.values()))
    return table


def _check_all_rows(stream: IO[bytes], header: int, size: int, row_bytes: int) -> None:
    """Refuse a transport file that is cut off. Its rows follow the record that starts at `header`."""
    # Version 5 does not count its rows: all that shows a cut is a part of a row where blanks should be.
    rows, rest = divmod(size - header - _CARD, row_bytes)
    stream.seek(size - rest)
    if rest >= _CARD or stream.read().strip(b" \0"):
        raise EOFError("it ends in the middle of a row.")
    stream.seek(header)
    count = re.match(rb".{20}OBSV8.{23} *(\d{1,15}) ", stream.read(_CARD))
    if count and int(count[1]) > rows:
        raise EOFError(f"it has {rows:,} of its {int(count[1]):,} rows.")


def _row_headers(stream: IO[bytes]) -> list[int]:
    """Where the records are that come just before the rows of a data set."""
    places, start = [], stream.seek(0)
    while data := stream.read(_CARD * 2**14):
        matches = re.finditer(rb"HEADER RECORD\*{7}OBS(?:  |V8)   HEADER RECORD", data)
        places += [start + match.start() for match in matches if match.start() % _CARD == 0]
        start += len(data)
    return places


def _contents(reader: Callable[..., Contents], stream: IO[bytes]) -> Contents:
    """In the first encoding that can read the file."""
    import pyreadstat

    def parsed(encoding: str | None) -> Contents:
        stream.seek(0)
        with ignoring_warnings(f"pyreadstat|{__name__}"):
            return reader(stream, encoding=encoding, output_format="dict", disable_datetime_conversion=True)

    try:
        return parsed(None)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        # A transport file names no encoding, and a data set may name a wrong one.
        try:
            return parsed("WINDOWS-1252")
        except pyreadstat.ReadstatError:
            return parsed("ISO-8859-1")  # in which every byte is a letter


def _table(reader: Callable[..., Contents], stream: IO[bytes]) -> tuple[pa.Table, Metadata]:
    columns, metadata = _contents(reader, stream)
    arrays = {}
    for name in list(columns):
        is_text = metadata.readstat_variable_types[name] == "string"
        cells = pa.array(columns.pop(name), pa.string() if is_text else pa.float64(), from_pandas=True)
        arrays[name] = cells if is_text else _timed(cells, metadata.original_variable_types.get(name) or "")
    return pa.table(arrays), metadata


def _timed(cells: pa.Array, format_: str) -> pa.Array:
    """Numbers as dates, times or durations, if their SAS format says that they are."""
    import pyarrow.compute as pc

    family = format_.upper().rstrip("0123456789.")
    if re.fullmatch(_DATE, family):
        return pc.floor(pc.subtract(cells, _DAYS_TO_1970)).cast(pa.int32()).cast(pa.date32())
    if re.fullmatch(_DATETIME, family):
        seconds, kind = pc.subtract(cells, 86400 * _DAYS_TO_1970), pa.timestamp("us")
    elif re.fullmatch(_TIME, family):
        seconds, kind = cells, pa.duration("us")
    else:
        return cells
    return pc.round(pc.multiply(seconds, 1e6)).cast(pa.int64()).cast(kind)
