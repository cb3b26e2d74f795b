"""How an option is declared, and the options that commands share."""

from collections.abc import Mapping

Point = str | Mapping[str, object]  # one row of --at
