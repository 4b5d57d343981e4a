"""The periods of a plan, and the time zone in which people read them."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from difflib import get_close_matches
from functools import cache
from typing import Annotated, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
from pydantic import AfterValidator, AwareDatetime, Field

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_PERIODS
from vppcast_core.values.base import Floats, Model

FIRST_YEAR, LAST_YEAR = 1900, 2200


@cache
def _zone_names() -> list[str]:
    """Listing the zones opens every file of the database."""
    return sorted(available_timezones())


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        (nearest,) = get_close_matches(name.title(), _zone_names(), n=1) or ["Europe/Berlin"]
        raise ValueError(f"{name!r} is not a time zone; use an IANA name such as {nearest}") from None
    return name


ZoneName = Annotated[str, Field(max_length=64), AfterValidator(_known_zone)]
Periods = Annotated[int, Field(strict=True, ge=1, le=MAX_PERIODS)]
Minutes = Annotated[float, Field(strict=True, ge=1 / 60, le=7 * 24 * 60)]


def in_zone(moment: datetime, timezone: str) -> datetime:
    """Returns the moment in UTC. One with no offset is local time in `timezone`, and must occur exactly once."""
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise InputError(f"{moment.isoformat()} is not between the years {FIRST_YEAR} and {LAST_YEAR}")
    if moment.tzinfo is None:
        first, second = (moment.replace(tzinfo=ZoneInfo(timezone), fold=fold) for fold in (0, 1))
        if first.utcoffset() != second.utcoffset():
            raise InputError(
                f"{moment:%Y-%m-%d %H:%M} is skipped or repeated by the clock change in {timezone}; "
                f"add its offset, as in {first.isoformat(timespec='minutes')}"
            )
        moment = first
    return moment.astimezone(UTC)


def local_time(seconds: float, timezone: str) -> str:
    """Spells seconds since 1970 as ISO local time, with the offset that tells a repeated hour's two passes apart."""
    moment = datetime.fromtimestamp(round(seconds), ZoneInfo(timezone))
    return moment.isoformat(timespec="seconds" if moment.second else "minutes")


class Clock(Model):
    """Equal periods, one after another. Without a `start` they have no date, and only numbers."""

    periods: Periods = 1
    period_minutes: Minutes = 60
    start: AwareDatetime | None = None
    timezone: ZoneName = "UTC"

    @classmethod
    def for_day(cls, day: date, period_minutes: float, timezone: str) -> Self:
        """The clock of one local day, which has 23 or 25 hours when the clocks change."""
        if not FIRST_YEAR <= day.year <= LAST_YEAR:
            raise InputError(f"day {day} is not between the years {FIRST_YEAR} and {LAST_YEAR}")
        start, end = (
            datetime.combine(day + timedelta(days), time(), ZoneInfo(timezone)).astimezone(UTC) for days in (0, 1)
        )
        minutes = (end - start) / timedelta(minutes=1)
        periods = minutes / period_minutes
        if abs(periods - round(periods)) > 1e-9 or not 1 <= periods <= MAX_PERIODS:
            raise InputError(
                f"period_minutes is {period_minutes:g}, which does not divide the {minutes / 60:g} hours of {day} "
                f"into at most {MAX_PERIODS:,} whole periods; use 15, 30 or 60"
            )
        return cls(periods=round(periods), period_minutes=period_minutes, start=start, timezone=timezone)

    @property
    def hours(self) -> float:
        """The length of one period."""
        return self.period_minutes / 60

    def edges_s(self) -> Floats:
        """The start of each period and the end of the last, in seconds since 1970."""
        if self.start is None:
            raise InputError("time stamps need a dated horizon; set day or start")
        return self.start.timestamp() + 60.0 * self.period_minutes * np.arange(self.periods + 1)

    def labels(self) -> list[str]:
        """A name for each period: its local start, or its number from 1."""
        if self.start is None:
            return [str(period + 1) for period in range(self.periods)]
        return [local_time(edge, self.timezone) for edge in self.edges_s()[:-1]]

    def describe(self, periods: Iterable[int], most: int = 8) -> str:
        """Names some periods, counted from 0, for a message."""
        labels = self.labels()
        names = [labels[period] for period in periods]
        more = f" and {len(names) - most} more" if len(names) > most else ""
        noun = "periods" if len(names) > 1 else "period"
        return f"{noun} {', '.join(names[:most])}{more}"
