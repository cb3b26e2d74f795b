"""An option is declared once, as a field of a frozen dataclass:

    top: Annotated[int, Option("Rows to list. Default: 10.", "K", least=1)] = 10

The field gives its name, type and default. The command line, the Python function's signature, the man page
and the checks all follow from there. `--help` imports this, so nothing here may import anything heavy.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, dataclass, fields, replace
from types import NoneType, UnionType
from typing import NamedTuple, TypeVar, get_args, get_origin

from regcli.errors import UsageError
from regcli.options.checks import at_least, between, flag, one_of

Options = TypeVar("Options")


class RuledOut(NamedTuple):
    """Options that cannot be honoured beside another, with the end of the sentence that says why."""

    names: tuple[str, ...]
    reason: str


class InPython(NamedTuple):
    """What a keyword argument accepts beyond the option's own type."""

    annotation: str
    help: str | None = None  # if that of the command line would mislead
    numbers: bool = False  # a number, or rows of them, stands for its text
    pairs: bool = False  # a dictionary stands for its items, as KEY=VALUE
    unchanged: tuple[type, ...] = ()  # values of these types are passed on as they are


@dataclass(frozen=True, eq=False, repr=False)
class Option:
    help: str
    metavar: str | None = None
    short: str | None = None
    group: str = "Options"  # its heading in --help and in the man page
    columns: bool = False  # the shell may complete column names
    path: bool = False
    python: InPython | None = None
    command_line_only: bool = False

    # What its value must be.
    choices: Sequence[str] | range = ()
    spelling: Callable[[str], str] | None = None  # from any way to write its value to the usual one
    least: int | None = None
    between: tuple[float, float] | None = None  # strictly

    # How it goes with other options.
    excludes: tuple[str, ...] = ()
    rules_out: RuledOut | None = None
    goes_with: str | None = None
    by_estimator: bool = False  # refused unless the estimator says that it honours it
    on_request: bool = False  # a part of the model that a command has only if it names it in `fitting`

    # From its field.
    name: str = ""
    kind: type = str  # bool, int, float or str
    repeatable: bool = False
    default: object = None
    required: bool = False

    def is_given(self, value: object) -> bool:
        return value is not None and not (isinstance(value, str | int | tuple) and value == self.default)

    def respelt(self, value: object) -> object:
        """Names of choices ignore case."""
        spelling = self.spelling or any_case(*map(str, self.choices))
        return spelling(value) if isinstance(value, str) else value

    def check(self, value: object) -> None:
        if self.choices:
            one_of(flag(self.name), value, self.choices)
        if isinstance(value, int | float) and self.least is not None:
            at_least(flag(self.name), value, self.least)
        if isinstance(value, int | float) and self.between is not None:
            between(flag(self.name), value, *self.between)


def any_case(*words: str) -> Callable[[str], str]:
    """The spelling of an option that takes these words beside other values."""
    return lambda value: value.lower() if value.lower() in words else value


def options_of(holder: type) -> tuple[Option, ...]:
    """The options that a dataclass declares, in order."""
    options = []
    for field in fields(holder):
        if isinstance(field.type, str):
            raise TypeError(f"{holder.__name__} must not postpone its annotations: they declare its options.")
        annotation, *extras = get_args(field.type) or (None,)
        if extras and isinstance(option := extras[0], Option):
            required = field.default is MISSING
            kind, repeatable = _kind_of(annotation), get_origin(annotation) is tuple
            default = None if required else field.default
            options.append(
                replace(
                    option,
                    name=field.name,
                    kind=kind,
                    repeatable=repeatable,
                    default=default,
                    required=required,
                )
            )
    return tuple(options)


def _kind_of(annotation: object) -> type:
    """The first of its types but None, if that is a flag or a number. All else is typed as text."""
    if get_origin(annotation) is tuple and get_args(annotation)[0] in (bool, int, float):
        raise TypeError("A repeatable option holds text.")
    types = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
    first = next(kind for kind in types if kind is not NoneType)
    return next((kind for kind in (bool, int, float) if kind is first), str)


def checked(options: Sequence[Option], values: Mapping[str, object]) -> dict[str, object]:
    """The values that were given, once they have passed their own checks and those of their combination."""
    values = {option.name: option.respelt(values.get(option.name)) for option in options}
    given = [option for option in options if option.is_given(values[option.name])]
    names = {option.name for option in given}
    for option in given:
        option.check(values[option.name])
    for option in given:
        for other in filter(names.__contains__, option.excludes):
            raise UsageError(f"{flag(option.name)} and {flag(other)} cannot be used together. Leave one out.")
        if option.goes_with and option.goes_with not in names:
            raise UsageError(f"{flag(option.name)} goes with {flag(option.goes_with)}.")
        if option.rules_out:
            for other in filter(names.__contains__, option.rules_out.names):
                raise UsageError(f"{flag(other)} {option.rules_out.reason}.")
    return {option.name: values[option.name] for option in given}


def built(holder: type[Options], values: Mapping[str, object], **parts: object) -> Options:
    """A dataclass from those of the values that it declares. `parts` are its fields that are no options."""
    declared = {option.name: values[option.name] for option in options_of(holder) if option.name in values}
    return holder(**declared, **parts)
