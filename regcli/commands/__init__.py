"""A package for each command: `options` declares it, `compute` gives a typed result, `present` shows it."""

from importlib import import_module

from regcli.commands.declaration import Command

_NAMES = ("fit", "anova", "ftest", "glh", "predict", "diagnose", "select", "corr", "smooth", "power")


def all_commands() -> list[Command]:
    return list(map(command_named, _NAMES))


def command_named(name: str) -> Command:
    return import_module(f"regcli.commands.{name}.options").COMMAND
