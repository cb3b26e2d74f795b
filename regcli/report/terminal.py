"""Reports for a terminal. A number is never cut to fit: text wraps, and a wide table is split."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import zip_longest

from regcli.errors import printable
from regcli.report import cells
from regcli.report.cells import Shown
from regcli.report.types import Plot, Record, Report, Section, Table, values_of

Line = tuple[str, str]  # the text, and its style in rich's words
_GAP = 2
_NARROWEST_TEXT = 22


def width_of(text: str) -> int:
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)


def lines(report: Report, digits: int, width: int, draw: bool = False) -> Iterator[Line]:
    first = True
    for group, part in report.parts():
        if group is not None:
            yield from [("", "")] * (not first)
            yield from ((line, "bold underline") for line in wrapped(report.heading(group), width))
            first = False
            if not part.sections:
                yield "Not fitted: see the warnings.", ""
        if part.model:
            yield from _headline(*cells.model_line(part), width)
            first = False
        after_record = False
        for section in part.sections:
            if isinstance(section, Plot) and not (draw and section.as_text):
                continue
            if not first and not (after_record and isinstance(section, Record)):
                yield "", ""
            yield from _section(section, digits, width)
            first, after_record = False, isinstance(section, Record) and not section.remarks


def _headline(formula: str, facts: str, width: int) -> Iterator[Line]:
    room = min(width, max(80, width_of(formula) + width_of(facts) + 3)) - width_of(formula) - width_of(facts)
    if room >= 3:
        yield formula + " " * room + facts, "bold"
    else:
        yield from ((line, "bold") for line in [*wrapped(formula, width, "    "), *wrapped(facts, width)])


def _section(section: Section, digits: int, width: int) -> Iterator[Line]:
    if isinstance(section, Plot):
        from regcli.report.textplot import draw

        yield section.title, "bold"
        yield from ((line, "") for line in draw(section, width))
    elif isinstance(section, Record):
        yield from _record(section, digits, width)
    elif isinstance(section, Table) and section.name == "findings":
        yield from _findings(section, width)
    else:
        empty = True
        for columns in cells.shown_chunks(section, digits):
            yield from [("", "")] * (not empty)
            yield from _table(section.title, columns, width)
            empty = False
        if empty:
            yield f"{section.title}: none", "bold"
    yield from [("", "")] * (section.name in ("residuals", "summary") and bool(section.remarks))
    for remark in section.remarks:
        yield from ((line, "") for line in wrapped(printable(remark), width))


def wrapped(text: str, width: int, indent: str = "") -> list[str]:
    if width_of(text) <= width:
        return [text]
    columns = max(width * len(text) // width_of(text), len(indent) + 1)
    glued = re.sub(r"\bp [=<] |(?<=\d,) (?=\d+\))", lambda match: match[0].replace(" ", "\0"), text)
    found = textwrap.wrap(glued, columns, subsequent_indent=indent, break_on_hyphens=False)
    return [line.replace("\0", " ") for line in found]


def _record(record: Record, digits: int, width: int) -> Iterator[Line]:
    line = record.title
    for name, value in cells.shown_fields(record, digits):
        item = f"{name} {value}".strip()
        if width_of(line) + 3 + width_of(item) > width:
            yield line, ""
            line = ""
        # A formula stays on one line, however long, so that it can be pasted.
        line += "   " + item
    yield line, ""


def _findings(table: Table, width: int) -> Iterator[Line]:
    yield table.title, "bold"
    messages, suggestions = (values_of(table.columns[name]) for name in ("message", "suggestion"))
    for number, (message, suggestion) in enumerate(zip(messages, suggestions), 1):
        yield from ((line, "") for line in wrapped(f"{number}. {printable(message)}", width, "   "))
        yield from ((line, "cyan") for line in _command(printable(suggestion), width))


def _command(command: str, width: int) -> list[str]:
    """Broken between arguments, with the shell's backslash."""
    found = ["     "]
    for word in re.findall(r"""(?:--?[\w-]+ (?!-))?(?:'[^']*'|"[^"]*"|[^\s'"])+""", command):
        if found[-1].strip() and width_of(found[-1] + word) + 2 > width:
            found[-1:] = [found[-1] + "\\", "       "]
        found[-1] += word + " "
    return [line.rstrip() for line in found]


def _aligned(numbers: Sequence[str]) -> list[str]:
    """Padded so that the decimal points line up."""
    points = [
        len(text) if "." not in text and "e" not in text else text.find("." if "." in text else "e")
        for text in numbers
    ]
    before, after = max(points), max(len(text) - point for text, point in zip(numbers, points))
    return [(" " * (before - point) + text).ljust(before + after) for text, point in zip(numbers, points)]


class _Column:
    def __init__(self, shown: Shown) -> None:
        self.numeric, self.heading = shown.numeric, [shown.heading]
        self.cells = _aligned(shown.cells) if shown.numeric and shown.heading != "p" else shown.cells
        self.content = max(map(width_of, self.cells))

    @property
    def width(self) -> int:
        return max(self.content, *map(width_of, self.heading))

    def unalign(self) -> None:
        self.cells = [cell.strip() for cell in self.cells] if self.numeric else self.cells
        self.content = max(map(width_of, self.cells)) if self.numeric else self.content

    def fold_heading(self, most: int) -> None:
        longest = max(map(width_of, self.heading[0].split()), default=1)
        self.heading = wrapped(self.heading[0], min(max(self.content, longest), most))

    def padded(self, text: str) -> str:
        space = " " * (self.width - width_of(text))
        return space + text if self.numeric else text + space


def _span(columns: Iterable[_Column]) -> int:
    return sum(column.width + _GAP for column in columns) - _GAP


def _table(title: str, shown: Sequence[Shown], width: int) -> Iterator[Line]:
    columns = [_Column(column) for column in shown if any(column.cells) or column is shown[0]]
    if shown[0].heading in ("Term", "Source", "Test") and len(title) <= 26:
        columns[0].heading = [title]
    else:
        yield from ((line, "bold") for line in wrapped(printable(title), width))
    _squeeze(columns, width)
    # Later parts of a split table repeat its first column, or number the rows if that cannot name them.
    key = columns[0]
    if _span(columns) > width and len(set(key.cells)) < len(key.cells):
        key = _Column(Shown("#", [str(i + 1) for i in range(len(key.cells))], True))
        columns.insert(0, key)
    parts = [[key]]
    for column in columns[1:]:
        if len(parts[-1]) > 1 and _span([*parts[-1], column]) > width:
            parts.append([key])
        parts[-1].append(column)
    for number, part in enumerate(parts):
        yield from [("", "")] * bool(number)
        yield from _rows(part, width)


def _squeeze(columns: Sequence[_Column], width: int) -> None:
    """Fold headings, give up aligning the points, and wrap text, as far as each helps."""
    for column in sorted(columns, key=lambda column: column.content - column.width):
        if _span(columns) > width:
            column.fold_heading(width // 3)
    slack = {
        column: column.width - max(map(width_of, [*column.heading, *map(str.strip, column.cells)]))
        for column in columns
    }
    if _span(columns) - sum(slack.values()) <= width:
        for column in sorted(columns, key=lambda column: -slack[column]):
            if _span(columns) > width:
                column.unalign()
    for column in sorted(columns, key=lambda column: -column.content):
        if not column.numeric and _span(columns) > width:
            room = column.width - (_span(columns) - width)
            column.content = min(column.content, room if room >= _NARROWEST_TEXT else width // 2 - _GAP)


def _rows(columns: Sequence[_Column], width: int) -> Iterator[Line]:
    roomy = _span(columns) + len(columns) - 1 <= width
    gap = " " * (_GAP + roomy)

    def joined(texts: Iterable[str]) -> str:
        return gap.join(map(_Column.padded, columns, texts)).rstrip()

    for texts in reversed([*zip_longest(*(column.heading[::-1] for column in columns), fillvalue="")]):
        yield joined(texts), "bold"
    yield "─" * (_span(columns) + roomy * (len(columns) - 1)), "dim"
    widths = [column.width for column in columns]
    for row in zip(*(column.cells for column in columns)):
        for texts in zip_longest(*map(wrapped, row, widths), fillvalue=""):
            yield joined(texts), ""
