"""Dates and time stamps in scenarios and requests. Only a date of certain order is read, and never a bare number."""

import re
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator

# Nobody puts the month first with dots, or the day second after the year.
_DOTTED = r"(?P<day>\d\d?)\. ?(?P<month>\d\d?)\. ?(?P<year>\d{4})"
_YEAR_FIRST = r"(?P<year>\d{4})[-./](?P<month>\d\d?)[-./](?P<day>\d\d?)"


def _as_iso(text: str) -> str:
    """Respells 15.6.2026 7:30 and 2026/06/15 07:30."""
    for pattern in (_DOTTED, _YEAR_FIRST):
        if match := re.fullmatch(pattern + r"(?:(?:T|,? +)(?P<time>.*))?", text):
            day = f"{match['year']}-{match['month']:0>2}-{match['day']:0>2}"
            return f"{day} {re.sub(r'^(?=[0-9]:)', '0', match['time'])}" if match["time"] else day
    return text


def read_stamp(value: Any) -> datetime:
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    try:
        text, is_late = re.subn(r"(?<=\d\d[ T])24(?=:00(:00)?($|[-+Z]))", "00", _as_iso(value.strip().upper()))
        return datetime.fromisoformat(text) + timedelta(days=is_late)
    except (AttributeError, TypeError, ValueError, OverflowError):
        raise ValueError("must be a time stamp such as 2026-06-15 17:30 or 2026-06-15T17:30+02:00") from None


def _day(value: Any) -> date:
    if type(value) is date:
        return value
    try:
        return date.fromisoformat(_as_iso(value.strip()))
    except (AttributeError, TypeError, ValueError):
        raise ValueError("must be a date such as 2026-06-15") from None


Stamp = Annotated[datetime, BeforeValidator(read_stamp)]
Day = Annotated[date, BeforeValidator(_day)]
