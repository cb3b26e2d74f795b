"""A sheet of an Excel or OpenDocument workbook, as CSV, so that titles and footers follow the same rules."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from typing import IO, TYPE_CHECKING

from regcli.data.formats import extents, sheets
from regcli.data.formats.strays import Cell, without_strays
from regcli.data.streams import Memory
from regcli.data.text.delimited import Delimited
from regcli.data.values.columns import NUMBER, Column
from regcli.errors import listed, quoted
from regcli.notes import warning
from regcli.options.shared import Reading

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

Value = int | float | str | bool | time | date | datetime | timedelta  # of a cell; an empty one is ""
Rows = Mapping[int, list[Value]]  # those that hold anything, by their number from 1
_WIDEST_GAP = 20  # further empty columns are left out
_ISO_DURATION = re.compile(r"(-?)P(?=.*\d[HMS]|\d+DT)(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?")


class _Workbook:
    """An open workbook whose sheets are checked for size, and cleared of stray cells, before they load."""

    def __init__(self, name: str, stream: IO[bytes]) -> None:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        self.strays: list[Cell] = []
        ods_sheets = extents.of_ods(stream)
        if sparse := [title for title, extent in ods_sheets.items() if extent.sparse]:
            stream, self.strays = without_strays(stream, sparse)
            ods_sheets = extents.of_ods(stream)
        for title, extent in ods_sheets.items():
            extent.check(name, title)
        stream.seek(0)
        self._name, self._stream = name, stream
        self._book = CalamineWorkbook.from_filelike(stream)
        self.is_ods = bool(ods_sheets)
        self.titles = self._book.sheet_names
        visible = [s.name for s in self._book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        self.visible = visible or self.titles

    def read(self, wanted: str | None) -> tuple[str, Rows]:
        """The title and the rows of the sheet that is asked for, or else of the first that holds a table."""
        if wanted is None:
            title, cells = self._first_table()
        else:
            title = sheets.named(wanted, self.titles, "sheet", self._name)
            cells = self._load(title)
        return title, _filled_rows(cells, self._name, title)

    def _first_table(self) -> tuple[str, "CalamineSheet"]:
        """A cover sheet or a page of notes is no table. If no sheet is one, the first is taken."""
        for title in self.visible:
            cells = self._load(title)
            if len(self.visible) == 1 or (cells.width > 1 and cells.height > 2):
                return title, cells
        return self.visible[0], self._load(self.visible[0])

    def _load(self, title: str) -> "CalamineSheet":
        from python_calamine import CalamineWorkbook

        extent = extents.of_xlsx(self._stream, title)
        if not extent.sparse:
            extent.check(self._name, title)
            return self._book.get_sheet_by_name(title)
        cleaned, removed = without_strays(self._stream, [title])
        self.strays += removed
        extents.of_xlsx(cleaned, title).check(self._name, title)
        cleaned.seek(0)
        return CalamineWorkbook.from_filelike(cleaned).get_sheet_by_name(title)


def sheet(name: str, stream: IO[bytes], reading: Reading) -> Delimited:
    book = _Workbook(name, stream)
    chosen, rows = book.read(reading.sheet)
    _unify_durations(rows, spelt_out=book.is_ods)

    as_csv = replace(reading, sep=",", quote='"', escape="none", encoding="utf-8")
    table = Delimited(name, Memory(_as_csv(rows)), as_csv)
    table.unit = "row"
    body = [row for number, row in rows.items() if number >= table.first_line]
    table.columns = [_typed(column, [row[column.position] for row in body]) for column in table.columns]
    sheets.mention_others(table, chosen, book.visible, "sheet", reading)
    if addresses := dict.fromkeys(cell.address for cell in book.strays if cell.sheet == chosen):
        message = (
            f"{name}, sheet {quoted(chosen)}: left out what lies far from the table ({listed(addresses)})."
        )
        table.notes = [*table.notes, warning("stray_cells", message)]
    return table


def _filled_rows(cells: "CalamineSheet", file: str, title: str) -> Rows:
    if not cells.start or not cells.end:
        return {}
    rows = {number: row for number, row in enumerate(cells.iter_rows(), 1) if _holds_anything(row)}
    # Again, for the formats whose extent is not known beforehand.
    filled = sum(len(row) - row.count("") for row in rows.values())
    extents.Extent(filled, cells.end[0] + 1, cells.end[1] + 1).check(file, title)
    return _without_wide_gaps(rows, cells.width)


def _without_wide_gaps(rows: Rows, width: int) -> Rows:
    kept, gap = [], 0
    for place in range(width):
        gap = 0 if any(row[place] != "" for row in rows.values()) else gap + 1
        if gap <= _WIDEST_GAP:
            kept.append(place)
    if len(kept) == width:
        return rows
    return {number: [row[place] for place in kept] for number, row in rows.items()}


def _holds_anything(row: list[Value]) -> bool:
    if not isinstance(row[0], str):
        return True
    return row.count("") < len(row) and any(not isinstance(cell, str) or cell.strip() for cell in row)


def _unify_durations(rows: Rows, spelt_out: bool) -> None:
    """One column of durations may come as times of day up to 24 hours, and as something else beyond."""
    first_row = next(iter(rows.values()), [])
    for place in range(len(first_row)):
        cells = [row[place] for row in rows.values()]
        if not _may_hold_durations(cells, spelt_out):
            continue
        durations = [_duration(cell, spelt_out) for cell in cells]
        if any(
            duration is not None and not isinstance(cell, time) for cell, duration in zip(cells, durations)
        ):
            for row, duration in zip(rows.values(), durations):
                if duration is not None:
                    row[place] = duration


def _may_hold_durations(cells: list[Value], spelt_out: bool) -> bool:
    kinds = set(map(type, cells))
    if time in kinds or timedelta in kinds:
        return True
    return spelt_out and any(_ISO_DURATION.match(cell) for cell in cells if type(cell) is str)


def _duration(cell: Value, spelt_out: bool) -> timedelta | None:
    """The cell as a duration, if it can be one. OpenDocument spells them out, as in PT36H."""
    if isinstance(cell, time):
        return datetime.combine(date.min, cell) - datetime.min
    if spelt_out and isinstance(cell, str) and (match := _ISO_DURATION.fullmatch(cell)):
        days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
        sign = -1 if match[1] else 1
        return sign * timedelta(days, seconds, minutes=minutes, hours=hours)
    if not spelt_out and isinstance(cell, date) and cell.year in (1900, 1904):
        # Excel counts days from one of these years, and believes in 29 February 1900.
        if cell.year == 1904:
            start = datetime(1904, 1, 1)
        elif cell.month > 2:
            start = datetime(1899, 12, 30)
        else:
            start = datetime(1899, 12, 31)
        moment = cell if isinstance(cell, datetime) else datetime.combine(cell, time())
        return moment - start
    return cell if isinstance(cell, timedelta) else None


def _typed(column: Column, cells: list[Value]) -> Column:
    """What the cells' types say, and their text does not."""
    kinds = set(map(type, cells))
    if timedelta in kinds or any(isinstance(cell, float) and not cell.is_integer() for cell in cells):
        column = replace(column, decimal=".")  # lest 1.125 be read as 1125 beside text with decimal commas
    return replace(column, verbatim=kinds == {str}, duration=column.kind == NUMBER and timedelta in kinds)


def _as_csv(rows: Rows) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    for number in range(1, max(rows, default=0) + 1):
        writer.writerow(map(_cell, rows.get(number, ())))
    return text.getvalue().encode()


def _cell(value: Value) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, timedelta):
        return _cell(value / timedelta(days=1))
    return " ".join(str(value).splitlines())  # a row stays one line, so that messages count rows
