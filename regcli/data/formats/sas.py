"""A SAS data set or transport file as an Arrow table."""

import os
import re
from collections.abc import Callable
from typing import IO, Any

import pyarrow as pa

from regcli.errors import DataError
from regcli.process import ignoring_warnings

# Only its format tells that a number counts days or seconds since 1960, or is a length of time.
_DATE = (
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MINGUO|MONNAME|MONTH|MONYY|NENGO|QTRR?|WEEK(DAT[EX]|DAY|[UVW])"
    r"|WORDDAT[EX]|YEAR|YYMON|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(B|E|IS)8601DA|NLDATE[A-Z]*"
)
_DATETIME = r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*"
_TIME = r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(B|E|IS)8601TM"
_DAYS_TO_1970 = 3653
_CARD = 80  # a transport file is made of records of this many bytes


def read(stream: IO[bytes]) -> Any:
    import pyreadstat

    return _table(pyreadstat.read_sas7bdat, stream)[0]


def read_transport(name: str, stream: IO[bytes]) -> Any:
    import pyreadstat

    headers = _row_headers(stream)
    if len(headers) > 1:
        raise DataError(
            f"{name} holds {len(headers)} data sets.\nExport the one to read as a file of its own."
        )
    size = stream.seek(0, os.SEEK_END)
    if size % _CARD or not headers:
        raise EOFError("it ends in the middle of a record.")
    table, about = _table(pyreadstat.read_xport, stream)

    # Version 5 does not count its rows: all that shows a cut is a part of a row where blanks should be.
    rows, rest = divmod(size - headers[0] - _CARD, sum(about.variable_storage_width.values()))
    stream.seek(size - rest)
    if rest >= _CARD or stream.read().strip(b" \0"):
        raise EOFError("it ends in the middle of a row.")
    stream.seek(headers[0])
    count = re.match(rb".{20}OBSV8.{23} *(\d{1,15}) ", stream.read(_CARD))
    if count and int(count[1]) > rows:
        raise EOFError(f"it has {rows:,} of its {int(count[1]):,} rows.")
    return table


def _row_headers(stream: IO[bytes]) -> list[int]:
    """Where the records are that come just before the rows of a data set."""
    places, start = [], stream.seek(0)
    while data := stream.read(_CARD * 2**14):
        found = re.finditer(rb"HEADER RECORD\*{7}OBS(?:  |V8)   HEADER RECORD", data)
        places += [start + match.start() for match in found if match.start() % _CARD == 0]
        start += len(data)
    return places


def _table(reader: Callable[..., Any], stream: IO[bytes]) -> tuple[Any, Any]:
    import pyreadstat

    def parsed(encoding: str | None) -> Any:
        stream.seek(0)
        with ignoring_warnings(f"pyreadstat|{__name__}"):
            return reader(stream, encoding=encoding, output_format="dict", disable_datetime_conversion=True)

    try:
        columns, about = parsed(None)
    except (UnicodeDecodeError, pyreadstat.ReadstatError):
        # A transport file names no encoding, and a data set may name a wrong one.
        try:
            columns, about = parsed("WINDOWS-1252")
        except pyreadstat.ReadstatError:
            columns, about = parsed("ISO-8859-1")  # in which every byte is a letter
    arrays = {}
    for name in list(columns):
        is_text = about.readstat_variable_types[name] == "string"
        cells = pa.array(columns.pop(name), pa.string() if is_text else pa.float64(), from_pandas=True)
        arrays[name] = cells if is_text else _timed(cells, about.original_variable_types.get(name) or "")
    return pa.table(arrays), about


def _timed(cells: Any, format_: str) -> Any:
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
