"""Which days to forecast."""

from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field

from vppcast.analysis.backtest.days import LEARNING_DAYS, MOST_HORIZONS
from vppcast_core.errors import InputError
from vppcast_core.messages.run_spec import History, RunSpec, SubregionSpec
from vppcast_core.values.base import Model
from vppcast_core.values.clock import FIRST_YEAR, LAST_YEAR
from vppcast_core.values.timestamps import Day
from vppcast_core.values.validation import validate

_DAY = timedelta(days=1)
_MOST_DAYS = 3_660


class _Range(Model):
    """The first and last day, named as the command's flags are."""

    first: Day | None = Field(alias="--from")
    last: Day | None = Field(alias="--to")


def choose_days(
    spec: RunSpec, plants: list[SubregionSpec], first_day: date | str | None, last_day: date | str | None
) -> tuple[list[date], list[str]]:
    """By default, the latest days that the files cover, after some history to learn from. Output need not be known."""
    asked = validate(_Range, {"--from": first_day, "--to": last_day})
    first, last, notes = asked.first, asked.last, []
    if first and last and first > last:
        raise InputError(f"the first day, {first}, is after the last, {last}; swap them")
    if wrong := [day for day in (first, last) if day and not FIRST_YEAR < day.year < LAST_YEAR]:
        raise InputError(f"{wrong[0]} is not between the years {FIRST_YEAR} and {LAST_YEAR}; correct it")
    if spans := [span for plant in plants if (span := _span(plant.renewables.history, ZoneInfo(spec.timezone)))]:
        earliest, latest = min(span[0] for span in spans), max(span[1] for span in spans)
        covered = f"the scenario's files cover only {earliest} to {latest}"
        if (first and first > latest) or (last and last < earliest) or earliest > latest:
            raise InputError(f"{covered}; choose whole days among those")
        if any(day and not earliest <= day <= latest for day in (first, last)):
            notes.append(f"The range was cut, as {covered}.")
        last = min(last or latest, latest)
        learns = not all(plant.renewables.panels or plant.renewables.turbines for plant in plants)
        learning = min(LEARNING_DAYS, ((latest - earliest).days + 1) // 2) if learns else 0
        usual = min(last, max(earliest + learning * _DAY, last - (MOST_HORIZONS - 1) * _DAY))
        first = max(first or usual, earliest)
    else:
        start = spec.clock().start
        if (first := first or last or (start and start.astimezone(ZoneInfo(spec.timezone)).date())) is None:
            raise InputError("the scenario names no day; give --from and --to")
        last = last or first
    if (last - first).days > _MOST_DAYS:
        raise InputError(f"{first} to {last} is over {_MOST_DAYS:,} days; choose fewer with --from and --to")
    return [first + count * _DAY for count in range((last - first).days + 1)], notes


def _span(history: History | None, zone: ZoneInfo) -> tuple[date, date] | None:
    """The first and last whole day of a plant's forecasts or, if it has none, of its output and the day after."""
    if history is None:
        return None
    ahead = [*(history.weather or {}).values(), *filter(None, [history.forecast])]
    spans_s = []
    for series in ahead or filter(None, [history.actual]):
        if not len(known := np.flatnonzero(~np.isnan(series.values))):
            raise InputError(f"{series.source} has no values; choose another column")
        spans_s.append((int(series.start_s[known[0]]), int(series.end_s[known[-1]])))
    if not spans_s:
        return None
    first = datetime.fromtimestamp(min(start_s for start_s, _ in spans_s) - 1, zone).date() + _DAY
    after = datetime.fromtimestamp(max(end_s for _, end_s in spans_s), zone).date()
    return first, after - _DAY if ahead else after
