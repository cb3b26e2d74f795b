"""One self-contained page: no script, and no request to anywhere."""

import base64
import html
from collections.abc import Iterator

from regcli.errors import printable
from regcli.report import cells
from regcli.report.types import Matrix, Plot, Record, Report, Table, values_of

_STYLE = """
.regcli { font: 15px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 1.5rem auto; padding: 0 1rem }
.regcli h1 { font-size: 1.35rem; margin: 0; overflow-wrap: anywhere }
.regcli h2 { font-size: 1.2rem; margin: 2.5rem 0 0; border-bottom: 2px solid #888 }
.regcli h3 { font-size: 1rem; margin: 1.75rem 0 .4rem }
.regcli .facts { opacity: .7; margin: 0 }
.regcli .scroll { overflow-x: auto }
.regcli table { border-collapse: collapse; font-variant-numeric: tabular-nums }
.regcli th, .regcli td { padding: .15rem .7rem; text-align: left; vertical-align: top }
.regcli th { border-bottom: 1px solid #888; vertical-align: bottom }
.regcli tbody tr:nth-child(even) { background: #8881 }
.regcli .number { text-align: right; white-space: nowrap }
.regcli pre { background: #8882; padding: .4rem .7rem; margin: .3rem 0 .9rem; white-space: pre-wrap }
.regcli .note { border-left: 3px solid #1f6fb2; padding: .1rem .7rem; margin: .4rem 0 }
.regcli .note.warning { border-color: #d9731a }
.regcli .plots { display: grid; gap: 1rem;
  grid-template-columns: repeat(auto-fill, minmax(min(26rem, 100%), 1fr)) }
.regcli img { width: 100% }
"""
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def escaped(text: str) -> str:
    return html.escape(printable(text))


def render(report: Report, digits: int) -> Iterator[str]:
    yield '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
    yield f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
    yield (
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        '<link rel="icon" href="data:,">\n'
    )
    yield (
        f"<title>regcli {report.command} {escaped(cells.model_line(report)[0][:100])}</title>\n"
        "</head>\n<body>\n"
    )
    yield from fragment(report, digits)
    yield "</body>\n</html>\n"


def fragment(report: Report, digits: int) -> Iterator[str]:
    yield f'<style>{_STYLE}</style>\n<div class="regcli">\n'
    plots_left = 60
    if report.by is not None:
        yield f"<h1>regcli {report.command} by {escaped(report.by)}</h1>\n"
        yield from _notes(report, 0)
    for group, part in report.parts():
        if group is not None:
            yield f"<h2>{escaped(report.heading(group))}</h2>\n"
        formula, facts = cells.model_line(part)
        tag = "h1" if group is None else "p"
        yield (
            f"<{tag}>{escaped(formula or f'regcli {report.command}')}</{tag}>\n"
            f'<p class="facts">{escaped(facts)}</p>\n'
        )
        early = list(part.notes)
        yield from _notes(part, 0)
        for section in part.sections:
            if not isinstance(section, Plot):
                yield from _section(section, digits)
        yield from _notes(part, len(early))
        if plots := [section for section in part.sections if isinstance(section, Plot)]:
            yield '<h3>Plots</h3>\n<div class="plots">\n'
            yield from map(_image, plots) if plots_left > 0 else ["<p>Left out: the page has too many.</p>\n"]
            yield "</div>\n"
            plots_left -= len(plots)
    yield "</div>\n"


def _notes(report: Report, start: int) -> Iterator[str]:
    return (f'<p class="note {note.level}">{escaped(note.message)}</p>\n' for note in report.notes[start:])


def _section(section: Table | Record | Matrix, digits: int) -> Iterator[str]:
    yield f"<h3>{escaped(section.title)}</h3>\n"
    if isinstance(section, Table) and section.name == "findings":
        findings = zip(values_of(section.columns["message"]), values_of(section.columns["suggestion"]))
        yield (
            "<ol>\n"
            + "".join(f"<li>{escaped(m)}<pre>{escaped(s)}</pre></li>\n" for m, s in findings)
            + "</ol>\n"
        )
    else:
        started = False
        for columns in cells.shown_tables(section, digits):
            kinds = [' class="number"' * column.numeric for column in columns]
            if not started:
                heading = "".join(
                    f"<th{kind}>{escaped(column.heading)}</th>" for kind, column in zip(kinds, columns)
                )
                yield f'<div class="scroll"><table>\n<thead><tr>{heading}</tr></thead>\n<tbody>\n'
                started = True
            for row in zip(*(column.cells for column in columns)):
                yield (
                    "<tr>"
                    + "".join(f"<td{kind}>{escaped(cell)}</td>" for kind, cell in zip(kinds, row))
                    + "</tr>\n"
                )
        yield "</tbody>\n</table></div>\n" if started else "<p>None.</p>\n"
    yield from (f"<p>{escaped(remark)}</p>\n" for remark in section.remarks)


def _image(plot: Plot) -> str:
    from regcli.report.figures import image

    data = base64.b64encode(image([plot], "png")).decode()
    return f'<img alt="{escaped(plot.title)}" src="data:image/png;base64,{data}">\n'
