"""A sheet of an Excel or OpenDocument workbook, as CSV, so that titles and footers follow the same rules."""

import csv
import io
from dataclasses import replace
from typing import IO, Any

from regcli.data.delimited import Delimited
from regcli.data.streams import Memory, check_unpacked
from regcli.errors import DataError, listed, nearest, quoted
from regcli.notes import info
from regcli.settings import Reading


def sheet(name: str, stream: IO[bytes], reading: Reading) -> Delimited:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(stream)
    names = book.sheet_names
    visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible] or names
    if reading.sheet is not None:
        chosen = _named(reading.sheet, names, name)
    else:
        # A cover sheet or a page of notes is no table.
        tables = (s for s in visible if (found := book.get_sheet_by_name(s)).width > 1 and found.height > 2)
        chosen = next(tables, visible[0])
    cells = book.get_sheet_by_name(chosen)
    check_unpacked(32 * cells.total_height * cells.total_width, name)

    text = io.StringIO()
    rows = cells.to_python(skip_empty_area=False)
    margin = cells.start[1] if cells.start else 0
    csv.writer(text).writerows([_cell(value) for value in row[margin:]] for row in rows)
    as_csv = replace(reading, sep=",", encoding="utf-8")
    table = Delimited(name, Memory(text.getvalue().encode()), as_csv)
    table.unit = "row"
    if len(visible) > 1 and reading.sheet is None:
        message = (
            f"{name} has the sheets {listed(visible)}; {quoted(chosen)} was read. --sheet picks another."
        )
        table.notes = [*table.notes, info("sheet", message)]
    return table


def _named(wanted: str, names: list[str], file: str) -> str:
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    known = by_number | {name.strip().lower(): name for name in names} | {name: name for name in names}
    if chosen := known.get(wanted) or known.get(wanted.strip().lower()):
        return chosen
    raise DataError(f"{file} has no sheet {quoted(wanted)}.\n{nearest(wanted, names, 'sheets')}")


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return " ".join(str(value).splitlines())  # a row stays one line, so that messages count rows
