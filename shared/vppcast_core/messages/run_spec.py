"""What the operator is asked to plan: its part of a scenario, with the files read."""

from collections import Counter
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, field_validator

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_CONSUMERS, MAX_ROUNDS, MAX_SUBREGIONS
from vppcast_core.messages.live.schedule import Schedule
from vppcast_core.messages.plant import Panels, Turbines
from vppcast_core.values.base import Model, Name, Number
from vppcast_core.values.clock import Clock, Minutes, Periods, ZoneName, in_zone
from vppcast_core.values.series import Series, TimeSeries, form_of
from vppcast_core.values.timestamps import Day, Stamp
from vppcast_core.values.weather import Weather

Method = Literal["newton", "secant", "algorithm1"]
Scheme = Literal["decentralized", "centralized", "complete", "none"]
Seconds = Annotated[float, Field(strict=True, gt=0, le=86_400)]
# A subregion's name may be a bare number in YAML.
SubregionName = Annotated[Name, BeforeValidator(lambda name: str(name) if type(name) is int else name)]


def _word_or_series(value: Any) -> str:
    return "<word>" if isinstance(value, str) else "<series>"


def predictions_form(value: Any) -> str:
    nested = isinstance(value, list) and any(form_of(item) != "<number>" for item in value)
    return "<each>" if nested or (isinstance(value, np.ndarray) and value.ndim == 2) else "<series>"


Precision = Annotated[
    Annotated[Literal["optimal"], Tag("<word>")] | Annotated[Series, Tag("<series>")], Discriminator(_word_or_series)
]
ErrorStd = Annotated[
    Annotated[Literal["fitted"], Tag("<word>")] | Annotated[Series, Tag("<series>")], Discriminator(_word_or_series)
]
Correlation = Annotated[
    Annotated[Literal["fitted"], Tag("<word>")] | Annotated[Number, Field(ge=-1, le=1), Tag("<series>")],
    Discriminator(_word_or_series),
]
Predictions = Annotated[
    Annotated[Series, Tag("<series>")] | Annotated[list[Series], Field(max_length=MAX_CONSUMERS), Tag("<each>")],
    Discriminator(predictions_form),
]


class History(Model):
    """A subregion's past. Observations sent to the operator are added to it."""

    actual: TimeSeries | None = None
    forecast: TimeSeries | None = None
    weather: Weather | None = Field(None, description="Forecast weather by column, for the past and the horizon.")


class Renewables(Model):
    """What is known of a subregion's renewable output: something to plan on, and perhaps the real output."""

    mean_kw: Series | None = None
    variance_kw2: Series | None = None
    precision: Precision | None = None
    predictions_kw: Predictions | None = None
    forecast_kw: Series | None = None
    history: History | None = None
    panels: Panels | None = None
    turbines: Turbines | None = None
    actual_kw: Series | None = None
    capacity_kw: Series | None = Field(None, description="The plant's rating, which no prediction passes.")
    error_std_kw: ErrorStd | None = Field(None, description="With it, the plan is made on the expected price.")


class SubregionSpec(Model):
    """The operator's part of a subregion, which has nothing of its consumers."""

    name: SubregionName
    renewables: Renewables = Field(default_factory=Renewables)
    fixed_demand_kw: Series | None = Field(None, description="For this run, in place of the aggregator's own.")


class RunSpec(Model):
    """A scenario without its market and consumers. What it leaves out comes from the operator's configuration."""

    name: SubregionName = "run"
    periods: Periods | None = None
    period_minutes: Minutes = 60.0
    start: Stamp | None = None
    day: Day | None = None
    timezone: ZoneName = "UTC"
    planned_at: Stamp | None = Field(None, description="No history after this is used. By default, the start.")
    prediction_cost: Annotated[Number, Field(ge=0)] = 0.0
    method: Method = "newton"
    tolerance_kw: Annotated[Number, Field(gt=0)] = 0.001
    max_rounds: Annotated[int, Field(strict=True, ge=1, le=MAX_ROUNDS)] = 2000
    simulate: Annotated[bool, Field(strict=True)] = False
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 0
    scheme: Scheme = "decentralized"
    on_missing: Literal["fail", "hold"] = "fail"
    masked: Annotated[bool, Field(strict=True)] = Field(False, description="The operator learns only the VPP's total.")
    round_timeout_s: Seconds = 30.0
    run_timeout_s: Seconds = 1800.0
    schedule: Schedule | None = Field(None, description="Only the operator's configuration sets it.")
    dispatch: Annotated[bool, Field(strict=True)] = Field(
        False, description="Put the plan in force. Only a body sets it."
    )
    subregions: list[SubregionSpec] = Field([], max_length=MAX_SUBREGIONS)
    currency: Annotated[Name, Field(max_length=12)] | None = Field(None, description="For pages to print, such as EUR.")
    error_correlation: Correlation = Field(0.0, description="Between the forecast errors of any two subregions.")

    @field_validator("subregions")
    @classmethod
    def _names_differ(cls, subregions: list[SubregionSpec]) -> list[SubregionSpec]:
        for name, times in Counter(subregion.name for subregion in subregions).items():
            if times > 1:
                raise ValueError(f"the name {name} is repeated; give each subregion a name of its own")
        return subregions

    def clock(self) -> Clock:
        """Raises InputError where the keys that set the horizon contradict each other."""
        if self.day is None:
            start = self.start and in_zone(self.start, self.timezone)
            periods = self.periods or 1
            return Clock(periods=periods, period_minutes=self.period_minutes, start=start, timezone=self.timezone)
        clock = Clock.for_day(self.day, self.period_minutes, self.timezone)
        if self.start is not None:
            raise InputError("day and start are both given; keep one")
        if self.periods not in (None, clock.periods):
            raise InputError(f"periods is {self.periods}, but {self.day} has {clock.periods}; leave periods out")
        return clock
