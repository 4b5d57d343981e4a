"""What an aggregator tells its owner, and nobody else: schedules, bills and changes made to single consumers."""

from pydantic import Field

from vppcast_core.messages.sites.results import ConnectionUse, Miss, SiteSummary
from vppcast_core.values.base import IntVector, Matrix, Model, Vector
from vppcast_core.values.clock import Clock


class Stored(Model):
    """The reply to `PUT /v1/consumers`."""

    rows: int
    consumers: int


class Adjustments(Model):
    """Where a plan departs from the consumers as they were given."""

    cut_ids: list[str] = Field(description="Consumers whose energy_kwh was cut to what is feasible.")
    asked_kwh: Vector
    planned_kwh: Vector
    partly_outside: int = Field(description="Stays that cross an end of the horizon.")
    wholly_outside: int


class RowPage(Model):
    """Some rows of a fleet. Values are for one consumer of a row's `count`."""

    total: int = Field(description="Rows in all pages.")
    offset: int
    ids: list[str]
    count: IntVector


class SchedulePage(RowPage):
    """Some consumers' planned demand in each period."""

    clock: Clock
    demand_kw: Matrix


class BillPage(RowPage):
    """Some consumers' bills.

    The last two fields are for the whole subregion, and the same on every page.
    """

    energy_kwh: Vector
    energy_charge: Vector
    prediction_fee: Vector
    fixed_demand_charge: float
    renewables_value: float


class Shedding(Model):
    """The demand that consumers can do without in each period: what lies above `min_kw`, if they have no energy need.

    Going without a share c of it costs them c times the linear loss, and c² times the quadratic one.
    """

    spare_kw: Vector
    linear_loss_per_h: Vector
    quadratic_loss_per_h: Vector


class Utility(Model):
    """What a plan is worth to a subregion's consumers, and what they paid for predictions, in each period."""

    utility: Vector
    prediction_cost: Vector


class OwnTotals(Model):
    """A subregion's planned totals, as a result without masks would have them."""

    demand_kw: Vector
    net_demand_kw: Vector
    curtailed_kw: Vector | None = None


class RunReport(Model):
    """How a run went at this aggregator. `faults` names the consumers that could not be planned."""

    committed: bool = False
    settled: bool = False
    faults: str | None = None
    adjustments: Adjustments | None = None
    sites: SiteSummary | None = None
    connection: ConnectionUse | None = Field(None, description="There if the subregion has limits of its own.")
    connection_misses: list[Miss] | None = Field(None, description="Those of them that the plan passes.")
    totals: OwnTotals | None = Field(None, description="There if the run is masked.")


class OpenedRun(Model):
    """A run that an aggregator has taken part in."""

    id: str
    clock: Clock


class OpenedRunPage(Model):
    """Some of an aggregator's runs, and where the next page starts."""

    items: list[OpenedRun]
    next: int | None = Field(None, description="Pass it as `before` for the next page.")
