"""What an aggregator tells its sites to do, and how its owner manages them one by one."""

from datetime import datetime

from pydantic import Field, StrictBool

from vppcast_core.messages.sites.site import Id, Site
from vppcast_core.values.base import Model


class Steps(Model):
    """Equal steps of time from `start` to `valid_until`. While paused, or with no plan, there are none."""

    run: str | None = None
    start: datetime | None = None
    period_minutes: float | None = Field(None, description="The plan's, or shorter where periods are shared out.")
    valid_until: datetime | None = None
    paused: bool = False

    def step_at(self, moment_s: float) -> int | None:
        """Which step holds a moment, in seconds since 1970, if any does."""
        if not (self.start and self.valid_until and self.period_minutes):
            return None
        if not self.start.timestamp() <= moment_s < self.valid_until.timestamp():
            return None
        return int((moment_s - self.start.timestamp()) // (60 * self.period_minutes))


class Setpoints(Steps):
    """What one site should do in each step. Where `count` is above 1, each of them does it."""

    devices: dict[str, list[float]] = Field({}, description="kW; positive consumes.")
    solar_limit_kw: list[float | None] = Field([], description="Null is no limit.")


class Curtailment(Steps):
    """What a subregion's own renewables should give up in each step, to keep its export limit."""

    curtailed_kw: list[float] = Field([], description="Of the expected output.")
    output_limit_kw: list[float | None] = Field([], description="Null is no limit.")


class DispatchChange(Model):
    """The body of `PUT /v1/dispatch`."""

    paused: StrictBool
    site: Id | None = Field(None, description="By default the whole subregion.")


class DispatchState(Model):
    """Whether the whole subregion is paused, and which sites are paused by themselves."""

    paused: bool
    paused_sites: list[str]


class SiteToken(Model):
    """A site's own token. It is shown only once."""

    site: str
    token: str


class SiteList(Model):
    """Some sites, as they are stored."""

    total: int
    offset: int
    sites: list[Site]
