"""How far the sheets of a workbook reach, found before the library that reads them takes the memory.

It makes room for every cell out to the last row and column, so one stray cell can cost gigabytes.
"""

import posixpath
import re
import zipfile
from dataclasses import dataclass
from typing import IO
from xml.etree import ElementTree
from xml.parsers import expat

from regcli import limits
from regcli.errors import LimitError, counted, quoted

_CELL_BYTES = 32
_SMALL_AREA = 2**20  # cheap however empty it is
_AREA_PER_FILLED_CELL = 100
# A cell that has only a style closes at once, and takes no room.
_FILLED_CELL = re.compile(rb"""\sr=["']([A-Z]+)(\d+)["'][^>]*>\s*<(?:\w+:)?(?:[vf]|is)\b""")


@dataclass
class Extent:
    filled: int = 0
    rows: int = 0
    columns: int = 0

    def check(self, file: str, sheet: str) -> None:
        area = self.rows * self.columns
        place = f"{file}, sheet {quoted(sheet)}"
        reach = f"row {self.rows} and column {_letters(self.columns)}"
        if area > max(_SMALL_AREA, _AREA_PER_FILLED_CELL * self.filled):
            raise LimitError(
                f"{place} has only {counted(self.filled, 'filled cell')}, but they reach out to {reach}.\n"
                "Delete the stray cells far from the table (Ctrl+End goes there), or copy it to a new file."
            )
        if _CELL_BYTES * area > limits.UNPACKED_BYTES:
            raise LimitError(
                f"{place} reaches out to {reach}, and would take more than 2 GB, the limit.\n"
                "Delete any stray cells far from the table, or save it as CSV, which streams."
            )


def _letters(column: int) -> str:
    return _letters((column - 1) // 26) + chr(65 + (column - 1) % 26) if column else ""


def _number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def of_xlsx(stream: IO[bytes], sheet: str) -> Extent:
    """Empty for the binary Excel formats. The size that a sheet declares is often wrong, so cells decide."""
    extent = Extent()
    if not zipfile.is_zipfile(stream):
        return extent
    archive = zipfile.ZipFile(stream)
    if (member := _member(archive, sheet)) is None:
        return extent
    with archive.open(member) as part:
        held = b""
        while data := part.read(2**20):
            data = held + data
            held = data[-500:]  # a cell's tags may straddle two reads; the count need not be exact
            if found := _FILLED_CELL.findall(data):
                letters, rows = zip(*found)
                extent.filled += len(found)
                extent.rows = max(extent.rows, *map(int, set(rows)))
                extent.columns = max(extent.columns, *map(_number, set(letters)))
    return extent


def _member(archive: zipfile.ZipFile, sheet: str) -> str | None:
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
    if not zipfile.is_zipfile(stream) or "content.xml" not in (archive := zipfile.ZipFile(stream)).namelist():
        return {}
    extents, extent = {}, Extent()
    row = column = height = 0

    def enter(tag: str, attributes: dict[str, str]) -> None:
        nonlocal extent, row, column, height
        if tag in ("table:table-cell", "table:covered-table-cell"):
            width = int(attributes.get("table:number-columns-repeated", 1))
            column += width
            if "office:value-type" in attributes or "office:value" in attributes:
                extent.filled += height * width
                extent.rows, extent.columns = row, max(extent.columns, column)
        elif tag == "table:table-row":
            height = int(attributes.get("table:number-rows-repeated", 1))
            row, column = row + height, 0
        elif tag == "table:table":
            extent = extents[attributes.get("table:name", "")] = Extent()
            row = 0

    parser = expat.ParserCreate()
    parser.StartElementHandler = enter
    with archive.open("content.xml") as part:
        while data := part.read(2**20):
            parser.Parse(data)
    return extents
