"""A committed run's sites, a page at a time, for their aggregator's owner and nobody else."""

from pydantic import Field

from vppcast_core.messages.schedules import RowPage
from vppcast_core.messages.sites.results import Miss
from vppcast_core.values.base import IntVector, Matrix, Vector
from vppcast_core.values.clock import Clock


class MeterPage(RowPage):
    """Some sites' meters in each period. Imports are positive."""

    clock: Clock
    meter_kw: Matrix


class DevicePage(RowPage):
    """The devices of some sites. `total`, `offset`, `ids` and `count` are those of the sites."""

    clock: Clock
    site: IntVector = Field(description="Each device's site, as a position in `ids`.")
    devices: list[str]
    values: Matrix = Field(description="kW; or for states, kWh or °C at the end of each period.")


class SiteBillPage(RowPage):
    """Some sites' bills. Energy and its charge are net of exports, at the VPP's settled price."""

    import_kwh: Vector
    export_kwh: Vector
    peak_kw: Vector
    energy_charge: Vector
    fees: Vector
    peak_fee: Vector


class SavingPage(RowPage):
    """What some sites cost, planned and left alone. Both are at the planned prices, with fees and wear."""

    planned_cost: Vector
    alone_cost: Vector
    stored_value: Vector = Field(description="What the plan leaves in the stores, less what is left without it.")


class MissPage(RowPage):
    """What some sites miss. The subregion's own misses come first on the first page."""

    clock: Clock
    misses: list[Miss]
