"""Which days to replay, and the horizons to plan on each."""

import math
from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel

from vppcast.scenario.scenario import Scenario
from vppcast_core.errors import InputError
from vppcast_core.messages.live.schedule import Schedule
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.clock import FIRST_YEAR, LAST_YEAR, in_zone, local_time
from vppcast_core.values.series import TimeSeries

LEARNING_DAYS = 14
# Without a first day, a backtest keeps to this many horizons, so that a year's file does not mean an hour's wait.
MOST_HORIZONS = 72
_DAY = timedelta(days=1)


def choose_days(
    scenario: Scenario, first: date | None, last: date | None, schedule: Schedule | None = None
) -> tuple[list[date], list[str]]:
    """By default, the latest whole days that every file covers, after some history to learn from.

    A range that runs past the files is cut to them, and a note comes with the days to say so. Under a schedule,
    the files must also cover the horizon of the last day's last plan.
    """
    spec, zone = scenario.spec, ZoneInfo(scenario.spec.timezone)
    for day in (first, last):
        if day and not FIRST_YEAR < day.year < LAST_YEAR:
            raise InputError(f"{day} is not between the years {FIRST_YEAR} and {LAST_YEAR}; correct it")
    if first and last and first > last:
        raise InputError(f"the first day, {first}, is after the last, {last}; swap them")
    histories = [item.renewables.history for item in spec.subregions]
    if not (files := list(_stamped([histories, scenario.market, scenario.actual_price, *scenario.consumers.values()]))):
        raise InputError(
            "nothing in the scenario has a past to replay; take market.intercept from a file of prices, "
            "or give a subregion renewables.history"
        )
    ahead_s = 3600 * schedule.horizon_hours - schedule.every_s if schedule else 0.0
    earliest, latest = _shared_days(files, zone, ahead_s)
    to_learn = list(_stamped([histories, scenario.market.history]))
    learnt_from = _shared_days(to_learn, zone)[0] if to_learn else earliest
    covered = f"the scenario's files together cover only {earliest} to {latest}"
    if ahead_s > 0:
        covered += ", with the horizons that begin then"
    if (first and first > latest) or (last and last < earliest):
        raise InputError(f"{covered}; choose days among those")
    is_cut = any(day and not earliest <= day <= latest for day in (first, last))
    first, last = first and max(first, earliest), min(last or latest, latest)
    if first is None:
        learning = min(LEARNING_DAYS, ((latest - learnt_from).days + 1) // 2) if to_learn else 0
        apart = timedelta(seconds=schedule.every_s) if schedule else _DAY if _by_day(spec) else _length(spec)
        most_days = math.ceil(MOST_HORIZONS * (apart / _DAY))
        first = min(last, max(earliest, learnt_from + learning * _DAY, last - min(most_days - 1, 366) * _DAY))
    days = [first + count * _DAY for count in range((last - first).days + 1)]
    return days, [f"The range was cut, as {covered}."] if is_cut else []


def horizons(spec: RunSpec, day: date) -> list[RunSpec]:
    """The day itself or, for a scenario with `start` or `periods`, those of its horizon's copies that begin that day.

    The copies lie end to end. Each is planned as long before its start as the scenario is.
    """
    if spec.planned_at and spec.day is None and spec.start is None:
        raise InputError("planned_at has no horizon to be measured from; set day or start as well")
    zone = ZoneInfo(spec.timezone)
    planned_at = spec.planned_at and in_zone(spec.planned_at, spec.timezone)
    if _by_day(spec):
        if planned_at and spec.day:
            # Gates close by the wall clock, so noon the day before stays noon when the clocks change.
            planned_at = (planned_at.astimezone(zone) + (day - spec.day)).astimezone(UTC)
        return [spec.model_copy(update={"day": day, "periods": None, "planned_at": planned_at})]
    length = _length(spec)
    anchor = spec.clock().start or midnight(date(2000, 1, 1), zone)
    first, stop = (math.ceil((midnight(edge, zone) - anchor) / length) for edge in (day, day + _DAY))
    return [
        spec.model_copy(update={"start": anchor + shift, "planned_at": planned_at and planned_at + shift})
        for shift in (copy * length for copy in range(first, stop))
    ]


def _by_day(spec: RunSpec) -> bool:
    return spec.day is not None or (spec.start is None and spec.periods is None)


def _length(spec: RunSpec) -> timedelta:
    return timedelta(minutes=spec.period_minutes * (spec.periods or 1))


def midnight(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def _stamped(value: object) -> Iterator[TimeSeries]:
    if isinstance(value, TimeSeries):
        yield value
    elif isinstance(value, BaseModel):
        yield from _stamped([item for _, item in value])
    elif isinstance(value, dict):
        yield from _stamped(list(value.values()))
    elif isinstance(value, list):
        for item in value:
            if isinstance(item, BaseModel | list | dict):
                yield from _stamped(item)


def _shared_days(files: list[TimeSeries], zone: ZoneInfo, ahead_s: float = 0.0) -> tuple[date, date]:
    """The first and last whole day that lie inside all these series, with `ahead_s` to spare at the end."""
    spans = []
    for series in files:
        if not len(known := np.flatnonzero(~np.isnan(series.values))):
            raise InputError(f"{series.source} has no values; choose another column")
        spans.append((int(series.start_s[known[0]]), int(series.end_s[known[-1]]), series.source))
    (start_s, _, late), (_, end_s, early) = max(spans), min(spans, key=lambda span: span[1])
    first = datetime.fromtimestamp(start_s - 1, zone).date() + _DAY
    last = datetime.fromtimestamp(end_s - ahead_s, zone).date() - _DAY
    if first > last:
        raise InputError(
            f"no whole day is in every file: {late} begins at {local_time(start_s, zone.key)}, and {early} ends at "
            f"{local_time(end_s, zone.key)}; use files of the same weeks"
        )
    return first, last
