"""What devices and meters report to their aggregator, and what its owner is told of that."""

from datetime import datetime
from functools import lru_cache
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, SkipValidation, StrictBool

from vppcast_core.messages.sites.keys import Kind
from vppcast_core.messages.sites.site import MAX_DEVICES, Id
from vppcast_core.values.base import Model, Number
from vppcast_core.values.timestamps import read_stamp

FlagKind = Literal["out_of_range", "meter_fell", "not_following", "no_history", "stale", "unfit", "cut", "assumed"]
# The readings of a batch share few stamps, and reading one takes longer than all their other checks.
_read_text = lru_cache(maxsize=4096)(read_stamp)
Stamp = Annotated[
    datetime,
    BeforeValidator(
        lambda value: _read_text(value) if isinstance(value, str) and len(value) < 50 else read_stamp(value)
    ),
]


class Reading(Model):
    """What one device reported at one time. Without `device`, it is the site's meter, with its running totals."""

    site: Id
    device: Id | None = None
    time: Stamp
    energy_kwh: Number | None = None
    state_of_charge: Number | None = Field(None, description="From 0 to 1. `energy_kwh` goes before it.")
    temperature_c: Number | None = None
    plugged_in: StrictBool | None = None
    departure: Stamp | None = None
    final_kwh: Number | None = None
    import_kwh: Number | None = None
    export_kwh: Number | None = None


class ReadingBatch(Model):
    """The body of `POST /v1/readings`. Each reading is checked by itself."""

    readings: list[SkipValidation[Reading]] = Field(max_length=MAX_DEVICES)


class Remark(Model):
    """What is wrong with one reading of a batch."""

    index: int = Field(description="Its place in the batch, from 0.")
    reason: str


class Receipt(Model):
    """What became of a batch. A flagged reading is accepted too."""

    accepted: int
    refused: int
    flagged: int
    refusals: list[Remark] = Field(description="The first 1,000.")
    flags: list[Remark] = Field(description="The first 1,000.")


class Flag(Model):
    """Something that the owner should look at. With no `device`, it is about the meter or the whole site."""

    site: str | None
    consumer: str | None = Field(None, description="In place of `site`.")
    device: str | None
    kind: FlagKind
    first: datetime
    last: datetime
    times: int
    detail: str = Field(description="Of the last time.")


class FlagPage(Model):
    """Some flags, newest first."""

    total: int
    offset: int
    flags: list[Flag]


class DeviceStatus(Model):
    """A device's newest readings, and its set-point at present. What it has never reported is null."""

    id: str
    kind: Kind
    time: datetime | None = Field(None, description="Of its energy or temperature.")
    energy_kwh: float | None = None
    temperature_c: float | None = None
    plugged_in: bool | None = None
    departure: datetime | None = None
    final_kwh: float | None = None
    setpoint_kw: float | None = Field(None, description="Null while it follows its own control.")


class SiteStatus(Model):
    """What one site is doing now."""

    id: str
    paused: bool
    run: str | None = Field(description="The plan that it follows.")
    planned_meter_kw: float | None
    meter_time: datetime | None
    import_kwh: float | None
    export_kwh: float | None
    devices: list[DeviceStatus]
    flags: list[Flag]


class StatusPage(Model):
    """What some sites are doing now."""

    total: int
    offset: int
    sites: list[SiteStatus]
