"""A Stata file as a frame. A column is a factor only if every value in it has a label."""

import os
from collections import Counter
from collections.abc import Mapping
from typing import IO, TYPE_CHECKING

from regcli.process import ignoring_warnings

if TYPE_CHECKING:
    import pandas


def read(stream: IO[bytes]) -> "pandas.DataFrame":
    import pandas

    start = stream.read(2)
    tagged = start == b"<s"  # from Stata 13 on
    if tagged:
        _check_closing_tag(stream)
    stream.seek(0)
    # pandas lays its warnings at the door of its caller.
    with (
        ignoring_warnings(rf"pandas\.io\.stata|{__name__}"),
        pandas.read_stata(stream, iterator=True) as file,
    ):
        frame = file.read(convert_categoricals=False)
        if not tagged and start[0] > 108 and len(frame):
            _check_label_tables(stream, big_endian=start[1] == 1)
        tables = file.value_labels()
        # pandas has no public way to tell which table of labels belongs to which column.
        for name, table in zip(list(frame.columns), file._lbllist):
            if table in tables and frame[name].dtype.kind in "if":
                frame[name] = _labelled(frame[name], tables[table])
    return frame


def _labelled(values: "pandas.Series", table: Mapping[int, str]) -> "pandas.Series | pandas.Categorical":
    """The labels in place of the codes, if every code has one."""
    import pandas

    codes = sorted(values.dropna().unique().tolist())
    labels = [table.get(code, "").strip() for code in codes]
    if not codes or not all(labels):
        return values
    # Codes that share a label are still different values, and NA would be taken for a gap.
    uses = Counter([*labels, "NA"])
    levels = [label if uses[label] == 1 else f"{label} ({code:.0f})" for code, label in zip(codes, labels)]
    return pandas.Categorical(values, codes, ordered=True).rename_categories(levels)


def _check_closing_tag(stream: IO[bytes]) -> None:
    """The labels come last, so a file that is cut there would give numbers in place of a factor."""
    stream.seek(max(stream.seek(0, os.SEEK_END) - 1000, 0))
    if b"</stata_dta>" not in stream.read():
        raise EOFError("its closing tag is missing.")


def _check_label_tables(stream: IO[bytes], big_endian: bool) -> None:
    """The same for older files, from the end of the rows: each table gives its length, then a name."""
    while length := stream.read(4):
        size = 36 + int.from_bytes(length, "big" if big_endian else "little")
        if len(stream.read(size)) < size:
            raise EOFError("it ends in the middle of its value labels.")
