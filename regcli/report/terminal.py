"""Reports for a terminal. A number is never cut to fit: text wraps, and a wide table is split."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import zip_longest

from regcli.errors import printable
from regcli.report import cells
from regcli.report.cells import Shown
from regcli.report.types import Plot, Record, Report, Section, Table, values_of

Line = tuple[str, str]  # the text, and its style in rich's words
_GAP = 2
_NARROWEST_TEXT = 22


def width_of(text: str) -> int:
    return len(text) if text.isascii() else _cells_taken(text)


@lru_cache(maxsize=1024)
def _cells_taken(text: str) -> int:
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
    points = [text.find(".") if "." in text else len(text.partition("e")[0]) for text in numbers]
    before = max(points)
    shifted = [" " * (before - point) + text for text, point in zip(numbers, points)]
    width = max(map(len, shifted))
    return [text.ljust(width) for text in shifted]


class _Column:
    def __init__(self, shown: Shown) -> None:
        self.numeric, self.heading = shown.numeric, [shown.heading]
        self.cells = _aligned(shown.cells) if shown.numeric and shown.heading != "p" else shown.cells
        self.narrow(max(map(len if shown.numeric else width_of, self.cells)))

    def narrow(self, content: int) -> None:
        """Set the room for the cells. Text wraps to it."""
        self.content, self.width = content, max(content, *map(width_of, self.heading))

    def fold_heading(self, most: int) -> None:
        longest = max(map(width_of, self.heading[0].split()), default=1)
        self.heading = wrapped(self.heading[0], min(max(self.content, longest), most))
        self.narrow(self.content)

    def slack(self) -> int:
        """What aligning the points costs."""
        return self.width - max(map(width_of, [*self.heading, *map(str.strip, self.cells)]))

    def unalign(self) -> None:
        self.cells = [cell.strip() for cell in self.cells]
        self.narrow(max(map(len, self.cells)))

    def padded(self, texts: Iterable[str]) -> list[str]:
        width = self.width
        if self.numeric:
            return [text.rjust(width + len(text) - width_of(text)) for text in texts]
        return [text.ljust(width + len(text) - width_of(text)) for text in texts]


def _span(columns: Sequence[_Column]) -> int:
    return sum([column.width for column in columns]) + _GAP * (len(columns) - 1)


def _table(title: str, shown: Sequence[Shown], width: int) -> Iterator[Line]:
    first = shown[0]
    if first.heading in ("Term", "Source", "Test") and len(title) <= 26:
        first = Shown(title, first.cells, first.numeric)
    else:
        yield from ((line, "bold") for line in wrapped(printable(title), width))
    columns = [_Column(first), *(_Column(column) for column in shown[1:] if any(column.cells))]
    if _span(columns) > width:
        _squeeze(columns, width)
    for number, part in enumerate(_split(columns, width) if _span(columns) > width else [columns]):
        yield from [("", "")] * bool(number)
        yield from _rows(part, width)


def _squeeze(columns: Sequence[_Column], width: int) -> None:
    """Fold headings, give up aligning the points, and wrap text, as far as each helps."""
    for column in sorted(columns, key=lambda column: column.content - column.width):
        if _span(columns) > width:
            column.fold_heading(width // 3)
    slack = {column: column.slack() for column in columns if column.numeric and _span(columns) > width}
    if _span(columns) - sum(slack.values()) <= width:
        for column in sorted(slack, key=lambda column: -slack[column]):
            if _span(columns) > width:
                column.unalign()
    for column in sorted(columns, key=lambda column: -column.content):
        if not column.numeric and _span(columns) > width:
            room = column.width - (_span(columns) - width)
            column.narrow(min(column.content, room if room >= _NARROWEST_TEXT else width // 2 - _GAP))


def _split(columns: Sequence[_Column], width: int) -> list[list[_Column]]:
    """Each part repeats the first column, or numbers the rows if that column cannot name them."""
    key, *rest = columns
    if len(set(key.cells)) < len(key.cells):
        key, rest = _Column(Shown("#", [str(i + 1) for i in range(len(key.cells))], True)), list(columns)
    parts = [[key]]
    for column in rest:
        if len(parts[-1]) > 1 and _span([*parts[-1], column]) > width:
            parts.append([key])
        parts[-1].append(column)
    return parts


def _rows(columns: Sequence[_Column], width: int) -> list[Line]:
    span = _span(columns)
    roomy = span + len(columns) - 1 <= width
    gap, height = " " * (_GAP + roomy), max(len(column.heading) for column in columns)
    body: Iterable[Sequence[str]] = [column.cells for column in columns]
    if any(not column.numeric and max(map(width_of, column.cells)) > column.width for column in columns):
        widths = [column.width for column in columns]
        body = zip(
            *(line for row in zip(*body) for line in zip_longest(*map(wrapped, row, widths), fillvalue=""))
        )
    texts = [c.padded([*[""] * (height - len(c.heading)), *c.heading, *own]) for c, own in zip(columns, body)]
    found = [gap.join(row).rstrip() for row in zip(*texts)]
    rule = "─" * (span + roomy * (len(columns) - 1))
    return [
        *[(line, "bold") for line in found[:height]],
        (rule, "dim"),
        *[(line, "") for line in found[height:]],
    ]
