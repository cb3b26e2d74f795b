"""What `diagnose` has to say."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Finding:
    code: str
    message: str
    suggestion: str
    is_symptom: bool = False  # of the last finding before it that is none, whose suggestion it shares
