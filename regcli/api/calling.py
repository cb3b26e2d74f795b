"""From a function's arguments to a job, and from its report to a Result."""

import contextvars
import numbers
import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from regcli.analysis.harness import analysed, inputs
from regcli.api import keywords
from regcli.api.result import Result
from regcli.errors import RegcliWarning, UsageError, nearest
from regcli.files import Drafts, check_outputs, picture_format
from regcli.report.types import Report, Table
from regcli.settings import Display, split_options

_REPEATED = ("x", "exclude", "factor", "where", "na", "text", "drop", "reduced", "hypothesis", "keep", "at")
_NUMBERS_AS_TEXT = ("ar1", "ridge", "bandwidth", "sheet", "rhs", "effect", "matrix", "na")
_SIMPLE = {int: numbers.Integral, float: numbers.Real, bool: bool | np.bool_}


def call(command: str, data: Any, given: Mapping[str, Any]) -> Result:
    # In a context of its own, so that the precision set for gmpy2 never reaches the caller's code.
    report = contextvars.copy_context().run(_report, command, data, _options(command, given))
    for note in report.all_notes():
        if note.level == "warning":
            warnings.warn(note.message, RegcliWarning, stacklevel=4)
    return Result(report)


def _options(command: str, given: Mapping[str, Any]) -> dict[str, Any]:
    declared = getattr(keywords, command.capitalize())
    if lacking := sorted(name for name in declared.__required_keys__ if given.get(name) is None):
        raise UsageError(f"{command}() needs {', '.join(lacking)}.")
    options = {}
    for name, value in given.items():
        if name not in declared.__annotations__:
            raise UsageError(
                f"{command}() has no option {name}. {nearest(name, declared.__annotations__, 'options')}"
            )
        if value is not None:
            options[name] = _converted(name, value, declared.__annotations__[name])
    return options


def _converted(name: str, value: Any, kind: Any) -> Any:
    """As the command line would have passed it."""
    if name in _REPEATED:
        several = np.iterable(value) and not isinstance(value, str | Mapping)
        return tuple(
            v if name == "at" and isinstance(v, Mapping) else _text(name, v)
            for v in (value if several else [value])
        )
    if name == "new" or (name == "plot" and isinstance(value, bool)):
        return os.fspath(value) if isinstance(value, os.PathLike) else value
    kind = kind.__args__[0] if name in keywords.Power.__required_keys__ else kind
    if kind not in _SIMPLE:
        return _text(name, value)
    if not isinstance(value, _SIMPLE[kind]):
        raise UsageError(f"{name} takes a value of type {kind.__name__}, not {type(value).__name__}.")
    return kind(value)


def _text(name: str, value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return os.fspath(value)
    if name not in _NUMBERS_AS_TEXT:
        raise UsageError(f"{name} takes text, such as a column's name, not {type(value).__name__}.")
    return "; ".join(" ".join(map(str, row)) for row in np.atleast_2d(np.array(value, dtype=object)))


def _report(command: str, data: Any, options: dict[str, Any]) -> Report:
    plot = options.pop("plot", False)
    kind = picture_format(plot) if isinstance(plot, str) else None
    tables = [] if data is None else data if isinstance(data, list | tuple) else [data]
    options["data"] = tuple(os.fspath(table) if isinstance(table, os.PathLike) else table for table in tables)
    job, own = split_options(options, Display(plots=bool(plot)))
    check_outputs([plot, own.get("save")], inputs(job, own))
    with analysed(command, job, own) as report:
        for _, part in report.parts():
            part.sections = [
                replace(s, more=list(s.more)) if isinstance(s, Table) else s for s in part.sections
            ]
    with Drafts() as drafts:
        for path, content in report.files.items():
            drafts.write(path, [content])
        if kind:
            from regcli.report.figures import image

            drafts.write(plot, [image(report.plots(), kind)])
    return report
