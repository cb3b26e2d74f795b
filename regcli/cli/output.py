"""Where a report goes, and in which format."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from itertools import islice
from typing import IO, TYPE_CHECKING, Any

from regcli.errors import DataError, UsageError
from regcli.files import PICTURES, Drafts, extension, held, picture_format
from regcli.settings import refuse

if TYPE_CHECKING:
    from regcli.report.types import Report

_EXTENSIONS = {
    "json": "json",
    "csv": "csv",
    "tsv": "tsv",
    "md": "markdown",
    "markdown": "markdown",
    "tex": "latex",
    "html": "html",
    "htm": "html",
}
# For a console that cannot show them.
_PLAIN_SIGNS = {"σ": "sigma", "λ": "lambda", "ρ": "rho", "χ": "chi", "…": "..."}
_PLAIN_SIGNS |= dict(zip("─‾│┌┐└┘·²", "--|++++.2"))


@dataclass(frozen=True)
class Target:
    format: str
    path: str | None
    table: str | None
    digits: int
    raw_text: bool
    plot: str | None

    @staticmethod
    def of(options: dict[str, Any]) -> "Target":
        """Takes its options out of the dictionary."""
        chosen, path, plot = options.pop("format"), options.pop("output"), options.pop("plot", None)
        if options.pop("json"):
            refuse(f"and --format {chosen} cannot be used together", json=chosen not in (None, "json"))
            chosen = "json"
        if chosen is None and extension(path) in (*PICTURES, "xlsx", "parquet", "gz"):
            raise UsageError(
                f"-o cannot write .{extension(path)} files. Use .csv, .json, .html, .md or .tex; "
                "for pictures, --plot."
            )
        if plot is not None:
            picture_format(plot)
        chosen = chosen or _EXTENSIONS.get(extension(path), "table")
        if path in (None, "-") and sys.stdout is None:
            raise DataError(
                "Standard output is closed, so the report has nowhere to go.\nName a file with -o."
            )
        raw_text = options.pop("raw_text")
        refuse("applies to CSV and TSV output only", raw_text=raw_text and chosen not in ("csv", "tsv"))
        return Target(
            chosen,
            None if path == "-" else path,
            options.pop("table"),
            options.pop("digits") or 4,
            raw_text,
            plot,
        )

    @property
    def on_terminal(self) -> bool:
        return self.format == "table" and self.path is None and sys.stdout.isatty()


def write(report: "Report", target: Target, before_showing: Callable[[], None]) -> None:
    """Standard output gets nothing until the report is whole: the last row may bring an error."""
    plots, files = report.plots(), report.files
    if target.table or target.format in ("csv", "tsv"):
        report = report.only(target.table or report.section_names()[0])
    with Drafts() as drafts:
        for path, content in files.items():
            drafts.write(path, [content])
        if target.plot:
            from regcli.report.figures import image

            drafts.write(target.plot, [image(plots, picture_format(target.plot))])
        if target.path is not None:
            drafts.write(target.path, _rendered(report, target))
            return
        # A reader that has seen enough, as head has, is no failure.
        with held(_rendered(report, target)) as whole, suppress(BrokenPipeError):
            before_showing()
            _show(whole, plain=target.format == "table" and sys.stdout.encoding.lower() != "utf-8")


def _show(whole: IO[bytes], plain: bool) -> None:
    sys.stdout.flush()
    while data := whole.read(2**20) + whole.readline():
        if plain:
            sys.stdout.write(_plain(data.decode(), sys.stdout.encoding))
        else:
            sys.stdout.buffer.write(data)
    sys.stdout.flush()


def _plain(text: str, encoding: str) -> str:
    for sign, plain in _PLAIN_SIGNS.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, plain)
    return text


def _rendered(report: "Report", target: Target) -> Iterator[bytes]:
    if target.format in ("csv", "tsv"):
        from regcli.report import delimited

        return delimited.render(
            report, delimited.Style("," if target.format == "csv" else "\t", target.raw_text)
        )
    if target.format == "table":
        texts = _terminal(report, target)
    else:
        renderer = import_module(f"regcli.report.{target.format}").render
        texts = renderer(report) if target.format == "json" else renderer(report, target.digits)
    return (text.encode(errors="backslashreplace") for text in texts)


def _terminal(report: "Report", target: Target) -> Iterator[str]:
    from regcli.report.terminal import lines

    width = int(columns) if (columns := os.environ.get("COLUMNS", "")).isdecimal() else 0
    if not width and target.on_terminal:
        width = os.get_terminal_size(sys.stdout.fileno()).columns
    found = lines(report, target.digits, max(width or 80, 30), draw=target.on_terminal)
    if not target.on_terminal or os.environ.get("NO_COLOR"):
        yield from (f"{text}\n" for text, _ in found)
        return
    from rich.console import Console
    from rich.segment import Segment, Segments
    from rich.style import Style

    console = Console()
    while batch := list(islice(found, 1000)):
        # Segments are never read as markup.
        segments = [
            part
            for text, style in batch
            for part in (Segment(text, Style.parse(style or "none")), Segment.line())
        ]
        with console.capture() as captured:
            console.print(Segments(segments), end="", crop=False)
        yield captured.get()
