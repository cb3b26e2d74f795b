"""GitHub-flavoured Markdown."""

import re
from collections.abc import Iterator, Sequence

from regcli.errors import printable
from regcli.report import cells
from regcli.report.cells import Shown
from regcli.report.types import Plot, Report


def escaped(text: str) -> str:
    text = re.sub(r"([\\`*_\[\]|~$#!])", r"\\\1", printable(text))
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return re.sub(r"(?<=\w)(:(?=//)|@(?=\w))|(?<=www)(\.)", lambda match: "\\" + match[0], text)


def render(report: Report, digits: int) -> Iterator[str]:
    for group, part in report.parts():
        if group is not None:
            yield f"## {escaped(report.heading(group))}\n\n"
        if part.model:
            formula, facts = cells.model_line(part)
            yield f"Model: {escaped(formula)} ({escaped(facts)})\n\n"
        for section in part.sections:
            if isinstance(section, Plot):
                continue
            yield f"### {escaped(section.title)}\n\n"
            started = False
            for columns in cells.shown_tables(section, digits):
                yield from _rows(columns, header=not started)
                started = True
            yield "\n" * started + "".join(f"{escaped(remark)}\n\n" for remark in section.remarks)


def _rows(columns: Sequence[Shown], header: bool) -> Iterator[str]:
    texts = [list(map(escaped, [column.heading, *column.cells])) for column in columns]
    widths = [max(3, *map(len, column)) for column in texts]
    padded = [
        [t.rjust(w) if c.numeric else t.ljust(w) for t in column]
        for column, w, c in zip(texts, widths, columns)
    ]
    rule = ["-" * (w - 1) + ":" if c.numeric else ":" + "-" * (w - 1) for w, c in zip(widths, columns)]
    heading, *body = zip(*padded)
    return (f"| {' | '.join(row)} |\n" for row in ([heading, rule, *body] if header else body))
