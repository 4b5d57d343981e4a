"""What the operator reports about runs. Nothing here is about a single consumer."""

from datetime import datetime
from typing import Literal

import numpy as np
from pydantic import Field

from vppcast_core.messages.live.feed_status import LikeDayUse
from vppcast_core.messages.run_spec import Method, Scheme
from vppcast_core.values.base import Floats, Model, Vector
from vppcast_core.values.clock import Clock
from vppcast_core.values.price_curve import PriceCurve

Status = Literal["running", "converged", "degraded", "diverged", "infeasible", "failed", "cancelled"]


class HistoryUse(Model):
    """How much of a subregion's history its prediction rests on."""

    rows_used: int
    gaps_skipped: int
    model: Literal["weather", "physical", "linear"] | None = Field(
        None, description="Which one served, if the subregion has weather, panels or turbines."
    )
    note: str | None = Field(None, description="What the model left out, or why a better one could not serve.")


class SubregionResult(Model):
    """One subregion's totals in a plan, with one number a period. A masked run has only what the operator told it."""

    precision: list[float]
    demand_kw: list[float] | None = None
    expected_renewables_kw: list[float]
    net_demand_kw: list[float] | None = None
    history: HistoryUse | None = None
    quantiles_kw: dict[str, list[float]] | None = Field(None, description="Of output, at 0.1, 0.5 and 0.9.")
    curtailed_kw: list[float] | None = Field(None, description="At its own export limit; net demand is after it.")
    limits_passed: int | None = None
    targets_missed: int | None = None


class Totals(Model):
    """The sums over all subregions of what a masked run has for none of them."""

    demand_kw: list[float]
    curtailed_kw: list[float] | None = Field(None, description="At subregions' own export limits.")
    limits_passed: int | None = None
    targets_missed: int | None = None


class MaskedLosses(Model):
    """What a masked settlement has in place of each subregion's losses."""

    curtailed_at_limits_kw: list[float]
    curtailed_share: list[float] = Field(description="Of the output that subregions feed in.")
    unserved_share: list[float] = Field(description="Of the demand of those that draw power.")


class Settlement(Model):
    """A plan cleared again at real output."""

    price_per_kwh: list[float]
    net_demand_kw: list[float]
    curtailed_kw: list[float]
    shortfall_kw: list[float]
    actual_kw: dict[str, list[float]]
    market_payment: float = Field(description="What the VPP pays the market at these prices.")
    revision: int = Field(description="1, and one more each time that real output is corrected.")
    curtailed_at_limits_kw: dict[str, list[float]] | None = Field(
        None, description="By subregions at their own export limits, before `curtailed_kw`."
    )
    masked_losses: MaskedLosses | None = None


class RunSummary(Model):
    """As much of a run as a list of runs shows."""

    id: str
    name: str
    status: Status
    reason: str | None = None
    method: Method
    rounds: int = 0
    clock: Clock
    created_at: datetime
    finished_at: datetime | None = None


class RunResult(RunSummary):
    """A run's state, and its plan and settlement once it has them.

    Every list has one number a period. The plan's fields are there if the status is converged or degraded.
    """

    scheme: Scheme = "decentralized"
    simulated: bool = False
    preliminary_rounds: int | None = None
    price_per_kwh: list[float] | None = None
    net_demand_kw: list[float] | None = Field(None, description="At the VPP's bus, so after any curtailment.")
    curtailed_kw: list[float] | None = None
    imbalance_kw: float | None = Field(None, description="How far from balance the worst period is.")
    planned_cost: float | None = Field(None, description="Net demand at the planned prices.")
    prediction_cost: float | None = None
    subregions: dict[str, SubregionResult] = {}
    masked: bool | None = None
    totals: Totals | None = Field(None, description="There if the run is masked.")
    settlement: Settlement | None = None
    held: list[str] = Field([], description="Silent subregions whose last reply stood.")
    unreached: list[str] = Field([], description="Subregions that have yet to receive the commit or settlement.")
    infeasible_consumers: dict[str, int] = Field({}, description="Their aggregator's owner can see which.")
    bad_input: bool = Field(False, description="The run ended on a fault in some party's data.")
    currency: str | None = None
    dispatched: bool | None = Field(None, description="True unless it is a what-if: its plan takes force at commit.")
    away: list[str] | None = Field(None, description="Those of `held` that were planned around, and get no commit.")
    error_std_kw: list[float] | None = Field(None, description="Of total output, where prices are expected ones.")
    expected_cost: float | None = Field(None, description="The mean of `market_payment`, given that error.")
    like_day: list[LikeDayUse] | None = Field(None, description="Where a feed had no value, and a like day stood in.")

    def total_demand_kw(self) -> Floats:
        """Of all subregions in a plan, masked or not."""
        parts = [self.totals] if self.totals else self.subregions.values()
        total_kw: Floats = np.array([part.demand_kw for part in parts]).sum(axis=0)
        return total_kw


class Exchange(Model):
    """What crossed one subregion's boundary in one round. Of the sensitivity, the diagonal is kept."""

    intercept: Vector
    slope: Vector | None = None
    net_demand_kw: Vector | None = None
    masked_kw: Vector | None = Field(None, description="In its place, the masked reply, read as if it were not.")
    sensitivity_diagonal: Vector | None = None
    numbers_received: int
    held: bool = False


class Round(Model):
    """One exchange of signals and replies with all subregions."""

    round: int = Field(description="Counted from 1, preliminary rounds included.")
    preliminary: bool = False
    error_kw: float | None = Field(description="The imbalance or, under algorithm1, the largest move.")
    net_demand_kw: Vector
    subregions: dict[str, Exchange]


class RoundPage(Model):
    """Some of a run's rounds, and whether more may follow."""

    items: list[Round]
    more: bool = Field(description="There are further rounds, or the run may yet add some.")


class RunPage(Model):
    """Some runs, newest first, and where the next page starts."""

    items: list[RunSummary]
    next: int | None = Field(None, description="Pass it as `before` for the next page.")


class RunCurves(Model):
    """As much of each period's price curve as the run needed."""

    curves: list[PriceCurve]


class PartyState(Model):
    """Whether another party is ready, and if not, why."""

    party: str
    ready: bool
    problem: str | None = None


class Pruned(Model):
    """The reply to pruning: how many runs were removed."""

    runs: int
