"""One declaration gives the command line, the Python signature, the man page and the checks."""

from dataclasses import dataclass, make_dataclass
from typing import Annotated

import click
import make_api
import make_man
import pytest

import regcli
from regcli.cli.command import Subcommand
from regcli.commands import SUMMARIES
from regcli.commands.declaration import Command, command_named
from regcli.options.declaration import Option, RuledOut, options_of
from regcli.options.shared import Display, shared


@dataclass(frozen=True)
class Own:
    rounds: Annotated[int, Option("How many.", "N", "-r", least=1, excludes=("quick",))] = 3
    quick: Annotated[bool, Option("Hurry.", rules_out=RuledOut(("by",), "takes too long"))] = False
    share: Annotated[float | None, Option("Of the rows.", "S", between=(0, 1), goes_with="quick")] = None
    tags: Annotated[tuple[str, ...], Option("Labels.", "TEXT")] = ()
    side: Annotated[str, Option("Which.", choices=("left", "right"))] = "left"


COMMAND = Command("trial", "In detail.", Own, shared("by"), examples=[])


@pytest.fixture(autouse=True)
def listed(monkeypatch):
    monkeypatch.setitem(SUMMARIES, "trial", "Try.")


def from_command_line(*arguments):
    values = Subcommand(COMMAND).make_context("trial", list(arguments)).params
    return COMMAND.invocation((), values, Display())


def test_the_command_line_fills_the_dataclasses():
    assert from_command_line().options == Own()
    invocation = from_command_line("-r", "5", "--tags", "a", "--tags", "b", "--side", "right", "--by", "g")
    assert (invocation.options, invocation.job.spec.by) == (Own(rounds=5, tags=("a", "b"), side="right"), "g")
    with pytest.raises(click.BadParameter):
        from_command_line("--side", "up")


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"rounds": 0}, "--rounds must be 1 or more"),
        ({"share": float("nan"), "quick": True}, "--share must be a number between 0 and 1"),
        ({"side": "up"}, "--side is one of 'left', 'right'"),
        ({"rounds": 4, "quick": True}, "--rounds and --quick cannot be used together"),
        ({"share": 0.5}, "--share goes with --quick"),
        ({"quick": True, "by": "g"}, "--by takes too long"),
    ],
)
def test_the_checks_follow(values, words):
    with pytest.raises(regcli.UsageError, match=words):
        COMMAND.invocation((), values, Display())


def test_a_default_that_is_spelt_out_excludes_nothing():
    assert COMMAND.invocation((), {"rounds": 3, "quick": True}, Display()).options == Own(quick=True)


def test_the_signature_and_the_man_page_follow():
    source = make_api.function(COMMAND)
    for line in ("rounds: int | None = None,", "tags: str | Sequence[str] | None = None,", "quick: Hurry."):
        assert line in source
    rules = [
        ("--rounds", "Not with --quick."),
        ("--quick", "Not with --by."),
        ("--share", "Only with --quick."),
    ]
    assert make_man.exclusions(COMMAND) == rules


def test_every_rule_names_an_option_that_some_command_has_beside_it():
    rules, live = set(), set()
    for command in map(command_named, SUMMARIES.keys() - {"trial"}):
        names = {option.name for option in command.options}
        for option in command.options:
            others = {
                *option.excludes,
                *(option.rules_out.names if option.rules_out else ()),
                option.goes_with,
            }
            rules |= {(option.name, other) for other in others if other}
            live |= {(option.name, other) for other in others & names}
    assert rules == live


@pytest.mark.parametrize(
    "annotation", ["Annotated[int, Option('Postponed.')]", Annotated[tuple[int, ...], Option("Numbers.")]]
)
def test_a_declaration_that_would_not_work_is_an_error(annotation):
    with pytest.raises(TypeError):
        options_of(make_dataclass("Broken", [("size", annotation)]))
