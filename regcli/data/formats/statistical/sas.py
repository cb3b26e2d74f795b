"""A SAS data set or transport file."""

import os
import re
from typing import IO

import pyarrow as pa

from regcli.core.algebra.arrays import Vector
from regcli.data.formats.statistical import readstat, variables
from regcli.data.formats.statistical.table import Part, Places
from regcli.data.formats.statistical.variables import SECONDS_PER_DAY
from regcli.errors import DataError

# Only its format tells that a number counts days or seconds since 1960, or is a duration.
_DATE = (
    r"DATE|DAY|DOWNAME|JULDAY|JULIAN|MINGUO|MONNAME|MONTH|MONYY|NENGO|QTRR?|WEEK(DAT[EX]|DAY|[UVW])"
    r"|WORDDAT[EX]|YEAR|YYMON|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|(B|E|IS)8601DA|NLDATE[A-Z]*"
)
_DATETIME = r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601(D[NTXZ]|LX)|NLDATM[A-Z]*"
_TIME = r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|(B|E|IS)8601TM"
_DAYS_TO_1970 = 3653
_CARD = 80  # a transport file is made of records of this many bytes


def read(stream: IO[bytes], places: Places) -> Part:
    return readstat.as_part(readstat.contents("read_sas7bdat", stream, places), _by_format)


def read_transport(name: str, stream: IO[bytes], places: Places) -> Part:
    if places:  # the file was checked with its first rows
        return readstat.as_part(readstat.contents("read_xport", stream, places), _by_format)
    headers = _row_headers(stream)
    if len(headers) > 1:
        raise DataError(
            f"{name} holds {len(headers)} data sets.\nExport the one to read as a file of its own."
        )
    size = stream.seek(0, os.SEEK_END)
    if size % _CARD or not headers:
        raise EOFError("it ends in the middle of a record.")
    head = readstat.contents("read_xport", stream, places)
    with open(stream.fileno(), "rb", closefd=False) as again:  # the other process has moved about in it
        _check_all_rows(again, headers[0], size, row_bytes=sum(stored.width for stored in head.variables))
    return readstat.as_part(head, _by_format)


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


def _by_format(values: Vector, format_: str) -> pa.Array:
    if re.fullmatch(_DATE, format_):
        return variables.dates(values - _DAYS_TO_1970)
    if re.fullmatch(_DATETIME, format_):
        return variables.times(values - _DAYS_TO_1970 * SECONDS_PER_DAY)
    if re.fullmatch(_TIME, format_):
        return variables.durations(values)
    return variables.numbers(values)
