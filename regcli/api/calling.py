"""From a function's arguments to an invocation, and from its report to a Result."""

import contextvars
import numbers
import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from regcli.api.result import Result
from regcli.commands.declaration import Invocation, command_named
from regcli.commands.running import running
from regcli.errors import RegcliWarning, UsageError
from regcli.files import Drafts, check_outputs
from regcli.options.declaration import Option
from regcli.options.shared import Display
from regcli.report.types import Report, Table

_ACCEPTED: dict[type, tuple[type, ...]] = {
    int: (numbers.Integral,),
    float: (numbers.Real,),
    bool: (bool, np.bool_),
}


def call(command: str, data: object, arguments: Mapping[str, object]) -> Result:
    # In a context of its own, so that the precision set for gmpy2 never reaches the caller's code.
    report = contextvars.copy_context().run(report_of, invocation_of(command, data, arguments))
    for note in report.all_notes():
        if note.level == "warning":
            warnings.warn(note.message, RegcliWarning, stacklevel=5)
    return Result(report)


def invocation_of(name: str, data: object, arguments: Mapping[str, object]) -> Invocation:
    command = command_named(name)
    options = {option.name: option for option in command.options}
    values = {key: _converted(options[key], value) for key, value in arguments.items() if value is not None}
    tables = [] if data is None else data if isinstance(data, list | tuple) else [data]
    paths = tuple(os.fspath(table) if isinstance(table, os.PathLike) else table for table in tables)
    return command.invocation(paths, values, Display(plots=bool(values.get("plot"))))


def _converted(option: Option, value: object) -> object:
    """As the command line would have passed it."""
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
