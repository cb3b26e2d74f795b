"""Vectorized looks at a piece's bytes, which decide whether Arrow's parser may be trusted with it."""

import numpy as np

from regcli.core.algebra.arrays import Array
from regcli.data.text.records import Delimiters

_NEWLINE, _RETURN, _SPACE, _TAB = b"\n\r \t"


def count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == _NEWLINE))


def lines_that_start_with(sign: bytes, data: bytes) -> list[int]:
    if sign not in data:
        return []
    text = np.frombuffer(data, np.uint8)
    places = np.flatnonzero(text == ord(sign))
    return places[(places == 0) | (text[places - 1] == _NEWLINE)].tolist()


def has_quotes(data: bytes, delimiters: Delimiters) -> bool:
    return bool(delimiters.quote) and delimiters.quote.encode() in data


def unescaped(data: bytes, delimiters: Delimiters) -> bytes:
    """As long as the data, with letters in place of each escape and the sign that it protects."""
    if delimiters.escape:
        for sign in delimiters.escape + delimiters.quote + delimiters.sep:
            data = data.replace((delimiters.escape + sign).encode(), b"xx")
    return data


def complete_records(data: bytes, delimiters: Delimiters) -> int | None:
    """How many bytes hold whole records, or None if some quote is not at the edge of a field."""
    if not has_quotes(data, delimiters):
        return len(data)
    text, quote = np.frombuffer(unescaped(data, delimiters), np.uint8), ord(delimiters.quote)
    quotes = np.flatnonzero(text == quote)
    edge = np.zeros(256, dtype=bool)
    edge[[ord(delimiters.sep), quote, _NEWLINE, _RETURN]] = True
    opening, closing = quotes[::2], quotes[1::2]
    before, after = text.take(opening - 1, mode="clip"), text.take(closing + 1, mode="clip")
    if not (edge[before].all() and edge[after].all()):
        return None
    if len(opening) == len(closing):
        return len(data)
    # The last line end between a closing quote and the next opening one.
    for start, stop in zip(np.append(0, closing)[::-1], opening[::-1]):
        if (end := data.rfind(b"\n", start, stop)) >= 0:
            return end + 1
    return 0


def single_spaced(data: bytes, delimiters: Delimiters) -> bytes:
    """Columns aligned with spaces, as fields with one space between them."""
    text, signs = np.frombuffer(data, np.uint8), np.frombuffer(unescaped(data, delimiters), np.uint8)
    blank = (signs == _SPACE) | (signs == _TAB)
    if has_quotes(data, delimiters):
        within_quotes = np.logical_xor.accumulate(signs == ord(delimiters.quote))
        blank &= ~within_quotes
    keep = ~(blank & _shifted(blank | (text == _NEWLINE), 1))
    text, blank = text[keep], blank[keep]
    text[blank] = _SPACE
    trailing = blank & _shifted((text == _NEWLINE) | (text == _RETURN), -1)
    return text[~trailing].tobytes()


def _shifted(mask: Array, step: int) -> Array:
    """Each byte's neighbour. Beyond the ends counts as a line end."""
    return np.append(True, mask[:-1]) if step > 0 else np.append(mask[1:], True)
