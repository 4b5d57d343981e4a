"""Which columns of weather serve a forecast, and why the weather cannot if it cannot."""

import numpy as np

from vppcast_core.errors import InputError
from vppcast_core.reports.formats import counted
from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import Clock, local_time
from vppcast_core.values.series import TimeSeries
from vppcast_core.values.weather import Kind, unit_fault, variable_of
from vppcast_operator.forecasting.quantile.hours import DAY_S, Hours, Mask, hourly_weather
from vppcast_operator.forecasting.quantile.keeping import MOST_DAYS, fitted_until_s

LEAST_DAYS = 14
# A column that is known in fewer of the measured hours than this share of the best would cost too many of them.
_LEAST_SHARE = 0.5
# No storm passes the record of this many days by this factor, and no cloud leaves less than this share of a clear day.
_RECORD_DAYS, _ABOVE_RECORD, _DIMMEST = 180, 1.6, 0.005


class CannotLearnError(Exception):
    """The history is too short for the model. The message says how, as a clause."""


class NoWeatherError(InputError):
    """The weather that drives the plant is missing from the horizon, or is in the wrong unit."""


def with_weather(
    weather: dict[str, TimeSeries], hours_s: Ints, output: Floats, clock: Clock, planned_at_s: float
) -> tuple[Hours, list[str]]:
    """The hours with the columns that serve, and a note on each that does not."""
    edges_s, until_s = clock.edges_s(), fitted_until_s(planned_at_s)
    columns = {name: hourly_weather(name, weather[name], hours_s, edges_s[-1]) for name in sorted(weather)}
    is_fitted = ~np.isnan(output) & (until_s - MOST_DAYS * DAY_S <= hours_s[:-1]) & (hours_s[1:] <= until_s)
    known = {name: int((is_fitted & ~np.isnan(values)).sum()) for name, values in columns.items()}
    least = max(_LEAST_SHARE * max(known.values()), 24 * LEAST_DAYS)
    if not (rich := [name for name in columns if known[name] >= least]):
        raise CannotLearnError(_too_short(max(known.values())))
    notes = [f"{name} is left out, as too little of its past is known." for name in columns if name not in rich]

    ahead, lacks = hours_s[1:] > edges_s[0], {}
    for name in rich:
        if len(gaps_s := hours_s[:-1][ahead & np.isnan(columns[name])]):
            lacks[name] = f"has no value for {local_time(gaps_s[0], clock.timezone)}"
        elif change := _change_of_unit(name, columns[name], ahead, is_fitted):
            raise NoWeatherError(f"history.weather: {name} {change}; give the horizon in the unit of the past")
    served = [name for name in rich if name not in lacks]
    if lacks and (not served or _drivers(served) != _drivers(rich)):
        name = next(iter([name for name in lacks if _drivers([name])] or lacks))
        raise missing(name, weather[name], hours_s[:-1][ahead & np.isnan(columns[name])][0], clock)
    notes += [f"{name} is left out, as it {lack}." for name, lack in lacks.items()]

    hours = Hours(int(hours_s[0]), output, {name: columns[name] for name in served})
    if (whole := int((is_fitted & hours.has_weather).sum())) < 24 * LEAST_DAYS:
        raise CannotLearnError(_too_short(whole))
    return hours, notes


def check_units(weather: dict[str, TimeSeries], clock: Clock) -> None:
    """The horizon is judged by itself too, as it may be too small a part of the whole to count."""
    start_s, end_s = clock.edges_s()[[0, -1]]
    for name, series in weather.items():
        ahead = series.between(start_s, end_s)
        fault = unit_fault(name, series.between(-np.inf, end_s)) or unit_fault(name, ahead, most_impossible=0.2)
        if fault:
            raise NoWeatherError(f"history.weather: {fault}; convert it")


def missing(name: str, series: TimeSeries, gap_s: float, clock: Clock) -> NoWeatherError:
    return NoWeatherError(
        f"history.weather: {name} has no value for {local_time(gap_s, clock.timezone)} ({series.source}); "
        "add the missing rows, or plan another time"
    )


def _change_of_unit(name: str, values: Floats, ahead: Mask, is_fitted: Mask) -> str | None:
    """Says how the horizon's values are unlike the past's, if no weather can make them so."""
    past, peak = values[is_fitted & ~np.isnan(values)], values[ahead].max()
    if _drivers([name]) == {"speed"} and len(past) >= 24 * _RECORD_DAYS and peak > _ABOVE_RECORD * past.max():
        return f"reaches {peak:.3g} in the horizon, and at most {past.max():.3g} m/s before, as if it were now in km/h"
    lately = past[-24 * 7 :].max()
    if name == "shortwave_radiation" and ahead.sum() >= 24 and lately > 300 and 0 < peak < _DIMMEST * lately:
        return f"only reaches {peak:.3g} in the horizon, after {lately:.0f} W/m² before, as if it were now in kW/m²"
    return None


def _too_short(hours: int) -> str:
    return f"it has {counted(hours // 24, 'day')} of both output and weather before yesterday, and needs {LEAST_DAYS}"


def _drivers(names: list[str]) -> set[Kind]:
    return {variable.kind for name in names if (variable := variable_of(name))} & {"speed", "radiation"}
