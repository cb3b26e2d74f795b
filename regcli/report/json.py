"""Strict JSON, with every digit. Long tables are written as they are computed."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict

from regcli.report import bulk
from regcli.report.types import (
    SCHEMA,
    Chunk,
    Matrix,
    Record,
    Report,
    Table,
    Value,
    flattened,
    plain,
    row_count,
    values_of,
)

_encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode
_NOTATION = bulk.Notation(
    write=_encode,
    separator=", ",
    plain_text=r"[ !#-\[\]-~]*",
    quote='"',
    plain_value=r"-?(?:0|[1-9][0-9]{0,17})(?:\.[0-9]+)?|true|false",
)


def render(report: Report) -> Iterator[str]:
    yield f'{{\n  "schema": {SCHEMA},\n  "command": {_encode(report.command)}'
    if not report.by:
        yield from _members(report)
    else:
        yield ',\n  "groups": ['
        for number, (group, part) in enumerate(report.groups.items()):
            yield ",\n    " if number else "\n    "
            yield from _group({"group": dict(zip(report.by, group))}, part)
        yield "\n  ]"
    # Last, because a streamed table may add to them.
    yield ',\n  "notes": '
    notes = report.all_notes()
    columns = {name: [getattr(note, name) for note in notes] for name in ("code", "level", "message")}
    yield from _list([columns])
    yield "\n}\n"


def _group(head: dict[str, object], part: Report) -> Iterator[str]:
    """One group's object, which starts with the members of `head`."""
    if any(isinstance(section, Table) and section.more for section in part.sections):
        yield _encode(head).removesuffix("}")
        yield from _members(part)
        yield f', "notes": {_encode(list(map(asdict, part.notes)))}}}'
    else:  # one call of the encoder for the whole group, of which there may be very many
        sections = {section.name: value_of(section) for section in part.without_plots()}
        model = {"model": part.model} if part.model else {}
        yield _encode({**head, **model, **sections, "notes": list(map(asdict, part.notes))})


def _members(report: Report) -> Iterator[str]:
    """The model and the sections, each after a comma."""
    if report.model:
        yield f',\n  "model": {_encode(report.model)}'
    for section in report.without_plots():
        if section.name == "model":
            continue
        yield f",\n  {_encode(section.name)}: "
        if isinstance(section, Table):
            yield from _list(section.chunks())
        else:
            yield _encode(value_of(section))


def _list(chunks: Iterable[Chunk]) -> Iterator[str]:
    """The rows of the chunks as a list of objects."""
    started = False
    with_rows = (chunk for chunk in chunks if row_count(chunk))
    for text in bulk.on_threads(_lines, with_rows):
        # The first row has the opening bracket in place of its comma.
        yield text.decode() if started else "[" + text[1:].decode()
        started = True
    yield "\n  ]" if started else "[]"


def _lines(chunk: Chunk, before: str = ",\n    ", after: str = "") -> bytes:
    """Each row as an object. In a list, it is on a line of its own, after a comma."""
    if row_count(chunk) <= bulk.LONG:
        return "".join(f"{before}{_encode(row)}{after}" for row in _rows(chunk)).encode()
    keys = [f"{_encode(name)}: " for name in chunk]
    return bulk.lines(list(chunk.values()), [before + "{" + keys[0], *keys[1:], "}" + after], _NOTATION)


def json_lines(chunk: Chunk) -> bytes:
    return _lines(chunk, "", "\n")


def render_lines(report: Report) -> Iterator[bytes]:
    """JSON Lines, of a report that has one section."""
    names, chunks = flattened(report)
    return bulk.on_threads(json_lines, (dict(zip(names, columns)) for columns in chunks))


def _rows(chunk: Chunk) -> list[dict[str, Value]]:
    return [dict(zip(chunk, row)) for row in zip(*map(values_of, chunk.values()))]


def value_of(section: Table | Record | Matrix) -> object:
    """A whole section, in the types that the encoder takes."""
    if isinstance(section, Table):
        return (
            [row for chunk in section.chunks() for row in _rows(chunk)]
            if section.more
            else _rows(section.columns)
        )
    if isinstance(section, Record):
        return {name: plain(value) for name, value in section.fields.items()}
    return {"names": list(section.names), "values": values_of(section.values)}
