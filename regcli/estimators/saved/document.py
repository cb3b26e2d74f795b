"""The envelope of a saved model: its name, its version and its checksum."""

import hashlib
import json
from typing import Any

FORMAT, VERSION = "regcli-model", 4
DURATION = "(duration)"  # as a column's unit

Json = Any  # as the json module hands it over; a value of the wrong type makes the file count as damaged


def checksum(text: str) -> str:
    """Of the values, so that reformatting the file is no damage."""
    content = json.loads(
        text, parse_int=lambda digits: float(digits) + 0.0, parse_float=lambda digits: float(digits) + 0.0
    )
    content.pop("sha256", None)
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
