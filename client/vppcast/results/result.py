"""A run's result as Python users get it."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from pydantic import Field, PrivateAttr

from vppcast.results.frames import joined
from vppcast.results.saving import Saving
from vppcast_core.errors import VppcastError
from vppcast_core.messages.run_result import RunResult
from vppcast_core.messages.schedules import RunReport
from vppcast_core.values.base import Model

if TYPE_CHECKING:
    import polars as pl


class Welfare(Model):
    """The total surplus and profit of a plan.

    At real output if the run is settled, and otherwise at expected output. It needs everyone's data.
    """

    total_surplus: float = Field(description="Definition 2; on a grid, utility less the cost of all generation.")
    total_profit: float = Field(description="Utility less the cost of demand and of predictions.")
    surplus_by_period: list[float]
    profit_by_period: list[float]


class Account(Model):
    """A subregion's part of a settlement that is on no consumer's bill."""

    fixed_demand_charge: float
    renewables_value: float


class Result(RunResult):
    """The operator's result, with what only the user of `vppcast.run`, who owns every party, can add to it."""

    welfare: Welfare | None = None
    accounts: dict[str, Account] | None = None
    saving: Saving | None = None
    notes: list[str] = []
    _reports: dict[str, RunReport] = PrivateAttr(default_factory=dict)
    _frames: dict[tuple[str, str], "pl.DataFrame"] = PrivateAttr(default_factory=dict)

    @property
    def has_plan(self) -> bool:
        return self.price_per_kwh is not None

    def to_json(self) -> str:
        return self.model_dump_json(exclude_none=True)

    def to_dict(self) -> dict[str, Any]:
        """The document that `to_json` spells, in lists, dictionaries, numbers and text."""
        return self.model_dump(mode="json", exclude_none=True)

    def __repr__(self) -> str:
        return f"<Result {self.name}: {self.status}, {self.clock.periods} periods, {self.rounds} rounds>"

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        from vppcast.results.notebook import as_html

        return as_html(self, self.saving, self.notes)

    def to_frame(self) -> "pl.DataFrame":
        """A row for each period: price and net demand, planned and, if settled, real."""
        columns = {key: getattr(self, key) for key in ("price_per_kwh", "net_demand_kw", "curtailed_kw")}
        if self.settlement:
            keys = ("price_per_kwh", "net_demand_kw", "curtailed_kw", "shortfall_kw")
            columns |= {f"settled_{key}": getattr(self.settlement, key) for key in keys}
        return self._by_period(columns)

    def subregion_frame(self) -> "pl.DataFrame":
        """A row for each subregion and period."""
        self._require_plan()
        frames = []
        for name, subregion in self.subregions.items():
            actual = {"actual_renewables_kw": self.settlement.actual_kw[name]} if self.settlement else {}
            keys = {"precision", "demand_kw", "expected_renewables_kw", "net_demand_kw"}
            columns = {"subregion": name, **subregion.model_dump(include=keys, exclude_none=True), **actual}
            if any(other.curtailed_kw for other in self.subregions.values()):
                columns["curtailed_kw"] = subregion.curtailed_kw or 0.0
            frames.append(self._by_period(columns))
        return joined(frames)

    def schedules(self, subregion: str) -> "pl.DataFrame":
        """A row for each consumer, and a column of kW for each period."""
        return self._frame("schedules", subregion)

    def bills(self, subregion: str) -> "pl.DataFrame":
        """A row for each consumer, once the run is settled."""
        self._require_settlement()
        return self._frame("bills", subregion)

    def adjustments(self, subregion: str) -> "pl.DataFrame":
        """The consumers whose energy_kwh was cut to what is feasible."""
        return self._frame("adjustments", subregion)

    def sites(self, subregion: str) -> "pl.DataFrame":
        """A row for each site, and a column of its meter's kW for each period."""
        return self._frame("sites", subregion)

    def devices(self, subregion: str) -> "pl.DataFrame":
        """A row for each device, and a column of kW for each period."""
        return self._frame("devices", subregion)

    def states(self, subregion: str) -> "pl.DataFrame":
        """A row for each device, and a column of kWh or °C for the end of each period."""
        return self._frame("states", subregion)

    def site_bills(self, subregion: str) -> "pl.DataFrame":
        """A row for each site, once the run is settled: energy, fees and the peak fee."""
        self._require_settlement()
        return self._frame("site-bills", subregion)

    def savings(self, subregion: str) -> "pl.DataFrame":
        """A row for each site: its cost left alone and as planned, both at the planned prices."""
        return self._frame("savings", subregion)

    def misses(self, subregion: str) -> "pl.DataFrame":
        """A row for each limit passed and each target missed."""
        return self._frame("misses", subregion)

    def _require_settlement(self) -> None:
        if self.has_plan and self.settlement is None:
            raise VppcastError("the run is not settled, so it has no bills; give actual_kw for every subregion")

    def _require_plan(self) -> None:
        if not self.has_plan:
            raise VppcastError(f"the run is {self.status}, so it has no plan. {self.reason or ''}".strip())

    def _frame(self, kind: str, subregion: str) -> "pl.DataFrame":
        self._require_plan()
        if subregion not in self.subregions:
            raise VppcastError(f"there is no subregion {subregion}; the run has {', '.join(self.subregions)}")
        if (kind, subregion) not in self._frames:
            if ("schedules", subregion) in self._frames:
                raise VppcastError(f"{subregion} has no sites, so it has no {kind}")
            raise VppcastError(f"this result has no {kind}; use vppcast.run with consumers=True, or AggregatorClient")
        return joined([self._frames[kind, subregion]])

    def _by_period(self, columns: dict[str, Any]) -> "pl.DataFrame":
        import polars as pl

        self._require_plan()
        clock = self.clock
        times: dict[str, Any] = {"period": range(1, clock.periods + 1)}
        if clock.start:
            starts = [datetime.fromtimestamp(edge, UTC) for edge in clock.edges_s()[:-1]]
            times["start"] = pl.Series(starts).dt.convert_time_zone(clock.timezone)
        return joined([pl.DataFrame({**times, **columns})])
