"""What can go wrong, and how users' text is quoted in a message."""

import re
from collections.abc import Callable, Iterable
from typing import TypeVar

Argument = TypeVar("Argument")
Result = TypeVar("Result")


class RegcliError(Exception):
    """Anything that regcli refuses. The message gives the place, the cause and the way out."""


class UsageError(RegcliError):
    """The options are out of range or do not go together."""


class DataError(RegcliError):
    """A file cannot be read or written, or holds something that cannot be used."""


class FormulaError(RegcliError):
    """A formula, condition or hypothesis cannot be understood."""


class ModelError(RegcliError):
    """The model cannot answer the question that was asked."""


class LimitError(RegcliError):
    """The problem is larger than one of the documented limits."""


class RegcliWarning(UserWarning):
    """A report's warning, as the Python API raises it."""


# Control characters, line separators, bidirectional overrides and lone surrogates.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """The text with everything that could steer a terminal spelt out as an escape."""
    if text.isprintable():
        return text
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], text)


def quoted(text: str, most: int = 60) -> str:
    return '"' + printable(text if len(text) <= most else text[:most] + "…") + '"'


def shell_word(text: str) -> str:
    """As it can be typed after an option."""
    import shlex

    return printable(shlex.quote(text[:60]))


def listed(items: Iterable[object], most: int = 8) -> str:
    words = [printable(str(item)) for item in items]
    more = f" and {len(words) - most:,} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def nearest(name: str, known: Iterable[str], plural: str) -> str:
    """A sentence that offers the known names most like a misspelt one, or else lists them."""
    from difflib import get_close_matches

    by_lower = {candidate.lower(): candidate for candidate in known}
    close = get_close_matches(name.lower()[:200], by_lower, n=3)
    if close:
        return f"Did you mean {' or '.join(printable(by_lower[match]) for match in close)}?"
    return f"The {plural} are: {listed(by_lower.values(), 20) or 'none'}."


def attempt(step: Callable[[Argument], Result], argument: Argument) -> Result | ModelError:
    """A group that cannot be fitted keeps its error, and the others go on."""
    try:
        return step(argument)
    except ModelError as error:
        return error
