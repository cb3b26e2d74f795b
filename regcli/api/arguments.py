"""What the generated functions have in common: the types of their arguments, and the way to a command."""

from collections.abc import Mapping
from os import PathLike
from typing import cast

from regcli.api.result import Result

Path = str | PathLike[str]
Data = object  # a path, a pandas or Polars frame, an Arrow table, or a list of those
Point = str | Mapping[str, object]


def run(command: str, arguments: Mapping[str, object]) -> Result:
    """`arguments` are a function's own variables as it starts."""
    from regcli.api.calling import call

    keywords = {name: value for name, value in arguments.items() if name not in ("data", "unknown")}
    return call(command, arguments.get("data"), keywords | cast(dict[str, object], arguments["unknown"]))
