"""Strict JSON, with every digit. Long tables are written as they are computed."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from regcli.report import bulk
from regcli.report.types import (
    SCHEMA,
    Chunk,
    Matrix,
    Plot,
    Record,
    Report,
    Table,
    plain,
    row_count,
    values_of,
)

_encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode
_NOTATION = bulk.Notation(
    _encode, ", ", r"[ !#-\[\]-~]*", '"', r"-?(?:0|[1-9][0-9]{0,17})(?:\.[0-9]+)?|true|false"
)


def render(report: Report) -> Iterator[str]:
    yield f'{{\n  "schema": {SCHEMA},\n  "command": {_encode(report.command)}'
    if report.by is None:
        yield from _members(report)
    else:
        yield ',\n  "groups": ['
        for number, (group, part) in enumerate(report.groups.items()):
            yield ",\n    " if number else "\n    "
            yield from _group({"group": {report.by: group}}, part)
        yield "\n  ]"
    # Last, because a streamed table may add to them.
    yield ',\n  "notes": '
    notes = report.all_notes()
    yield from _list(
        [{name: [getattr(note, name) for note in notes] for name in ("code", "level", "message")}]
    )
    yield "\n}\n"


def _group(head: dict[str, Any], part: Report) -> Iterator[str]:
    if any(isinstance(section, Table) and section.more for section in part.sections):
        yield _encode(head)[:-1]
        yield from _members(part)
        yield f', "notes": {_encode(list(map(asdict, part.notes)))}}}'
    else:  # one call of the encoder for the whole group, of which there may be very many
        sections = {s.name: value_of(s) for s in part.sections if not isinstance(s, Plot)}
        model = {"model": part.model} if part.model else {}
        yield _encode({**head, **model, **sections, "notes": list(map(asdict, part.notes))})


def _members(report: Report) -> Iterator[str]:
    if report.model:
        yield f',\n  "model": {_encode(report.model)}'
    for section in report.sections:
        if not isinstance(section, Plot) and section.name != "model":
            yield f",\n  {_encode(section.name)}: "
            yield from (
                _list(section.chunks()) if isinstance(section, Table) else [_encode(value_of(section))]
            )


def _list(chunks: Iterable[Chunk]) -> Iterator[str]:
    started = False
    for text in bulk.on_threads(_lines, filter(row_count, chunks)):
        yield text.decode() if started else "[" + text[1:].decode()
        started = True
    yield "\n  ]" if started else "[]"


def _lines(chunk: Chunk) -> bytes:
    """Each row on a line of its own, after a comma."""
    if row_count(chunk) <= bulk.LONG:
        return "".join(f",\n    {_encode(row)}" for row in _rows(chunk)).encode()
    keys = [f"{_encode(name)}: " for name in chunk]
    return bulk.lines(list(chunk.values()), [",\n    {" + keys[0], *keys[1:], "}"], _NOTATION)


def _rows(chunk: Chunk) -> list[dict[str, Any]]:
    return [dict(zip(chunk, row)) for row in zip(*map(values_of, chunk.values()))]


def value_of(section: Table | Record | Matrix) -> Any:
    if isinstance(section, Table):
        return [row for chunk in section.chunks() for row in _rows(chunk)]
    if isinstance(section, Record):
        return {name: plain(value) for name, value in section.fields.items()}
    return {"names": list(section.names), "values": values_of(section.values)}
