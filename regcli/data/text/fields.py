"""The way in to _fields.c, which is there only if a compiler was when regcli was installed."""

import os
import re
from collections.abc import Mapping, Set
from functools import cache
from typing import NamedTuple

import numpy as np

from regcli.core.algebra.arrays import Vector
from regcli.data.text.records import Delimiters

_CONVERT, _HAND_ON, _FAILED = 1, 2, 4


class Fields(NamedTuple):
    """Columns are known by their positions."""

    rows: int
    numbers: Mapping[int, Vector]
    others: tuple[int, ...]  # the columns of `rest`, after an empty first one
    rest: bytes  # delimited text


@cache
def is_compiled() -> bool:
    if os.environ.get("REGCLI_PARSER") == "arrow":
        return False
    try:
        import regcli.data.text._fields  # noqa: F401
    except ImportError:
        return False
    return True


def can_split(data: bytes, delimiters: Delimiters, decimal: str) -> bool:
    """Not with escapes, with a byte-order mark, or where a separator or a quote could be part of a number."""
    signs = delimiters.sep + delimiters.quote
    is_simple = signs.isascii() and len(delimiters.sep) == 1 and not re.search(rf"[-+\w{decimal}]", signs)
    return is_compiled() and is_simple and not delimiters.escape and not data.startswith(b"\xef\xbb\xbf")


def split(
    data: bytes,
    lines: int,
    delimiters: Delimiters,
    decimal: str,
    width: int,
    numbers: Set[int],
    texts: Set[int],
) -> Fields | None:
    """None unless every line is blank or a whole record. A column with an odd number joins the texts."""
    from regcli.data.text import _fields

    text = data if data.endswith(b"\n") else data + b"\n"
    room, converted = min(lines, len(text) // width) + 1, sorted(numbers)
    plan = bytearray(_CONVERT * (j in numbers) | _HAND_ON * (j in texts) for j in range(width))
    values, rest = np.empty((len(converted), room)), np.empty(len(text) + room if texts else 0, np.uint8)
    sep, quote, point = map(ord, (delimiters.sep, delimiters.quote or "\n", decimal))
    rows, size = _fields.split(text, sep, quote, point, plan, values, room, rest)
    if rows < 0:
        return None
    if odd := {j for j in converted if plan[j] & _FAILED}:
        return split(data, lines, delimiters, decimal, width, numbers - odd, texts | odd)
    return Fields(rows, dict(zip(converted, values[:, :rows])), tuple(sorted(texts)), rest[:size].tobytes())
