"""Real output and forecasts, as they reach the operator after a run was planned."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from vppcast_core.limits import MAX_OBSERVATIONS, MAX_SUBREGIONS
from vppcast_core.messages.run_spec import History
from vppcast_core.values.base import Model, Name, Number
from vppcast_core.values.clock import Minutes, ZoneName, in_zone
from vppcast_core.values.series import Series, TimeSeries
from vppcast_core.values.timestamps import Stamp

# A long list of wrong values would take far more memory as errors than as a body.
_ROWS = Field(min_length=1, max_length=MAX_OBSERVATIONS, fail_fast=True)


class Observations(Model):
    """Rows for a subregion's history. A value replaces an older one for the same time; null leaves it."""

    times: Annotated[list[Stamp], _ROWS] = Field(description="The start of each row.")
    period_minutes: Minutes = Field(description="The length of each row.")
    timezone: ZoneName | None = Field(None, description="The zone of stamps that have no offset.")
    actual_kw: Annotated[list[Number | None], _ROWS] | None = None
    forecast_kw: Annotated[list[Number | None], _ROWS] | None = None

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.actual_kw is None and self.forecast_kw is None:
            raise ValueError("give actual_kw, forecast_kw or both")
        if any(values is not None and len(values) != len(self.times) for values in (self.actual_kw, self.forecast_kw)):
            raise ValueError("actual_kw and forecast_kw need one value for each of the times")
        if self.timezone is None and any(time.tzinfo is None for time in self.times):
            raise ValueError("some of the times have no offset; add one, or set timezone")
        if (np.diff(np.sort(self._starts_s())) < round(60 * self.period_minutes)).any():
            raise ValueError("some of the times are repeated or less than period_minutes apart")
        return self

    def _starts_s(self) -> np.ndarray:
        return np.array([round(in_zone(time, self.timezone or "UTC").timestamp()) for time in self.times])

    def as_history(self, source: str) -> History:
        start_s = self._starts_s()
        order = np.argsort(start_s)

        def series(values: list[float | None] | None) -> TimeSeries | None:
            if values is None:
                return None
            end_s = start_s[order] + round(60 * self.period_minutes)
            return TimeSeries(start_s=start_s[order], end_s=end_s, values=np.array(values, float)[order], source=source)

        return History(actual=series(self.actual_kw), forecast=series(self.forecast_kw))


class Observed(Model):
    """The reply to observations: how much of a subregion's history has been sent."""

    actual_rows: int = Field(description="Rows of real output that the operator has now been sent, in all.")
    forecast_rows: int


class RealOutput(Model):
    """The body of a settlement. A subregion left out is settled on the run's own actual_kw, or its history.

    In a correction that names some subregions, the others keep what they were settled on.
    """

    actual_kw: dict[Name, Series] = Field({}, max_length=MAX_SUBREGIONS)
