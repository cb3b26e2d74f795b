"""Vectorized looks at a piece's bytes, which decide whether Arrow's parser may be trusted with it."""

import numpy as np

from regcli.core.algebra.arrays import Array

_QUOTE, _NEWLINE, _RETURN, _SPACE, _TAB = b'"\n\r \t'


def count_lines(data: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == _NEWLINE))


def complete_records(data: bytes, sep: str) -> int | None:
    """How many bytes hold whole records, or None if some quote is not at the edge of a field."""
    if b'"' not in data:
        return len(data)
    text = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(text == _QUOTE)
    edge = np.zeros(256, dtype=bool)
    edge[[ord(sep), _QUOTE, _NEWLINE, _RETURN]] = True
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


def single_spaced(data: bytes) -> bytes:
    """Columns aligned with spaces, as fields with one space between them."""
    text = np.frombuffer(data, np.uint8)
    blank = (text == _SPACE) | (text == _TAB)
    if b'"' in data:
        within_quotes = np.logical_xor.accumulate(text == _QUOTE)
        blank &= ~within_quotes
    keep = ~(blank & _shifted(blank | (text == _NEWLINE), 1))
    text, blank = text[keep], blank[keep]
    text[blank] = _SPACE
    trailing = blank & _shifted((text == _NEWLINE) | (text == _RETURN), -1)
    return text[~trailing].tobytes()


def _shifted(mask: Array, step: int) -> Array:
    """Each byte's neighbour. Beyond the ends counts as a line end."""
    return np.append(True, mask[:-1]) if step > 0 else np.append(mask[1:], True)
