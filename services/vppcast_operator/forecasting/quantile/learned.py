"""The forecast of a plant that has enough history: from its series to its model, and on to a clock's periods."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vppcast_core.errors import InputError
from vppcast_core.messages.run_result import HistoryUse
from vppcast_core.reports.formats import counted
from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import Clock, local_time
from vppcast_core.values.series import TimeSeries
from vppcast_core.values.weather import variable_of
from vppcast_operator.forecasting.prediction import Prediction
from vppcast_operator.forecasting.quantile.hours import (
    DAY_S,
    HOUR_S,
    LEVELS,
    Hours,
    filled,
    hour_edges_s,
    hourly_output,
    hourly_weather,
    in_periods,
)
from vppcast_operator.forecasting.quantile.keeping import MOST_DAYS, fitted_until_s, model_for

if TYPE_CHECKING:
    from vppcast_operator.forecasting.quantile.model import PlantModel

LEAST_DAYS = 14
_USUAL_DAYS = 60
# A column that is known in fewer of the measured hours than this share of the best would cost too many of them.
_LEAST_SHARE = 0.5
# Up to this share of a sound plant's hours look like faults by chance.
_WORTH_A_NOTE = 0.01


class CannotLearnError(Exception):
    """The history is too short for the model. The message says how, as a clause."""


class NoWeatherError(InputError):
    """The weather that drives the plant is not known for the horizon."""


@dataclass(frozen=True)
class Plant:
    """A subregion's renewables, as the series that its model is made from."""

    name: str
    actual: TimeSeries
    weather: dict[str, TimeSeries]
    capacity: TimeSeries | None
    """If the rating is known over time, the model learns output as a share of it."""


def forecast_from_past(plant: Plant, clock: Clock, planned_at_s: float, daily: bool) -> Prediction:
    """Uses no output that ended after `planned_at_s`, and no weather past the horizon's end."""
    edges_s = clock.edges_s()
    weather_from_s = min(series.start_s.min(initial=int(planned_at_s)) for series in plant.weather.values())
    # The model of the month may be 32 days old.
    hours_s = hour_edges_s(max(weather_from_s, planned_at_s - (MOST_DAYS + 33) * DAY_S), edges_s[-1])
    size = _size(plant.capacity, hours_s, edges_s[-1])
    output = np.divide(hourly_output(plant.actual, hours_s, planned_at_s), np.where(size > 0, size, np.nan))
    hours, notes = _with_weather(plant, hours_s, output, clock, planned_at_s)
    from vppcast_operator.forecasting.quantile.model import TooLittleOutputError

    try:
        model = model_for(plant.name, hours, planned_at_s, daily)
    except TooLittleOutputError as error:
        raise CannotLearnError(str(error)) from None

    ahead_s = hour_edges_s(edges_s[0], edges_s[-1])
    size_ahead = size[1 - len(ahead_s) :]
    hourly_kw = model.quantiles(hours, planned_at_s)[-len(size_ahead) :] * size_ahead[:, None]
    quantiles_kw = np.sort(in_periods(hourly_kw, ahead_s, edges_s), axis=1)
    errors_kw = model.errors * size[(model.error_start_s - hours.first_s) // HOUR_S]
    median_kw = quantiles_kw[:, [len(LEVELS) // 2]]
    widening = _widening(plant.actual, clock, planned_at_s, errors_kw)
    quantiles_kw = np.clip(median_kw + widening * (quantiles_kw - median_kw), 0, model.top * size_ahead.max())

    usual = np.column_stack(_by_time_of_day(hours))[ahead_s[:-1] // HOUR_S % 24] * size_ahead[:, None]
    mean_kw, std_kw = in_periods(usual, ahead_s, edges_s).T
    note = " ".join(notes + _findings(model)) or None
    use = HistoryUse(rows_used=model.hours_used, gaps_skipped=model.gaps, model="weather", note=note)
    return Prediction.from_quantiles(quantiles_kw, use, (mean_kw, std_kw), (model.error_start_s, errors_kw))


def _size(capacity: TimeSeries | None, hours_s: Ints, end_s: float) -> Floats:
    size = np.full(len(hours_s) - 1, np.nan) if capacity is None else hourly_weather("", capacity, hours_s, end_s)
    return np.ones(len(size)) if np.isnan(size).all() else filled(size)


def _with_weather(
    plant: Plant, hours_s: Ints, output: Floats, clock: Clock, planned_at_s: float
) -> tuple[Hours, list[str]]:
    """The hours with the columns that serve, and a note on each that does not."""
    edges_s = clock.edges_s()
    columns = {name: hourly_weather(name, plant.weather[name], hours_s, edges_s[-1]) for name in sorted(plant.weather)}
    is_fitted = ~np.isnan(output) & (hours_s[1:] <= fitted_until_s(planned_at_s))
    known = {name: int((is_fitted & ~np.isnan(values)).sum()) for name, values in columns.items()}
    least = max(_LEAST_SHARE * max(known.values()), 24 * LEAST_DAYS)
    if not (rich := [name for name in columns if known[name] >= least]):
        raise CannotLearnError(_too_short(max(known.values())))
    notes = [f"{name} is left out, as too little of its past is known." for name in columns if name not in rich]
    ahead = hours_s[1:] > edges_s[0]
    gaps_s = {name: hours_s[:-1][ahead & np.isnan(columns[name])] for name in rich}
    lacks = {
        name: f"no value for {local_time(gap_s[0], clock.timezone)}" for name, gap_s in gaps_s.items() if len(gap_s)
    }
    served = [name for name in rich if name not in lacks]
    if lacks and (not served or _drivers(served) != _drivers(rich)):
        name = next(iter([name for name in lacks if _drivers([name])] or lacks))
        raise NoWeatherError(f"history.weather: {name} has {lacks[name]} ({plant.weather[name].source})")
    notes += [f"{name} is left out, as it has {lack}." for name, lack in lacks.items()]
    hours = Hours(int(hours_s[0]), output, {name: columns[name] for name in served})
    if (whole := int((is_fitted & hours.has_weather).sum())) < 24 * LEAST_DAYS:
        raise CannotLearnError(_too_short(whole))
    return hours, notes


def _too_short(hours: int) -> str:
    return f"it has {counted(hours // 24, 'day')} of both output and weather before yesterday, and needs {LEAST_DAYS}"


def _drivers(names: list[str]) -> set[str]:
    return {variable.kind for name in names if (variable := variable_of(name))} & {"speed", "radiation"}


def _widening(actual: TimeSeries, clock: Clock, planned_at_s: float, errors_kw: Floats) -> float:
    """How much more a period's output scatters than its hour's, if output is measured finely enough to tell."""
    if (parts := round(1 / clock.hours)) < 2 or not errors_kw.any():
        return 1.0
    hours_s = hour_edges_s(planned_at_s - _USUAL_DAYS * DAY_S, planned_at_s)[:-1]
    actual = actual.between(hours_s[0], hours_s[-1])
    edges_s = np.linspace(hours_s[0], hours_s[-1], min(parts, 12) * (len(hours_s) - 1) + 1)
    is_fine = (actual.end_s <= planned_at_s) & (actual.end_s - actual.start_s < HOUR_S)
    fine_kw = actual.model_copy(update={"values": np.where(is_fine, np.maximum(actual.values, 0), np.nan)}).means(
        edges_s
    )
    hourly_kw = fine_kw.reshape(len(hours_s) - 1, -1).mean(axis=1)
    if not (hourly_kw > 0).any():
        return 1.0
    misses_kw = (fine_kw - in_periods(filled(hourly_kw), hours_s, edges_s)).reshape(len(hourly_kw), -1)[hourly_kw > 0]
    return float(np.sqrt(1 + np.mean(misses_kw**2) / np.mean(errors_kw**2)))


def _by_time_of_day(hours: Hours) -> tuple[Floats, Floats]:
    """The mean and the standard deviation of the latest measured output, at each hour of the day."""
    known = np.flatnonzero(~np.isnan(hours.output))[-24 * _USUAL_DAYS :]
    hour, output = hours.start_s[known] // HOUR_S % 24, np.maximum(hours.output[known], 0)
    count = np.maximum(np.bincount(hour, minlength=24), 1)
    mean = np.bincount(hour, output, 24) / count
    return mean, np.sqrt(np.bincount(hour, (output - mean[hour]) ** 2, 24) / count)


def _findings(model: "PlantModel") -> list[str]:
    notes = [f"The plant is taken to be {factor:.2f} times its earlier size from {day}." for day, factor in model.steps]
    if model.hours_left_out > _WORTH_A_NOTE * model.hours_used:
        hours = counted(model.hours_left_out, "hour")
        notes.append(f"The fit leaves out {hours} in which the plant seemed down or curtailed, or its meter wrong.")
    return notes
