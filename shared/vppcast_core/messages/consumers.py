"""A subregion's consumers as its owner describes them: one by one, or in columns."""

from datetime import datetime, time
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from vppcast_core.limits import MAX_CONSUMERS, MAX_KEYS, MAX_MAGNITUDE
from vppcast_core.messages.cells import check_unique, seconds_of
from vppcast_core.messages.consumer_keys import KEYS, NO_LIMIT, Key, SeriesKey
from vppcast_core.messages.sites.site import MAX_SITES, Id, Site, SiteSeries
from vppcast_core.messages.sites.table import SiteTable
from vppcast_core.values.base import Floats, GappyVector, IntVector, Model, Name, Number
from vppcast_core.values.clock import Clock, ZoneName
from vppcast_core.values.daily_stays import StayTime
from vppcast_core.values.series import LimitSeries, Series
from vppcast_core.values.validation import validate

Impossible = Literal["refuse", "cut"]
OutsideHorizon = Literal["ignore", "prorate"]
Charging = Literal["smooth", "cheapest"]


class Consumer(Model):
    """One consumer, or `count` alike."""

    id: Name | None = None
    count: Annotated[int, Field(strict=True, ge=1, le=MAX_CONSUMERS)] = 1
    utility_linear: Series | None = None
    utility_quadratic: Series | None = None
    baseline_kw: Series | None = None
    elasticity: Series | None = None
    reference_price: Series | None = None
    min_kw: LimitSeries = KEYS["min_kw"].default
    max_kw: LimitSeries = None
    energy_kwh: Number | None = None
    arrival: StayTime | None = None
    departure: StayTime | None = None

    @field_validator("id", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> object:
        return str(value) if type(value) is int else value


class Profile(Model):
    """A series that takes the place of one cell of a table."""

    row: Annotated[int, Field(ge=0)]
    key: SeriesKey
    series: LimitSeries


class ConsumerTable(Model):
    """Consumers in columns, with a row for each entry.

    A missing column or a NaN is a key that was not given. A limit that is none is infinite.
    `arrival` and `departure` are seconds since 1970, or times of day as daily_stays.py has them.
    """

    ids: list[str] = Field(max_length=MAX_CONSUMERS)
    count: IntVector
    columns: dict[Key, GappyVector]
    profiles: list[Profile] = []

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        rows = len(self.ids)
        if any(len(column) != rows for column in (self.count, *self.columns.values())):
            raise ValueError("every column needs one value for each id")
        if any(profile.row >= rows for profile in self.profiles):
            raise ValueError("a profile names a row that the table does not have")
        if (self.count < 1).any():
            raise ValueError(f"consumer {self.ids[int(np.argmin(self.count))]}: count must be at least 1")
        if (total := self.count.sum(dtype=np.float64)) > MAX_CONSUMERS:
            raise ValueError(f"count adds up to {total:,.0f}; split the subregion, which holds {MAX_CONSUMERS:,}")
        for key, column in self.columns.items():
            if len(huge := np.flatnonzero((np.abs(column) > MAX_MAGNITUDE) & (column != NO_LIMIT.get(key)))):
                raise ValueError(f"consumer {self.ids[huge[0]]}: {key} must be a number below {MAX_MAGNITUDE:g}")
        check_unique(self.ids, "consumer")
        return self

    @classmethod
    def from_consumers(cls, consumers: list[Consumer], timezone: str | None) -> Self:
        ids = [consumer.id or str(row + 1) for row, consumer in enumerate(consumers)]
        columns = {key: np.full(len(consumers), np.nan) for key in KEYS}
        profiles = []
        for row, consumer in enumerate(consumers):
            for key in KEYS:
                value = getattr(consumer, key)
                if isinstance(value, datetime | time):
                    columns[key][row] = seconds_of(value, timezone, f"consumer {ids[row]}: {key}")
                elif value is None or isinstance(value, float):
                    columns[key][row] = NO_LIMIT.get(key, np.nan) if value is None else value
                else:
                    profiles.append({"row": row, "key": key, "series": value})
        counts = np.array([consumer.count for consumer in consumers], dtype=np.int64)
        return validate(cls, {"ids": ids, "count": counts, "columns": columns, "profiles": profiles})

    def column(self, key: Key) -> Floats:
        return self.columns[key] if key in self.columns else np.full(len(self.ids), np.nan)

    def with_default(self, key: Key) -> Floats:
        """A column, with the key's default wherever it was not given."""
        values = self.column(key)
        return np.where(np.isnan(values), KEYS[key].default, values)


class SubregionConsumers(Model):
    """Everything that an aggregator knows before a run: the body of `PUT /v1/consumers`."""

    consumers: list[Consumer] = Field([], max_length=MAX_CONSUMERS)
    table: ConsumerTable | None = Field(None, description="In place of `consumers`, for a large fleet.")
    fixed_demand_kw: Series = 0.0
    timezone: ZoneName | None = Field(None, description="Of stamps with no offset, and of times of day.")
    impossible: Impossible = Field("refuse", description="`cut` lowers or raises energy_kwh to what is feasible.")
    outside_horizon: OutsideHorizon = Field(
        "ignore", description="`prorate` plans only the share of energy_kwh that the stay spends inside the horizon."
    )
    charging: Charging = Field(
        "smooth", description="`cheapest` plans consumers with energy_kwh and no utility at the least cost."
    )
    sites: list[Site] = Field([], max_length=MAX_SITES)
    site_table: SiteTable | None = Field(None, description="In place of `sites`, for a large fleet.")
    profiles: dict[Id, LimitSeries] = Field({}, max_length=MAX_KEYS, description="Series that sites use by name.")
    import_limit_kw: SiteSeries = Field(None, description="The most net demand that the subregion may have.")
    export_limit_kw: SiteSeries = Field(None, description="The most that the subregion may export.")

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if self.consumers and self.table is not None:
            raise ValueError("give consumers or table, not both")
        if self.sites and self.site_table is not None:
            raise ValueError("give sites or site_table, not both")
        if not self.model_fields_set:
            raise ValueError("consumers is missing, and so is sites; give a list, which may be empty")
        return self

    def as_table(self) -> ConsumerTable:
        return self.table or ConsumerTable.from_consumers(self.consumers, self.timezone)

    def as_site_table(self) -> SiteTable | None:
        """None if there are no sites."""
        if self.sites:
            return SiteTable.from_sites(self.sites, self.timezone)
        return self.site_table if self.site_table and self.site_table.ids else None

    def local(self, clock: Clock) -> Clock:
        """The same periods, in the zone that its own times of day are in."""
        return clock.model_copy(update={"timezone": self.timezone}) if self.timezone else clock

    def in_columns(self) -> Self:
        """The same, with its lists made into tables."""
        sites: dict[str, object] = {"site_table": self.as_site_table(), "sites": []} if self.sites else {}
        return self.model_copy(update={"table": self.as_table(), "consumers": [], **sites})
