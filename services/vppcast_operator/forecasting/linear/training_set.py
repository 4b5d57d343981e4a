"""A subregion's past, cut into copies of the periods that are to be predicted."""

import math
from dataclasses import dataclass

import numpy as np

from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import Clock, local_time
from vppcast_core.values.series import TimeSeries
from vppcast_operator.forecasting.linear.window_means import Past

HISTORY_DAYS = 60
# A variance, and an error on a day that the fit has not seen, both take two days.
LEAST_DAYS = 2
HOUR_S, DAY_S = 3_600.0, 86_400.0

_STEPS_A_DAY = 24


@dataclass(frozen=True)
class Copies:
    """Some periods moved back in time, as periods × days × times of day, newest first. NaN marks a gap."""

    steps_back: Ints
    start_s: Floats
    output_kw: Floats
    forecast_kw: Floats | None


class TrainingSet:
    """The latest weeks of output and forecast that were known at planning. Too few of them are an error.

    A day here is always 24 hours, since sun and wind ignore summer time. For periods longer than that, it is the
    whole days that hold one period, so that a period's copies do not overlap.
    """

    def __init__(self, actual: TimeSeries, forecast: TimeSeries | None, clock: Clock, planned_at_s: float) -> None:
        self.period_s = 60.0 * clock.period_minutes
        self.day_s = DAY_S * math.ceil(self.period_s / DAY_S)
        self.step_s = self.day_s / _STEPS_A_DAY
        self.actual = Past(actual, planned_at_s, HISTORY_DAYS * self.day_s)
        first_s = float(self.actual.start_s.min(initial=planned_at_s))
        self.last_s = float(self.actual.end_s.max(initial=first_s))
        self.forecast = None if forecast is None else Past(forecast.between(first_s, self.last_s), math.inf, math.inf)
        days = min(max(math.ceil((self.last_s - first_s) / self.day_s), 1), HISTORY_DAYS)
        self.steps = np.arange(days * _STEPS_A_DAY).reshape(1, days, _STEPS_A_DAY)

        start_s = clock.edges_s()[:-1]
        days_back = self._moves_into_past(start_s, self.day_s)
        self.same_times = self._copies(start_s, _STEPS_A_DAY * days_back + self.steps[..., :1])
        """Each of the clock's periods, at its own time of day on each past day."""

        if lack := self._lack(self.same_times.output_kw, self.actual.covered_s, clock, planned_at_s):
            raise InputError(
                f"{actual.source} {lack}; add earlier rows, plan a later time, or give forecast_kw in place of history"
            )
        if forecast is not None and self.forecast is not None and self.same_times.forecast_kw is not None:
            paired_kw = self.same_times.forecast_kw + self.same_times.output_kw
            if lack := self._lack(paired_kw, self.forecast.covered_s, clock, planned_at_s):
                raise InputError(
                    f"{forecast.source}, where it overlaps {actual.source}, {lack}; "
                    "add the forecasts for those days, or give forecast_kw in place of history"
                )

    def rehearsals(self, start_s: Floats) -> Copies:
        """Each of these periods moved back hour by hour: the same prediction, as it would have been asked then."""
        return self._copies(start_s, self._moves_into_past(start_s, self.step_s) + self.steps)

    def measured_until_s(self) -> Floats:
        """The end of the latest row at each step back. NaN where that row was more than a step old."""
        moment_s = self.last_s - self.step_s * self.steps
        row = np.searchsorted(self.actual.end_s, moment_s, "right") - 1
        end_s = self.actual.end_s[row]
        return np.where((row >= 0) & (moment_s - end_s < self.step_s), end_s, np.nan)

    def _moves_into_past(self, start_s: Floats, move_s: float) -> Ints:
        """How many moves back bring each period's end to the last measurement or before it."""
        moves = np.ceil(np.round(start_s + self.period_s - self.last_s, 3) / move_s)
        return np.maximum(moves, 1).astype(np.int64)[:, None, None]

    def _copies(self, start_s: Floats, steps_back: Ints) -> Copies:
        past_s = start_s[:, None, None] - self.step_s * steps_back
        forecast_kw = None if self.forecast is None else self.forecast.means(past_s, self.period_s)
        return Copies(steps_back, past_s, self.actual.means(past_s, self.period_s), forecast_kw)

    def _lack(self, same_times_kw: Floats, covered_s: float, clock: Clock, planned_at_s: float) -> str | None:
        """Says what is there and what is needed, if some period has too few copies."""
        short = np.flatnonzero((~np.isnan(same_times_kw)).sum((1, 2)) < LEAST_DAYS)
        if not len(short):
            return None
        needed_s = LEAST_DAYS * self.day_s
        lack = (
            f"has {covered_s / HOUR_S:.4g} hours of values before {local_time(planned_at_s, clock.timezone)}, "
            f"but a prediction needs {needed_s / DAY_S:g} days"
        )
        if covered_s < needed_s:
            return f"{lack} ({needed_s / HOUR_S:g} hours)"
        return f"{lack} with a value at the time of day of {clock.describe(short.tolist(), most=3)}"


def mean_of_known(values: Floats, axis: int | None = None) -> Floats:
    """The mean of what is not NaN, or 0 if all is. The axis is kept, with a length of 1."""
    count = (~np.isnan(values)).sum(axis, keepdims=True)
    return np.asarray(np.nansum(values, axis, keepdims=True) / np.maximum(count, 1))


def daily_variance(values: Floats) -> Floats:
    """The expected square of a new day's distance from the mean of the n known days: s²·(1 + 1/n)."""
    days = (~np.isnan(values)).sum(1, keepdims=True)
    return np.asarray(mean_of_known((values - mean_of_known(values, 1)) ** 2, 1) * (days + 1) / np.maximum(days - 1, 1))
