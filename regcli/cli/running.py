"""Running a command: from options to a job, and from its report to the user."""

import os
import stat
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import click

from regcli.cli import output
from regcli.cli.progress import progress_bar
from regcli.errors import UsageError, printable
from regcli.files import check_outputs
from regcli.notes import Note, warning
from regcli.settings import Display, split_options

_MOST_NOTES = 30


def execute(command: str, options: dict[str, Any], repeated: Sequence[str]) -> None:
    """`repeated` names the options that take one value, and were given several."""
    target, strict = output.Target.of(options), options.pop("strict")
    if options.get("data") == () and options.get("model") is None:
        if options.get("new") == "-" or not _has_input():
            raise UsageError(
                f"No data: name a file, or pipe one to standard input.\nSee regcli {command} --help."
            )
        options["data"] = ("-",)
    flat = target.format in ("csv", "tsv")
    plots = bool(target.plot) or target.format == "html" or (target.on_terminal and command == "diagnose")
    display = Display(
        target.digits, plots, target.table, flat, sentences=not flat and target.format != "json"
    )

    with progress_bar() as bar:
        job, own = split_options({**options, "progress": bar}, display)
        from regcli.analysis.harness import analysed, inputs

        check_outputs([target.path, target.plot, own.get("save")], inputs(job, own))
        with analysed(command, job, own) as report:
            report.notes[:0] = [
                warning("repeated_option", f"{name} was given more than once; only the last one counts.")
                for name in repeated
            ]
            output.write(report, target, before_showing=bar.close if bar else lambda: None)
    notes = report.all_notes()
    with suppress(OSError):
        _show([note for note in notes if note.level == "warning" or target.format != "json"])
    if strict and any(note.level == "warning" for note in notes):
        raise click.exceptions.Exit(3)


def _has_input() -> bool:
    """A terminal, or the null device, is no source of data."""
    try:
        return not stat.S_ISCHR(os.fstat(sys.stdin.fileno()).st_mode)
    except (OSError, ValueError, AttributeError):
        return sys.stdin is not None


def _show(notes: list[Note]) -> None:
    import shutil

    from regcli.report.terminal import wrapped

    if len(notes) > _MOST_NOTES:
        notes = sorted(notes, key=lambda note: note.level != "warning")
    width = shutil.get_terminal_size().columns if sys.stderr.isatty() else 10**9
    for note in notes[:_MOST_NOTES]:
        text = f"{'Warning' if note.level == 'warning' else 'Note'}: {printable(note.message)}"
        print(*wrapped(text, width, "  "), sep="\n", file=sys.stderr)
    if len(notes) > _MOST_NOTES:
        print(f"… and {len(notes) - _MOST_NOTES:,} more notes; --json lists them all.", file=sys.stderr)
