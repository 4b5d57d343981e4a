"""A series that repeats each day or each week, and so fits every dated horizon."""

from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import Field, model_validator

from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats, Model, Number
from vppcast_core.values.clock import Clock, ZoneName
from vppcast_core.values.local_time import DAY_S, WEEK_S, offset_stretches

_FIRST_MONDAY_S = 4 * DAY_S
Steps = Annotated[list[Number | None], Field(min_length=1, max_length=7 * 24 * 60)]


class Repeating(Model):
    """Values for equal steps of local time, from midnight or from Monday's. Null is no limit.

    A clock change skips the steps of its hour, or passes them twice.
    """

    daily: Steps | None = None
    weekly: Steps | None = None
    timezone: ZoneName | None = Field(None, description="By default its party's, or else the run's.")

    @model_validator(mode="after")
    def _has_one_cycle(self) -> Self:
        if (self.daily is None) == (self.weekly is None):
            raise ValueError("needs one list of numbers, under either daily or weekly")
        return self

    @property
    def steps(self) -> list[float | None]:
        return self.daily or self.weekly or []

    def on(self, clock: Clock) -> Floats:
        """Each period's mean over time. Nulls are left out of it, and a period with nothing else is NaN."""
        if clock.start is None:
            raise InputError(f"{'daily' if self.daily else 'weekly'} values need a dated horizon; set day or start")
        return self.means(clock.edges_s(), clock.timezone)

    def means(self, edges_s: Floats, timezone: str) -> Floats:
        """As `on`, for the intervals between any edges. `timezone` serves if it has none of its own."""
        values, cycle_s = np.array(self.steps, dtype=np.float64), DAY_S if self.daily else WEEK_S
        known = ~np.isnan(values)
        total, weight = np.zeros((2, len(edges_s) - 1))
        for start_s, end_s, offset_s in offset_stretches(edges_s[0], edges_s[-1], ZoneInfo(self.timezone or timezone)):
            local_s = np.clip(edges_s, start_s, end_s) + offset_s - _FIRST_MONDAY_S
            places = np.round((local_s - local_s[0] // cycle_s * cycle_s) * len(values) / cycle_s, 9)
            total += _integrals(np.where(known, values, 0.0), places)
            weight += _integrals(known.astype(np.float64), places)
        means: Floats = np.divide(total, weight, out=np.full(len(total), np.nan), where=weight > 0)
        if known.any():
            # Rounding must not take a mean past a bound that every step keeps.
            np.clip(means, values[known].min(), values[known].max(), out=means)
        return means


def _integrals(values: Floats, places: Floats) -> Floats:
    """Between each two places, which count steps. Parts of steps are taken by themselves, which keeps them exact."""
    start, end = places[:-1], places[1:]
    after_first = np.minimum(np.floor(start) + 1, end)
    before_last = np.maximum(np.floor(end), after_first)
    sums = np.concatenate([[0.0], np.cumsum(values)])

    def value_at(place: Floats) -> Floats:
        return values[place.astype(np.int64) % len(values)]

    def sum_to(place: Floats) -> Floats:
        cycles, step = np.divmod(place.astype(np.int64), len(values))
        summed: Floats = cycles * sums[-1] + sums[step]
        return summed

    whole_steps = sum_to(before_last) - sum_to(after_first)
    integrals: Floats = (
        value_at(start) * (after_first - start) + whole_steps + value_at(before_last) * (end - before_last)
    )
    return integrals


def repeats(value: Any) -> bool:
    """Whether a value, checked or not, is meant as a repeating series."""
    return isinstance(value, Repeating) or (isinstance(value, dict) and ("daily" in value or "weekly" in value))
