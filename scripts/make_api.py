"""Write regcli/api/functions.py from the commands' declarations, so that editors see every keyword."""

import textwrap
from pathlib import Path

from regcli.commands import all_commands

PATH = Path(__file__).parents[1] / "regcli" / "api" / "functions.py"
HEAD = '''"""A function for each command. Written by scripts/generate.py: do not edit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Never

from regcli.api.arguments import Data, Path, Point, run
from regcli.api.result import Result
'''
DATA = "A path, a pandas or Polars frame, an Arrow table, or a list of those."


def annotation(option):
    if option.python:
        return option.python.annotation
    if option.repeatable:
        return "str | Sequence[str]"
    return "Path" if option.path else option.kind.__name__


def described(name, text):
    return textwrap.wrap(f"{name}: {text}", 104, initial_indent=" " * 4, subsequent_indent=" " * 8)


def function(command):
    """None stands for an option's default. `unknown` lets a misspelt keyword get a UsageError with a hint."""
    parameters = ["*", *(f"{option.name}: {annotation(option)} | None = None" for option in command.options)]
    parameters.append("**unknown: Never")
    arguments = [line for option in command.options for line in described(option.name, option.help)]
    if command.reads_data:
        takes_saved_model = any(option.name == "model" for option in command.options)
        parameters.insert(0, "data: Data = None" if takes_saved_model else "data: Data")
        arguments[:0] = described("data", DATA)
    doc = [f'"""{command.summary}', "", *textwrap.wrap(command.details, 104), "", "Args:", *arguments, '"""']
    body = textwrap.indent("\n".join([*doc, f'return run("{command.name}", locals())']), " " * 4)
    signature = "".join(f"    {parameter},\n" for parameter in parameters)
    return f"def {command.name}(\n{signature}) -> Result:\n{body}\n"


def text():
    return "\n\n".join([HEAD, *map(function, all_commands())])


if __name__ == "__main__":
    PATH.write_text(text(), encoding="utf-8")
