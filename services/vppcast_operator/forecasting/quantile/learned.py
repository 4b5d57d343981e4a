"""The forecast of a plant that has enough history: from its series to its model, and on to a clock's periods."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from vppcast_core.messages.run_result import HistoryUse
from vppcast_core.reports.formats import counted
from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import Clock
from vppcast_core.values.series import TimeSeries
from vppcast_operator.forecasting.prediction import Prediction
from vppcast_operator.forecasting.quantile.columns import CannotLearnError, with_weather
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
from vppcast_operator.forecasting.quantile.keeping import MOST_DAYS, model_for

if TYPE_CHECKING:
    from vppcast_operator.forecasting.quantile.model import PlantModel

_USUAL_DAYS = 60
# Up to this share of a sound plant's hours look like faults by chance.
_WORTH_A_NOTE = 0.01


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
    hours, notes = with_weather(plant.weather, hours_s, output, clock, planned_at_s)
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
