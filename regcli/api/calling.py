"""From a function's arguments to an invocation, and from that to a report."""

import contextvars
import inspect
import numbers
import os
import traceback
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import takewhile

import numpy as np

from regcli.commands.declaration import Invocation, command_named
from regcli.commands.running import running
from regcli.errors import RegcliWarning, UsageError
from regcli.files import Drafts, check_outputs
from regcli.notes import Note
from regcli.options.declaration import Option
from regcli.options.shared import Display
from regcli.report.types import Report, Table

_ACCEPTED: dict[type, tuple[type, ...]] = {
    int: (numbers.Integral,),
    float: (numbers.Real,),
    bool: (bool, np.bool_),
}


def call(invocation: Invocation, known: Collection[Note] = ()) -> Report:
    """Its warnings become Python's, but for those that are already `known`."""
    # In a context of its own, so that the precision set for gmpy2 never reaches the caller's code.
    report = contextvars.copy_context().run(report_of, invocation)
    for note in report.all_notes():
        if note.level == "warning" and note not in known:
            warnings.warn(note.message, RegcliWarning, stacklevel=_depth_of_caller())
    return report


def saved_content(invocation: Invocation) -> bytes:
    """What --save would write."""

    def content() -> bytes:
        with running(replace(invocation, job=replace(invocation.job, save="model"))) as (_, files):
            return files["model"]

    return contextvars.copy_context().run(content)


def _depth_of_caller() -> int:
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    return sum(
        1 for _ in takewhile(lambda frame: frame.f_globals.get("__name__", "").startswith("regcli."), frames)
    )


def tables_in(data: object) -> tuple[object, ...]:
    tables = [] if data is None else data if isinstance(data, list | tuple) else [data]
    return tuple(os.fspath(table) if isinstance(table, os.PathLike) else table for table in tables)


def values_of(name: str, arguments: Mapping[str, object]) -> dict[str, object]:
    """Those that were given, as the command line would have passed them."""
    options = {option.name: option for option in command_named(name).keywords}
    return {key: _converted(options[key], value) for key, value in arguments.items() if value is not None}


def invocation_of(
    name: str, data: object, arguments: Mapping[str, object], answers_only: bool = False
) -> Invocation:
    values = values_of(name, arguments)
    display = Display(plots=bool(values.get("plot")), answers_only=answers_only)
    return command_named(name).invocation(tables_in(data), values, display)


def _converted(option: Option, value: object) -> object:
    if option.python and option.python.pairs and isinstance(value, Mapping):
        return tuple(f"{key}={text}" for key, text in value.items())
    if option.repeatable:
        if isinstance(value, Iterable) and np.iterable(value) and not isinstance(value, str | Mapping):
            return tuple(_as_text(option, item) for item in value)
        return (_as_text(option, value),)
    if option.kind is str:
        return _as_text(option, value)
    if not isinstance(value, _ACCEPTED[option.kind]):
        raise UsageError(
            f"{option.name} takes a value of type {option.kind.__name__}, not {type(value).__name__}."
        )
    return option.kind(value)


def _as_text(option: Option, value: object) -> object:
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if option.python and isinstance(value, option.python.unchanged):
        return value
    if option.python and option.python.numbers:
        return "; ".join(" ".join(map(str, row)) for row in np.atleast_2d(np.array(value, dtype=object)))
    raise UsageError(f"{option.name} takes text, such as a column's name, not {type(value).__name__}.")


def report_of(invocation: Invocation) -> Report:
    """With every streamed table read to its end, and the files written."""
    check_outputs([invocation.job.plot, invocation.job.save], invocation.files_read)
    with running(invocation) as (report, files):
        for _, part in report.parts():
            part.sections = [
                replace(s, more=list(s.more)) if isinstance(s, Table) else s for s in part.sections
            ]
    with Drafts() as drafts:
        for path, content in files.items():
            drafts.write(path, [content])
    return report
