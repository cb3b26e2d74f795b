"""A table in a terminal. rich draws it, unless the output is so long that that would take seconds."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import accumulate, zip_longest
from typing import TYPE_CHECKING

from regcli.errors import printable
from regcli.report import cells, layout
from regcli.report.cells import Shown
from regcli.report.layout import BLANK, GAP, NARROWEST_TEXT, Column, Line
from regcli.report.types import Chunk, Table

if TYPE_CHECKING:
    from rich.console import Console

_MOST_CELLS = 3_000  # for rich, which takes about 0.2 ms for each
_NARROWEST_NAME = 14


def table_lines(table: Table, chunk: Chunk, digits: int, width: int, is_long: bool) -> Iterator[Line]:
    """A short title takes the place of a first heading that says little."""
    shown = cells.shown_chunk(table, chunk, digits)
    in_heading = shown[0].heading in ("Term", "Source", "Test") and len(table.title) <= 26
    if not in_heading:
        yield from ((line, "bold") for line in layout.wrapped(printable(table.title), width))

    def squeezed(shown: Sequence[Shown], narrowest: int = NARROWEST_TEXT) -> list[Column]:
        first = Shown(table.title, shown[0].cells, shown[0].numeric) if in_heading else shown[0]
        return layout.squeezed([first, *shown[1:]], width, narrowest)

    columns, remark = squeezed(shown), None
    if layout.span(columns) > width:
        # An estimate, its error, its p-value and its interval belong on one line.
        has_estimates = {"estimate", "std_error"} <= set(chunk)
        for of_rest, of_estimates, narrowest in (
            _economies(digits) if has_estimates else [(0, 0, _NARROWEST_NAME)]
        ):
            texts = cells.shortened(table, chunk, of_rest, of_estimates) if of_rest else shown
            if layout.span(shorter := squeezed(texts, narrowest)) <= width:
                columns = shorter
                if 0 < of_rest < digits:
                    remark = "Some digits are left out for lack of room; --format csv has them all."
                break
    above = (
        columns[0].overhangs(width)
        if any(c.numeric for c in columns[1:]) and layout.span(columns) <= width
        else {}
    )
    draw = _plainly if is_long or len(columns) * len(columns[0].cells) > _MOST_CELLS else _by_rich
    for number, part in enumerate(layout.split(columns, width)):
        if number > 0:
            yield BLANK
        lines = draw(part, GAP + 1 if layout.span(part, GAP + 1) <= width else GAP, table.rules)
        yield from _with_overhangs(lines, part, above) if above else lines
    yield from ((line, "dim") for line in layout.wrapped(remark, width)) if remark else ()


def _economies(digits: int) -> Iterator[tuple[int, int, int]]:
    """The digits of the other columns and of the estimates, and the width of names, in the order to try."""
    yield digits, digits, NARROWEST_TEXT
    yield digits, digits, _NARROWEST_NAME
    yield min(digits, 4), digits, _NARROWEST_NAME
    for of_estimates in range(digits, min(digits, 3) - 1, -1):
        yield min(digits, 3), of_estimates, _NARROWEST_NAME
    yield min(digits, 2), digits if digits < 3 else 3, _NARROWEST_NAME
    yield min(digits, 2), min(digits, 2), 8


def _with_overhangs(
    lines: Iterator[Line], columns: Sequence[Column], above: Mapping[int, Sequence[str]]
) -> Iterator[Line]:
    heights = (
        max(len(c.lines_of(cell)) for c, cell in zip(columns, row))
        for row in zip(*(c.cells for c in columns))
    )
    starts, count = {line: place for place, line in enumerate(accumulate(heights, initial=0))}, 0
    for text, style in lines:
        if not style:  # which only the body lacks
            yield from ((name, "") for name in above.get(starts.get(count, -1), ()))
            count += 1
        yield text, style


@cache
def _console() -> "Console":
    from rich.console import Console

    return Console(width=1_000_000, color_system=None, legacy_windows=False, force_jupyter=False)


def _by_rich(columns: Sequence[Column], gap: int, rules: Sequence[int]) -> Iterator[Line]:
    """Cells go in as Text, which is never read as markup."""
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.HORIZONTALS, show_edge=False, padding=(0, gap - 1, 0, 0), pad_edge=False)
    for column in columns:
        heading = Text("\n".join(column.heading), justify="right" if column.numeric else "left")
        table.add_column(heading, width=column.width, overflow="fold", header_style="bold")
    for place, row in enumerate(zip(*(column.cells for column in columns)), 1):
        texts = ("\n".join(column.padded(column.lines_of(cell))) for column, cell in zip(columns, row))
        table.add_row(*map(Text, texts), end_section=place in rules)
    options = _console().options.update(width=layout.span(columns, gap))
    options.encoding = "utf-8"  # whatever the stream has: the command line sees to a console without it
    in_heading = True
    for segments in _console().render_lines(table, options, pad=False):
        text = "".join(segment.text for segment in segments).rstrip()
        is_rule = bool(text) and not text.strip("─")
        in_heading = in_heading and not is_rule
        yield text, "dim" if is_rule else "bold" if in_heading else ""


def _plainly(columns: Sequence[Column], gap: int, rules: Sequence[int]) -> Iterator[Line]:
    """The same lines."""
    separator, rule = " " * gap, ("─" * layout.span(columns, gap), "dim")
    height = max(len(column.heading) for column in columns)
    headings = [column.padded([""] * (height - len(column.heading)) + column.heading) for column in columns]
    yield from ((separator.join(row).rstrip(), "bold") for row in zip(*headings))
    yield rule
    wraps = any(not c.numeric and max(map(layout.width_of, c.cells)) > c.width for c in columns)
    if not (wraps or rules):
        yield from ((separator.join(row).rstrip(), "") for row in zip(*(c.padded(c.cells) for c in columns)))
        return
    for place, row in enumerate(zip(*(column.cells for column in columns))):
        if place in rules:
            yield rule
        for line in zip_longest(*(column.lines_of(cell) for column, cell in zip(columns, row)), fillvalue=""):
            yield separator.join(c.padded([text])[0] for c, text in zip(columns, line)).rstrip(), ""
