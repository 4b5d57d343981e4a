"""Numbers and times as pages spell them. Templates have each as a filter."""

import math
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from vppcast_core.values.clock import Clock


def number(value: float, digits: int = 4) -> str:
    """At least `digits` significant digits, with thousands separated, and an exponent only at the extremes."""
    if value == 0 or not 1e-6 <= abs(value) < 1e15:
        return f"{value + 0.0:.{digits}g}".replace("-", "−")
    text = f"{value:,.{max(0, digits - 1 - math.floor(math.log10(abs(value))))}f}"
    return (text.rstrip("0").rstrip(".") if "." in text else text).replace("-", "−")


def amount(value: float, digits: int = 4) -> str:
    """Power, energy or a price, without the rounding errors that would show in place of a zero."""
    return number(round(value, 6), digits)


def money(value: float, currency: str | None = None) -> str:
    """A sign such as € stands before the number, and a word such as EUR after it."""
    sign, digits = "−" if round(value, 2) < 0 else "", f"{abs(value):,.2f}"
    if currency and not currency[-1].isalpha() and currency[-1] != ".":
        return f"{sign}{currency}{digits}"
    return f"{sign}{digits} {currency}" if currency else f"{sign}{digits}"


def per_kwh(currency: str | None) -> str:
    """The unit of a price."""
    return f"{currency} per kWh" if currency else "per kWh"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {plural or noun + 's'}"


def moment(time: datetime, timezone: str) -> str:
    local = time.astimezone(ZoneInfo(timezone))
    return f"{local.day} {local:%b %Y, %H:%M %Z}"


def horizon(clock: Clock) -> str:
    periods = f"{counted(clock.periods, 'period')} of {clock.period_minutes:g} min"
    if clock.start is None:
        return periods
    start, end = _local_start(clock, 0), _local_start(clock, clock.periods)
    if start.time() == end.time() == datetime.min.time() and end.date() - start.date() == timedelta(1):
        return f"{start:%a} {start.day} {start:%b %Y}, {periods}"
    return f"{periods} from {moment(start, clock.timezone)}"


def when(clock: Clock, period: int) -> str:
    """Names a period, counted from 0, as briefly as the horizon allows: "at 19:15", or "in period 3"."""
    if clock.start is None:
        return f"in period {period + 1}"
    start, first, last = (_local_start(clock, index) for index in (period, 0, clock.periods - 1))
    # When the clocks change, an hour may occur twice.
    zone = f" {start:%Z}" if first.utcoffset() != last.utcoffset() else ""
    day = f" on {start.day} {start:%b}" if first.date() != last.date() else ""
    return f"at {start:%H:%M}{zone}{day}"


def spans(clock: Clock, chosen: NDArray[np.bool_], most: int = 6) -> str:
    """Names stretches of periods, as in "02:00–04:30, 18:00–24:00" or "periods 3–5, 9"."""
    if chosen.all():
        return "throughout"
    stretches = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).tolist()
    names = ", ".join(_stretch(clock, first, end) for first, end in stretches[:most])
    if len(stretches) > most:
        names += f" and {len(stretches) - most:,} more, {number(chosen.sum() * clock.hours)} h in all"
    if clock.start or not names:
        return names
    return f"period {names}" if chosen.sum() == 1 else f"periods {names}"


def _stretch(clock: Clock, first: int, end: int) -> str:
    if clock.start is None:
        return str(end) if end == first + 1 else f"{first + 1}–{end}"
    start, stop = _local_start(clock, first), _local_start(clock, end)
    last = stop - timedelta(seconds=1)
    until = "24:00" if last.date() != stop.date() else f"{stop:%H:%M}"
    if _local_start(clock, 0).date() == _local_start(clock, clock.periods - 1).date():
        return f"{start:%H:%M}–{until}"
    other_day = f"{last.day} {last:%b} " if last.date() != start.date() else ""
    return f"{start.day} {start:%b %H:%M}–{other_day}{until}"


def _local_start(clock: Clock, period: int) -> datetime:
    return datetime.fromtimestamp(round(clock.edges_s()[period]), ZoneInfo(clock.timezone))
