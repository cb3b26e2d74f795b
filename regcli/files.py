"""Writing a file so that a failure leaves the old one whole."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import IO

from regcli.errors import DataError, UsageError, printable

PICTURES = ("png", "svg", "pdf")


@contextmanager
def replacing(path: str) -> Iterator[IO[bytes]]:
    """A stream whose bytes take the place of `path` only once all of them are written."""
    try:
        if os.path.exists(path) and not os.path.isfile(path):
            # A device or a named pipe cannot be renamed over.
            with open(path, "wb") as stream:
                yield stream
        else:
            with _beside(os.path.realpath(path)) as draft:
                yield draft
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(
            f"Cannot write {printable(path)}: {error.strerror or error}.\n"
            "Check the folder and its free space. Nothing was overwritten."
        ) from None


@contextmanager
def _beside(target: str) -> Iterator[IO[bytes]]:
    draft = os.path.join(os.path.dirname(target), f".regcli-{os.urandom(6).hex()}.tmp")
    try:
        with open(draft, "xb") as stream:
            # Private while it is written; then the target's mode, or what a new file would get.
            mode = stat.S_IMODE(os.stat(target if os.path.exists(target) else draft).st_mode)
            os.chmod(draft, 0o600)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.chmod(draft, mode)
        os.replace(draft, target)
    finally:
        with suppress(FileNotFoundError, NotADirectoryError):
            os.unlink(draft)


def extension(path: str | None) -> str:
    return os.path.splitext(path or "")[1][1:].lower()


def picture_format(path: str) -> str:
    if extension(path) not in PICTURES:
        raise UsageError("--plot needs a file that ends in .png, .svg or .pdf.")
    return extension(path)


def check_outputs(outputs: Iterable[object], inputs: Iterable[object]) -> None:
    """Refuse an output that is also an input, or another output. Items that are not paths are ignored."""
    taken = [path for path in inputs if isinstance(path, str)]
    for output in outputs:
        if isinstance(output, str):
            if any(_same_file(output, other) for other in taken):
                raise UsageError(
                    f"{printable(output)} is also an input or another output of this command, "
                    "and would be overwritten.\nChoose another name."
                )
            taken.append(output)


def _same_file(output: str, other: str) -> bool:
    try:
        found = os.stat(output)
        same = os.path.samestat(found, os.fstat(0) if other == "-" else os.stat(other))
        return same and stat.S_ISREG(found.st_mode)
    except (OSError, ValueError):
        return os.path.abspath(output) == os.path.abspath(other)
