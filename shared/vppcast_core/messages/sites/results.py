"""What an aggregator tells its owner, and nobody else, about its sites and its limits in a committed run."""

from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from vppcast_core.values.base import Floats, GappyVector, Model, Vector

DeviceKind = Literal["battery", "car", "heat"]
MissedKey = Literal["import_limit_kw", "export_limit_kw", "final_kwh", "min_c", "max_c"]
# A limit or a target counts as missed beyond so many kWh or degree-hours.
LEAST_MISS = 1e-3


def at_limit(flow_kw: Floats, limit_kw: Floats) -> NDArray[np.bool_]:
    """Whether a flow is at its limit, or past it. A plan stops just short of a limit that holds it back."""
    return flow_kw >= 0.998 * limit_kw - 1e-3


class Miss(Model):
    """A limit passed or a target missed. With no `site`, it is the subregion's own limit."""

    site: str | None
    device: str | None
    count: int = Field(description="Sites alike. The amount is that of one.")
    key: MissedKey
    amount: float = Field(description="kWh; or for min_c and max_c, degree-hours.")
    first_period: int = Field(description="Counted from 1.")
    periods: int = Field(description="In how many it is missed.")

    @property
    def is_limit(self) -> bool:
        return self.key in ("import_limit_kw", "export_limit_kw")

    @property
    def unit(self) -> str:
        return "degree-hours" if self.key in ("min_c", "max_c") else "kWh"


class ConnectionUse(Model):
    """A subregion's planned net demand, and its own limits. A limit that is none is null."""

    net_demand_kw: Vector
    import_limit_kw: GappyVector
    export_limit_kw: GappyVector

    @classmethod
    def of(cls, net_demand_kw: Floats, import_limit_kw: Floats, export_limit_kw: Floats) -> Self:
        """Takes infinity for no limit."""
        high, low = (np.where(np.isfinite(limit), limit, np.nan) for limit in (import_limit_kw, export_limit_kw))
        return cls(net_demand_kw=net_demand_kw, import_limit_kw=high, export_limit_kw=low)


class SiteTotals(Model):
    """All of a subregion's sites, run in one way. Each list has one number a period."""

    demand_kw: Vector
    import_kw: Vector = Field(description="The sum over the sites that import.")
    fees: Vector
    peak_fees: Vector = Field(description="Each site's is put in the period of its peak.")
    wear: Vector
    stored_value: float = Field(description="What the stores and the heat devices hold at the end, less at the start.")
    at_import_limit: Vector = Field(description="How many sites are at their limit, or past it.")
    at_export_limit: Vector
    over_limit_kwh: float
    short_kwh: float = Field(description="By how much stores miss their targets.")
    outside_band_degree_hours: float

    @property
    def own_costs(self) -> Floats:
        """All but the energy."""
        return self.fees + self.peak_fees + self.wear


class DeviceDetail(Model):
    """One device's state at the end of each period, and the range that it should keep to."""

    id: str
    kind: DeviceKind
    power_kw: Vector
    state: Vector
    alone_state: Vector
    low: GappyVector
    high: GappyVector


class SiteDetail(Model):
    """One site, for a report to show."""

    id: str
    load_kw: Vector
    solar_kw: Vector
    meter_kw: Vector
    alone_meter_kw: Vector
    devices: list[DeviceDetail]


class SiteSummary(Model):
    """A subregion's sites as they were planned, beside the same sites left alone."""

    rows: int
    sites: int
    devices: dict[DeviceKind, int]
    planned: SiteTotals
    alone: SiteTotals
    limits_passed: int
    targets_missed: int
    largest_misses: list[Miss] = Field(description="Limits first. The route `misses` lists all.")
    example: SiteDetail
