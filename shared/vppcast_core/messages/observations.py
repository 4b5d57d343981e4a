"""Real output and forecasts, as they reach the operator after a run was planned."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from vppcast_core.limits import MAX_OBSERVATIONS, MAX_SUBREGIONS, MAX_WEATHER_COLUMNS
from vppcast_core.messages.run_spec import History
from vppcast_core.values.base import Ints, Model, Name, Number
from vppcast_core.values.clock import Minutes, ZoneName, in_zone
from vppcast_core.values.series import Series, TimeSeries
from vppcast_core.values.timestamps import Stamp
from vppcast_core.values.weather import unit_fault

# A long list of wrong values would take far more memory as errors than as a body.
_ROWS = Field(min_length=1, max_length=MAX_OBSERVATIONS, fail_fast=True)
_Values = Annotated[list[Number | None], _ROWS]


class Observations(Model):
    """Rows for a subregion's history. A value replaces an older one for the same time; null leaves it.

    A forecast, of output or of weather, does so only for plans made after it was issued.
    """

    times: Annotated[list[Stamp], _ROWS] = Field(description="The start of each row.")
    period_minutes: Minutes = Field(description="The length of each row.")
    timezone: ZoneName | None = Field(None, description="The zone of stamps that have no offset.")
    actual_kw: _Values | None = None
    forecast_kw: _Values | None = None
    weather: Annotated[dict[Name, _Values], Field(max_length=MAX_WEATHER_COLUMNS)] | None = Field(
        None, description="Forecast weather by column. Open-Meteo's names take m/s, degrees, W/m², % and °C."
    )
    issued_at: Stamp | None = Field(None, description="When the forecasts were issued. By default, as they arrive.")

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        given = (self.actual_kw, self.forecast_kw, *(self.weather or {}).values())
        if not (columns := [values for values in given if values is not None]):
            raise ValueError("give actual_kw, forecast_kw or both, or weather")
        if any(len(values) != len(self.times) for values in columns):
            raise ValueError("each column of weather, actual_kw and forecast_kw need one value for each of the times")
        if self.timezone is None and any(time.tzinfo is None for time in self.times):
            raise ValueError("some of the times have no offset; add one, or set timezone")
        if self.timezone is None and self.issued_at and self.issued_at.tzinfo is None:
            raise ValueError("issued_at has no offset; add one, or set timezone")
        if (np.diff(np.sort(start_s := self._starts_s())) < round(60 * self.period_minutes)).any():
            raise ValueError("some of the times are repeated or less than period_minutes apart")
        for name, series in self._weather(start_s, "weather").items():
            if fault := unit_fault(name, series):
                raise ValueError(f"weather: {fault}; convert it")
        return self

    def issued_at_s(self) -> float | None:
        return in_zone(self.issued_at, self.timezone or "UTC").timestamp() if self.issued_at else None

    def as_history(self, source: str) -> History:
        start_s = self._starts_s()
        actual, forecast = (
            None if values is None else self._series(start_s, values, source)
            for values in (self.actual_kw, self.forecast_kw)
        )
        return History(actual=actual, forecast=forecast, weather=self._weather(start_s, source) or None)

    def _starts_s(self) -> Ints:
        return np.array([round(in_zone(time, self.timezone or "UTC").timestamp()) for time in self.times])

    def _weather(self, start_s: Ints, source: str) -> dict[str, TimeSeries]:
        return {name: self._series(start_s, values, source) for name, values in (self.weather or {}).items()}

    def _series(self, start_s: Ints, values: list[float | None], source: str) -> TimeSeries:
        order = np.argsort(start_s)
        end_s = start_s[order] + round(60 * self.period_minutes)
        return TimeSeries(start_s=start_s[order], end_s=end_s, values=np.array(values, float)[order], source=source)


class Observed(Model):
    """The reply to observations: how much of a subregion's history has been sent."""

    actual_rows: int = Field(description="Rows of real output that the operator has now been sent, in all.")
    forecast_rows: int


class RealOutput(Model):
    """The body of a settlement. A subregion left out is settled on the run's own actual_kw, or its history.

    In a correction that names some subregions, the others keep what they were settled on.
    """

    actual_kw: dict[Name, Series] = Field({}, max_length=MAX_SUBREGIONS)
