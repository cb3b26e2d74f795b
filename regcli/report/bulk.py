"""Long tables as lines of text, put together by Arrow and not cell by cell."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from regcli.report.types import Cells, Coded, values_of

LONG = 2_000  # rows, above which this repays the import of Arrow's kernels
Item = TypeVar("Item")


@dataclass(frozen=True)
class Notation:
    """How a format writes a value, and which texts it can write as they are."""

    write: Callable[[Any], str]
    separator: str
    plain_text: str  # a pattern
    quote: str = ""
    plain_value: str | None = None  # in a format with types: a pattern for texts that are their own values


def on_threads(work: Callable[[Item], bytes], items: Iterable[Item]) -> Iterator[bytes]:
    """Chunks are formatted while the next ones are computed."""
    from concurrent.futures import Future, ThreadPoolExecutor

    pending: deque[Future[bytes]] = deque()
    with ThreadPoolExecutor(2) as pool:
        for item in items:
            pending.append(pool.submit(work, item))
            if len(pending) > 2:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)


def lines(columns: Sequence[Cells], labels: Sequence[str], notation: Notation) -> bytes:
    """Each row's cells. `labels` has a text to put before each, and one to end the row."""
    import pyarrow.compute as pc

    missing = {"null_handling": "replace", "null_replacement": notation.write(None)}
    *glue, nothing, separator = _strings([*labels, "", notation.separator])
    fields = []
    for i, cells in enumerate(columns):
        before, after = [glue[i]] * bool(labels[i]), glue[-1:] * (i == len(columns) - 1)
        parts = [*before, _formatted(cells, notation), *after]
        fields.append(pc.binary_join_element_wise(*parts, nothing, **missing) if len(parts) > 1 else parts[0])
    rows = pc.binary_join_element_wise(*fields, separator, **missing)
    _, offsets, data = rows.buffers()
    return data[: int(np.frombuffer(offsets, np.int64)[len(rows)])].to_pybytes()


def _formatted(cells: Cells, notation: Notation) -> Any:
    import pyarrow as pa

    if isinstance(cells, list) and set(map(type, cells)) <= {float, type(None)}:
        cells = np.array(cells, dtype=float)
    if isinstance(cells, Coded):
        return _texts(cells, notation).take(_numbers(cells.codes, cells.codes >= 0))
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "fi":
        return _numbers(cells + 0, np.isfinite(cells)).cast(pa.large_string())
    return _strings(list(map(notation.write, values_of(cells))))


def _texts(cells: Coded, notation: Notation) -> Any:
    import pyarrow as pa
    import pyarrow.compute as pc

    # A reader's cells may still be in Arrow's memory.
    held = getattr(cells.texts, "array", None)
    texts = _strings(cells.texts) if held is None else held.cast(pa.large_string())
    typed = cells.value if notation.plain_value else None
    pattern, quote = (notation.plain_value, "") if typed else (notation.plain_text, notation.quote)
    awkward = pc.invert(pc.match_substring_regex(texts, f"^(?:{pattern})$"))
    mended = [notation.write(typed(text) if typed else text) for text in texts.filter(awkward).to_pylist()]
    if quote:
        mark, nothing = _strings([quote, ""])
        texts = pc.binary_join_element_wise(mark, texts, mark, nothing)
    return pc.replace_with_mask(texts, awkward, _strings(mended)) if mended else texts


# Built from buffers, because pyarrow.array imports pandas.
def _strings(texts: Sequence[str]) -> Any:
    import pyarrow as pa

    encoded = [text.encode(errors="replace") for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(texts), buffers)


def _numbers(values: Any, valid: Any) -> Any:
    import pyarrow as pa

    validity = None if valid.all() else pa.py_buffer(np.packbits(valid, bitorder="little"))
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, data])
