"""Dates and time stamps in scenarios and requests. Only ISO 8601 is read: a bare number is never a time."""

import re
from datetime import date, datetime, time, timedelta
from typing import Annotated, Any

from pydantic import BeforeValidator


def _stamp(value: Any) -> datetime:
    if isinstance(value, datetime):
        return value
    if isinstance(value, date):
        return datetime.combine(value, time())
    try:
        text, is_late = re.subn(r"(?<=\d\d[ T])24(?=:00(:00)?($|[-+Z]))", "00", value.strip().upper())
        return datetime.fromisoformat(text) + timedelta(days=is_late)
    except (AttributeError, TypeError, ValueError, OverflowError):
        raise ValueError("must be a time stamp such as 2026-06-15 17:30 or 2026-06-15T17:30+02:00") from None


def _day(value: Any) -> date:
    if type(value) is date:
        return value
    try:
        return date.fromisoformat(value.strip())
    except (AttributeError, TypeError, ValueError):
        raise ValueError("must be a date such as 2026-06-15") from None


Stamp = Annotated[datetime, BeforeValidator(_stamp)]
Day = Annotated[date, BeforeValidator(_day)]
