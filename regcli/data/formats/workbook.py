"""A sheet of an Excel or OpenDocument workbook, as CSV, so that titles and footers follow the same rules."""

import csv
import io
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from typing import IO, Any

from regcli.data.formats import extents
from regcli.data.formats.strays import Cell, without_strays
from regcli.data.streams import Memory
from regcli.data.text.delimited import Delimited
from regcli.data.values.columns import NUMBER, Column
from regcli.errors import DataError, listed, nearest, quoted
from regcli.notes import info, warning
from regcli.options.shared import Reading

Rows = Mapping[int, list[Any]]  # those that hold anything, by their number from 1
_WIDEST_GAP = 20  # further empty columns are left out
_ISO_DURATION = re.compile(r"(-?)P(?=.*\d[HMS]|\d+DT)(?:(\d+)D)?T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?")


def sheet(name: str, stream: IO[bytes], reading: Reading) -> Delimited:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    ods_sheets, strays = extents.of_ods(stream), list[Cell]()
    if sparse := [title for title, extent in ods_sheets.items() if extent.sparse]:
        stream, strays = without_strays(stream, sparse)
        ods_sheets = extents.of_ods(stream)
    for title, extent in ods_sheets.items():
        extent.check(name, title)
    stream.seek(0)
    book = CalamineWorkbook.from_filelike(stream)

    @lru_cache(maxsize=1)
    def loaded(title: str) -> Any:
        extent = extents.of_xlsx(stream, title)
        if not extent.sparse:
            extent.check(name, title)
            return book.get_sheet_by_name(title)
        cleaned, removed = without_strays(stream, [title])
        strays.extend(removed)
        extents.of_xlsx(cleaned, title).check(name, title)
        cleaned.seek(0)
        return CalamineWorkbook.from_filelike(cleaned).get_sheet_by_name(title)

    names = book.sheet_names
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible] or names
    if reading.sheet is not None:
        chosen = _named(reading.sheet, names, name)
    else:
        # A cover sheet or a page of notes is no table.
        chosen = next((s for s in visible if loaded(s).width > 1 and loaded(s).height > 2), visible[0])
    rows = _filled_rows(loaded(chosen), name, chosen)
    loaded.cache_clear()
    _unify_durations(rows, spelt_out=bool(ods_sheets))

    table = Delimited(name, Memory(_as_csv(rows)), replace(reading, sep=",", encoding="utf-8"))
    table.unit = "row"
    body = [row for number, row in rows.items() if number >= table.first_line]
    table.columns = [_typed(column, [row[column.position] for row in body]) for column in table.columns]
    if len(visible) > 1 and reading.sheet is None:
        message = (
            f"{name} has the sheets {listed(visible)}; {quoted(chosen)} was read. --sheet picks another."
        )
        table.notes = [*table.notes, info("sheet", message)]
    if addresses := dict.fromkeys(cell.address for cell in strays if cell.sheet == chosen):
        message = (
            f"{name}, sheet {quoted(chosen)}: left out what lies far from the table ({listed(addresses)})."
        )
        table.notes = [*table.notes, warning("stray_cells", message)]
    return table


def _named(wanted: str, names: list[str], file: str) -> str:
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    known = by_number | {name.strip().lower(): name for name in names} | {name: name for name in names}
    if chosen := known.get(wanted) or known.get(wanted.strip().lower()):
        return chosen
    raise DataError(f"{file} has no sheet {quoted(wanted)}.\n{nearest(wanted, names, 'sheets')}")


def _filled_rows(cells: Any, file: str, title: str) -> Rows:
    if not cells.start:
        return {}
    rows = {number: row for number, row in enumerate(cells.iter_rows(), 1) if _holds_anything(row)}
    # Again, for the formats whose extent is not known beforehand.
    filled = sum(len(row) - row.count("") for row in rows.values())
    extents.Extent(filled, cells.end[0] + 1, cells.end[1] + 1).check(file, title)
    kept, gap = [], 0
    for place in range(cells.width):
        gap = 0 if any(row[place] != "" for row in rows.values()) else gap + 1
        if gap <= _WIDEST_GAP:
            kept.append(place)
    return rows if len(kept) == cells.width else {n: [row[j] for j in kept] for n, row in rows.items()}


def _holds_anything(row: list[Any]) -> bool:
    if not isinstance(row[0], str):
        return True
    return row.count("") < len(row) and any(not isinstance(cell, str) or cell.strip() for cell in row)


def _unify_durations(rows: Rows, spelt_out: bool) -> None:
    """One column of durations may come as times of day up to 24 hours, and as something else beyond."""
    for place in range(len(next(iter(rows.values()), ()))):
        cells = [row[place] for row in rows.values()]
        timed = not {time, timedelta}.isdisjoint(map(type, cells))
        if not timed and not (spelt_out and any(_ISO_DURATION.match(c) for c in cells if type(c) is str)):
            continue
        lengths = [_duration(cell, spelt_out) for cell in cells]
        if any(length is not None and not isinstance(cell, time) for cell, length in zip(cells, lengths)):
            for row, length in zip(rows.values(), lengths):
                if length is not None:
                    row[place] = length


def _duration(cell: Any, spelt_out: bool) -> timedelta | None:
    if isinstance(cell, time):
        return datetime.combine(date.min, cell) - datetime.min
    if spelt_out and isinstance(cell, str) and (match := _ISO_DURATION.fullmatch(cell)):
        days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
        return timedelta(days, seconds, minutes=minutes, hours=hours) * (-1 if match[1] else 1)
    if not spelt_out and isinstance(cell, date) and cell.year in (1900, 1904):
        # Excel counts days from one of these years, and believes in 29 February 1900.
        start = datetime(1904, 1, 1) if cell.year == 1904 else datetime(1899, 12, 31 - (cell.month > 2))
        return (cell if isinstance(cell, datetime) else datetime.combine(cell, time())) - start
    return cell if isinstance(cell, timedelta) else None


def _typed(column: Column, cells: list[Any]) -> Column:
    """What the cells' types say, and their text does not."""
    kinds = set(map(type, cells))
    if timedelta in kinds or any(isinstance(cell, float) and not cell.is_integer() for cell in cells):
        column = replace(column, decimal=".")  # lest 1.125 be read as 1125 beside text with decimal commas
    return replace(column, verbatim=kinds == {str}, duration=column.kind == NUMBER and timedelta in kinds)


def _as_csv(rows: Rows) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, rows.get(n, ())) for n in range(1, max(rows, default=0) + 1))
    return text.getvalue().encode()


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, timedelta):
        return _cell(value / timedelta(days=1))
    return " ".join(str(value).splitlines())  # a row stays one line, so that messages count rows
