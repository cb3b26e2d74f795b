"""What the generated functions have in common: the types of their arguments, and the way to a command."""

from collections.abc import Callable, Mapping
from functools import wraps
from os import PathLike
from typing import ParamSpec

from regcli.api.result import Result
from regcli.errors import UsageError, listed
from regcli.options.habits import option_hint

Path = str | PathLike[str]
Data = object  # a path, a pandas or Polars frame, an Arrow table, or a list of those
Arguments = ParamSpec("Arguments")


def checking_keywords(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """A missing or misspelt keyword gets a UsageError with a hint, in place of Python's TypeError."""

    @wraps(function)
    def checked(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        from regcli.commands.declaration import command_named

        command = command_named(function.__name__)
        required = sorted(option.name for option in command.options if option.required)
        if lacking := [name for name in required if keywords.get(name) is None]:
            raise UsageError(f"{command.name}() needs {', '.join(lacking)}.")
        names = [option.name for option in command.options]
        for name in keywords:
            if name not in names and not (name == "data" and command.reads_data):
                hint = option_hint(name, names, _as_keyword) or f"The options are: {listed(names, 60)}."
                raise UsageError(f"{command.name}() has no option {name}. {hint}")
        return function(*positional, **keywords)

    return checked


def _as_keyword(name: str, value: str) -> str:
    return f'{name}="{value}"' if value else name


def run(command: str, arguments: Mapping[str, object]) -> Result:
    """`arguments` are a function's own variables as it starts."""
    from regcli.api.calling import call

    return call(
        command, arguments.get("data"), {name: value for name, value in arguments.items() if name != "data"}
    )
