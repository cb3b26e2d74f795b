"""Dates and times as days since 1970-01-01."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import ROUND_HALF_EVEN, Context, Decimal

_MONTHS = ("january february march april may june july august september october november december").split()  # noqa: SIM905
_TIME = (
    r"(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d{1,12})?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt|(?P<zone>[-+]\d\d)(?::?(?P<zone_minute>\d\d))?)?"
)
_DAYS = (
    r"(?P<year>\d{4})(?P<mark>[-/.])(?P<month>\d{1,2})(?P=mark)(?P<day>\d{1,2})",
    r"(?P<first>\d{1,2})(?P<mark>[-/.])(?P<next>\d{1,2})(?P=mark)(?P<year>\d{4}|\d\d)",
    r"(?P<day>\d{1,2})\.?[- ]?(?P<name>[a-z]{3,9})\.?,?[- ]?(?P<year>\d{4}|\d\d)",
    r"(?P<name>[a-z]{3,9})\.? (?P<day>\d{1,2}),? (?P<year>\d{4})",
)
_MONTH = r"(?P<year>1[5-9]\d\d|2[01]\d\d)-(?P<month>\d\d)"  # which counts as its first day
_PATTERNS = [*(rf"{day}(?:(?:t|,? ){_TIME})?" for day in _DAYS), _MONTH, _TIME]
_EPOCH = date(1970, 1, 1).toordinal()
# All arithmetic goes through this, and none of it is left to the caller's settings for `decimal`.
_EXTENDED = Context(prec=60, rounding=ROUND_HALF_EVEN, Emin=-999, Emax=999, capitals=1, clamp=0, traps=[])


def days(cell: str, order: str) -> str | None:
    """The day count as decimal text, or None. `order`, dmy or mdy, settles dates such as 01/02/2024."""
    text = cell.strip().lower()
    if not 4 <= len(text) <= 50 or not (text[-1].isdigit() or text[-1] in "mzct"):
        return None
    for pattern in _PATTERNS:
        if match := re.fullmatch(pattern, text, re.ASCII):
            parts = {name: value for name, value in match.groupdict().items() if value}
            try:
                whole_days = _day(parts, order)
                fraction = _EXTENDED.divide(_seconds(parts), 86400)
                return _EXTENDED.to_sci_string(_EXTENDED.add(whole_days, fraction))
            except (ValueError, StopIteration):
                return None
    return None


def are_periods(cells: Iterable[str]) -> bool:
    """Of years, such as 2011-12 or 2001-03, 2004-06, which one by one could be months."""
    ends = [re.fullmatch(r"(\d{4})-(\d\d)", cell.strip()) for cell in cells]
    lengths = [(int(years[2]) - int(years[1])) % 100 for years in ends if years]
    if len(lengths) < len(ends) or not all(1 <= length <= 20 for length in lengths):
        return False
    if len(set(lengths)) == 1:
        return len(lengths) > 1 or lengths == [1]
    return 4 * sum(int(years[2]) > 12 for years in ends if years) >= len(ends)  # more than typos would be


def _day(parts: dict[str, str], order: str) -> int:
    if "year" not in parts:
        return 0
    year = int(parts["year"])
    if len(parts["year"]) == 2:
        year += 2000 if year < 69 else 1900
    if "name" in parts:
        month = next(i for i, name in enumerate(_MONTHS, 1) if name.startswith(parts["name"]))
        day = int(parts["day"])
    elif "first" in parts:
        # No country writes month.day.year with dots.
        day_first = order == "dmy" or parts["mark"] == "."
        first, second = int(parts["first"]), int(parts["next"])
        day, month = (first, second) if day_first else (second, first)
    else:
        month, day = int(parts["month"]), int(parts.get("day", 1))
    return date(year, month, day).toordinal() - _EPOCH


def _seconds(parts: dict[str, str]) -> Decimal:
    """Since midnight, in UTC."""
    hour, minute = int(parts.get("hour", 0)), int(parts.get("minute", 0))
    if hour > 24 or minute > 59:
        raise ValueError
    if "half" in parts:
        hour %= 12
        if parts["half"] == "pm":
            hour += 12
    zone = parts.get("zone", "+0")
    sign = zone[0]
    shift = int(zone) * 60 + int(sign + parts.get("zone_minute", "0"))
    second = Decimal(parts.get("second", "0").replace(",", "."))
    return _EXTENDED.add((hour * 60 + minute - shift) * 60, second)
