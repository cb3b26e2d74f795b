"""Refusing an option's value, or a combination of options, in the same words everywhere."""

import math
from collections.abc import Collection

from regcli.errors import UsageError


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def refuse(reason: str, **options: object) -> None:
    """An option that cannot be honoured is an error, never ignored. None, False and () count as not given."""
    for name, value in options.items():
        if not (value is None or value is False or value == ()):
            raise UsageError(f"{flag(name)} {reason}.")


def one_of(option: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        raise UsageError(f"{option} is one of {', '.join(map(repr, choices))}, not {value!r}.")


def at_least(option: str, value: float, least: int) -> None:
    if not least <= value < 2**62:
        raise UsageError(f"{option} must be {least} or more, and of a sensible size.")


def between(option: str, value: float, low: float, high: float = math.inf) -> None:
    """Strictly between, which NaN never is."""
    if not low < value < high:
        bounds = f"above {low:g}" if high == math.inf else f"between {low:g} and {high:g}"
        raise UsageError(f"{option} must be a number {bounds}.")


def number_or_nan(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan
