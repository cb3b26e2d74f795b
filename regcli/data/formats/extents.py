"""How far the sheets of a workbook reach, measured before the library that reads them takes the memory.

It makes room for every cell out to the last row and column, so one stray cell can cost gigabytes.
"""

import html
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO
from xml.etree import ElementTree

from regcli import limits
from regcli.errors import LimitError, counted, quoted

_CELL_BYTES = 32
_SMALL_AREA = 2**20  # cheap however empty it is
_AREA_PER_FILLED_CELL = 100
# A cell that has only a style closes at once, and takes no room.
_FILLED_CELL = re.compile(rb"""\sr=["']([A-Z]+)(\d+)["'][^>]*>\s*<(?:\w+:)?(?:[vf]|is)\b""")
_ODS_ROW = re.compile(rb"<table:table-row(?=[\s/>])")
_ODS_SHEET = re.compile(rb"""<table:table\s[^>]*?table:name=(["'])(.*?)\1""")
_ODS_HEIGHT = re.compile(rb"""[^>]*rows-repeated=["'](\d+)""")
_ODS_REPEATED_CELL = re.compile(rb"""(<[^<>]*columns-repeated=["'](\d+)[^>]*)""")
_ODS_VALUE = b"office:value-type"


@dataclass(eq=False, repr=False)
class Extent:
    """How many cells of a sheet are filled, and the last row and column that hold one."""

    filled: int = 0
    rows: int = 0
    columns: int = 0

    @property
    def sparse(self) -> bool:
        return self.rows * self.columns > max(_SMALL_AREA, _AREA_PER_FILLED_CELL * self.filled)

    def check(self, file: str, sheet: str) -> None:
        """Refuse a sheet that is nearly all empty, or too large."""
        area = self.rows * self.columns
        place = f"{file}, sheet {quoted(sheet)}"
        corner = f"row {self.rows} and column {column_letters(self.columns)}"
        if self.sparse:
            raise LimitError(
                f"{place} has only {counted(self.filled, 'filled cell')}, but they reach out to {corner}.\n"
                "Delete the stray cells far from the table (Ctrl+End goes there), or copy it to a new file."
            )
        if _CELL_BYTES * area > limits.UNPACKED_BYTES:
            raise LimitError(
                f"{place} reaches out to {corner}, and would take more than 2 GB, the limit.\n"
                "Delete any stray cells far from the table, or save it as CSV, which streams."
            )


def column_letters(column: int) -> str:
    """1 is A, and 27 is AA."""
    letters = ""
    while column:
        column, place = divmod(column - 1, 26)
        letters = chr(ord("A") + place) + letters
    return letters


def column_number(letters: bytes) -> int:
    """A is 1, and AA is 27."""
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def of_xlsx(stream: IO[bytes], sheet: str) -> Extent:
    """Empty for the binary Excel formats. The size that a sheet declares is often wrong, so cells decide."""
    extent = Extent()
    if not zipfile.is_zipfile(stream):
        return extent
    archive = zipfile.ZipFile(stream)
    if (member := xlsx_member(archive, sheet)) is None:
        return extent
    with archive.open(member) as part:
        held = b""
        while data := part.read(2**20):
            data = held + data
            held = data[-500:]  # a cell's tags may straddle two reads; the count need not be exact
            if addresses := _FILLED_CELL.findall(data):
                letters, rows = zip(*addresses)
                extent.filled += len(addresses)
                extent.rows = max(extent.rows, *map(int, set(rows)))
                extent.columns = max(extent.columns, *map(column_number, set(letters)))
    return extent


def xlsx_member(archive: zipfile.ZipFile, sheet: str) -> str | None:
    """The file within the archive that holds a sheet."""
    members = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    book, links = members.get("xl/workbook.xml"), members.get("xl/_rels/workbook.xml.rels")
    if not book or not links:
        return None
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(archive.read(links))}
    for entry in ElementTree.fromstring(archive.read(book)).iterfind(".//{*}sheet"):
        for key, value in entry.items():
            if entry.get("name") == sheet and key.endswith("}id"):
                path = posixpath.normpath(posixpath.join("/xl", targets.get(value, ""))).lower()
                return members.get(path[1:]) or members.get(path[4:])
    return None


def of_ods(stream: IO[bytes]) -> dict[str, Extent]:
    """Of every sheet, as all are loaded at once. Empty for other formats."""
    if not zipfile.is_zipfile(stream):
        return {}
    archive = zipfile.ZipFile(stream)
    if "content.xml" not in archive.namelist():
        return {}
    extents, extent, last = {}, Extent(), 0
    for row in _ods_rows(archive):
        repeated = _ODS_HEIGHT.match(row)
        height = int(repeated[1]) if repeated else 1
        last += height
        if _ODS_VALUE in row:
            filled, width = _ods_filled_and_width(row)
            extent.filled += height * filled
            extent.rows, extent.columns = last, max(extent.columns, width)
        for _, title in _ODS_SHEET.findall(row):
            extent = extents[html.unescape(title.decode(errors="replace"))] = Extent()
            last = 0
    return extents


def _ods_filled_and_width(row: bytes) -> tuple[int, int]:
    """How many cells of a row are filled, and the column of the last of them."""
    filled = row.count(_ODS_VALUE)
    cells = row[: row.find(b">", row.rfind(_ODS_VALUE))]  # as far as the last that is filled
    width = cells.count(b"<table:table-cell") + cells.count(b"<table:covered-table-cell")
    if b"columns-repeated" in cells:
        for tag, times in _ODS_REPEATED_CELL.findall(cells):
            copies = int(times) - 1
            width += copies
            if _ODS_VALUE in tag:
                filled += copies
    return filled, width


def _ods_rows(archive: zipfile.ZipFile) -> Iterator[bytes]:
    """The text from each row's tag to the next. An XML parser would be slower than the reading itself."""
    held = b""
    with archive.open("content.xml") as part:
        while data := part.read(max(2**20, len(held))):
            *rows, held = _ODS_ROW.split(held + data)
            yield from rows
    yield held
