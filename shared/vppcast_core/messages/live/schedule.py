"""When an unattended operator plans, and how far ahead."""

import math
from datetime import UTC, datetime
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_PERIODS
from vppcast_core.values.base import Model
from vppcast_core.values.clock import Clock
from vppcast_core.values.local_time import DAY_S, offset_stretches

_LEAD_SHARE, _LONGEST_DEFAULT_LEAD_S = 1 / 15, 300.0


class Schedule(Model):
    """A run for each tick of the wall clock. Ticks are `every_minutes` apart, counted from local midnight."""

    every_minutes: Annotated[float, Field(strict=True, gt=0, le=24 * 60)] = 15.0
    horizon_hours: Annotated[float, Field(strict=True, gt=0, le=366 * 24)] = 24.0
    lead_s: Annotated[float, Field(strict=True, ge=0)] | None = Field(
        None, description="How long before its tick a run starts. By default a 15th of the interval, up to 300 s."
    )

    @model_validator(mode="after")
    def _fits_the_day(self) -> Self:
        if not self.every_s or abs(self.every_s - 60 * self.every_minutes) > 0.01 or DAY_S % self.every_s:
            raise ValueError(
                f"every_minutes is {self.every_minutes:g}, but must be whole seconds that divide a day; use 5, 15 or 60"
            )
        if self.horizon_hours * 3600 < self.every_s - 0.01:
            raise ValueError("horizon_hours is shorter than every_minutes, so plans would leave gaps; raise it")
        if self.lead_s is not None and self.lead_s >= self.every_s:
            raise ValueError(f"lead_s must be less than the {self.every_s} s between ticks")
        return self

    @property
    def every_s(self) -> int:
        return round(60 * self.every_minutes)

    def starts_s(self, tick_s: float) -> float:
        """When the run for a tick starts."""
        usual_s = min(self.every_s * _LEAD_SHARE, _LONGEST_DEFAULT_LEAD_S)
        return tick_s - (usual_s if self.lead_s is None else self.lead_s)

    def tick_after(self, moment_s: float, timezone: str) -> float:
        return min(tick_s for tick_s in self._ticks_near(moment_s, timezone) if tick_s > moment_s)

    def last_tick(self, moment_s: float, timezone: str) -> float:
        """It may be the moment itself."""
        return max(tick_s for tick_s in self._ticks_near(moment_s, timezone) if tick_s <= moment_s)

    def periods(self, period_minutes: float) -> int:
        periods = 60 * self.horizon_hours / period_minutes
        if abs(periods - round(periods)) > 1e-3 or not 1 <= round(periods) <= MAX_PERIODS:
            raise InputError(
                f"schedule: horizon_hours is {self.horizon_hours:g}, which is {periods:,.4g} periods of "
                f"{period_minutes:g} minutes; change it or period_minutes, to get 1 to {MAX_PERIODS:,} whole periods"
            )
        return round(periods)

    def clock(self, tick_s: float, period_minutes: float, timezone: str) -> Clock:
        start = datetime.fromtimestamp(tick_s, UTC)
        return Clock(
            periods=self.periods(period_minutes), period_minutes=period_minutes, start=start, timezone=timezone
        )

    def _ticks_near(self, moment_s: float, timezone: str) -> list[float]:
        """A clock change may skip a tick, so this looks three intervals each way, under each offset in them."""
        every_s, ticks_s = self.every_s, []
        for start_s, end_s, offset_s in offset_stretches(
            moment_s - 3 * every_s, moment_s + 3 * every_s, ZoneInfo(timezone)
        ):
            first = math.ceil((start_s + offset_s) / every_s)
            ticks_s += [float(tick_s) for tick_s in range(first * every_s - offset_s, math.ceil(end_s), every_s)]
        return ticks_s
