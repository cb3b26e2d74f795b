"""Remarks that travel with a result, from the reader up to the report."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    code: str
    level: str
    message: str


def info(code: str, message: str) -> Note:
    return Note(code, "info", message)


def warning(code: str, message: str) -> Note:
    return Note(code, "warning", message)
