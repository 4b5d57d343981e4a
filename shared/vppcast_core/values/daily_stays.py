"""Stays that come back every day, given by the times of day at which they begin and end.

In a column of seconds since 1970, a time of day is that time on 1 January of the year 1, which no stamp can be.
"""

import re
from dataclasses import dataclass
from datetime import datetime, time
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator

from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import Clock
from vppcast_core.values.local_time import DAY_S, local_readings_s, moments_of
from vppcast_core.values.timestamps import read_stamp

EVERY_DAY_S = -62_135_596_800
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]|24(?=:00(?::00)?$)):([0-5]\d)(?::([0-5]\d))?", re.ASCII)


def _stamp_or_time_of_day(value: Any) -> datetime | time:
    if isinstance(value, time) and value.tzinfo is None:
        return value
    if isinstance(value, str) and (match := _TIME_OF_DAY.fullmatch(value.strip())):
        hour, minute, second = map(int, match.groups("0"))
        return time(hour % 24, minute, second)
    try:
        return read_stamp(value)
    except ValueError as error:
        raise ValueError(f"{error}, or for every day a time such as 17:30") from None


StayTime = Annotated[datetime | time, BeforeValidator(_stamp_or_time_of_day)]


def daily_cell(moment: time) -> float:
    return float(EVERY_DAY_S + 3600 * moment.hour + 60 * moment.minute + moment.second)


def is_daily(cells: Floats) -> NDArray[np.bool_]:
    return (cells >= EVERY_DAY_S) & (cells < EVERY_DAY_S + DAY_S)


def spell_stay_time(cell: float, timezone: str) -> str:
    """As a scenario would have it."""
    if not EVERY_DAY_S <= cell < EVERY_DAY_S + DAY_S:
        return datetime.fromtimestamp(cell, ZoneInfo(timezone)).isoformat()
    minutes, second = divmod(int(cell - EVERY_DAY_S), 60)
    return time(*divmod(minutes, 60), second).isoformat("seconds" if second else "minutes")


def stay_faults(arrival_s: Floats, departure_s: Floats) -> list[tuple[NDArray[np.bool_], str]]:
    """The rows that have each fault, and what to say of it. A daily stay may well end at an earlier time of day."""
    daily = is_daily(arrival_s)
    return [
        (daily != is_daily(departure_s), "give both arrival and departure as times of day, or neither"),
        (~daily & (departure_s < arrival_s), "departure is before arrival; correct one"),
    ]


@dataclass(frozen=True)
class Stays:
    """One or more stays for each row of a table, in order of row and then of time. NaN is an end that was not given."""

    row: Ints
    arrival_s: Floats
    departure_s: Floats

    @classmethod
    def on(cls, arrival_s: Floats, departure_s: Floats, clock: Clock) -> "Stays":
        """A daily row has every stay that reaches into the horizon, or else the next one. Any other row has its own."""
        daily = np.flatnonzero(is_daily(arrival_s))
        if not len(daily) or clock.start is None:
            return cls(np.arange(len(arrival_s)), arrival_s, departure_s)
        arrivals_s, departures_s, kept = _days(arrival_s[daily], departure_s[daily], clock)
        times = np.ones(len(arrival_s), np.int64)
        times[daily] = kept.sum(axis=1)
        row = np.repeat(np.arange(len(times)), times)
        stays, repeated = cls(row, arrival_s[row], departure_s[row]), is_daily(arrival_s[row])
        stays.arrival_s[repeated], stays.departure_s[repeated] = arrivals_s[kept], departures_s[kept]
        return stays


def _days(arrival_s: Floats, departure_s: Floats, clock: Clock) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Each row's stay on each day around the horizon, and which of them count."""
    zone, horizon_s = ZoneInfo(clock.timezone), clock.edges_s()[[0, -1]]
    first_day, last_day = local_readings_s(horizon_s, zone) // DAY_S
    comes_s = DAY_S * np.arange(first_day - 1, last_day + 2) + (arrival_s - EVERY_DAY_S)[:, None]
    lengths_s = DAY_S - (arrival_s - departure_s) % DAY_S
    arrivals_s, departures_s = moments_of(comes_s, zone), moments_of(comes_s + lengths_s[:, None], zone)
    to_come = (departures_s > horizon_s[0]) & (departures_s > arrivals_s)
    kept = to_come & (arrivals_s < horizon_s[1])
    kept[np.arange(len(kept)), np.argmax(to_come, axis=1)] = True
    return arrivals_s, departures_s, kept
