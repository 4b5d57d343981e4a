"""The numbers that a run's words and charts rest on."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vppcast_core.messages.run_result import Round, RunResult
from vppcast_core.values.base import Floats


@dataclass(frozen=True)
class Step:
    """As much of a round as convergence needs, so that a long run's signals need not stay in memory."""

    round: int
    preliminary: bool
    error_kw: float | None
    mean_net_demand_kw: float

    @classmethod
    def of(cls, record: Round) -> Self:
        return cls(record.round, record.preliminary, record.error_kw, float(record.net_demand_kw.mean()))


@dataclass(frozen=True)
class Balance:
    """Demand against renewables, in one subregion or in all."""

    name: str
    demand_kw: Floats
    expected_kw: Floats
    actual_kw: Floats | None


@dataclass(frozen=True)
class Trade:
    """What the VPP and the market exchange, as planned or as settled."""

    label: str
    price_per_kwh: Floats
    net_demand_kw: Floats
    curtailed_kw: Floats
    shortfall_kw: Floats
    cost: float
    hours: float
    currency: str | None

    @property
    def costs(self) -> Floats:
        """By period."""
        return self.price_per_kwh * (self.net_demand_kw - self.shortfall_kw) * self.hours

    @property
    def bought_kwh(self) -> float:
        return float(np.maximum(self.net_demand_kw - self.shortfall_kw, 0).sum()) * self.hours

    @property
    def sold_kwh(self) -> float:
        return float(np.maximum(-self.net_demand_kw, 0).sum()) * self.hours

    @property
    def curtailed_kwh(self) -> float:
        return round(float(self.curtailed_kw.sum()) * self.hours, 3)

    @property
    def shortfall_kwh(self) -> float:
        return round(float(self.shortfall_kw.sum()) * self.hours, 3)


@dataclass(frozen=True)
class Plan:
    """A plan's totals: for each subregion unless it is masked, for all of them, and with the market."""

    subregions: list[Balance]
    total: Balance
    planned: Trade
    settled: Trade | None

    @property
    def trades(self) -> list[Trade]:
        return [self.planned, self.settled] if self.settled else [self.planned]


def plan_of(result: RunResult) -> Plan | None:
    if result.price_per_kwh is None:
        return None
    real, hours, currency = result.settlement, result.clock.hours, result.currency
    parts = [
        Balance(
            name,
            np.array(part.demand_kw),
            np.array(part.expected_renewables_kw),
            np.array(real.actual_kw[name]) if real else None,
        )
        for name, part in result.subregions.items()
        if not result.masked
    ]
    total = Balance(
        "All subregions",
        result.total_demand_kw(),
        np.sum([part.expected_renewables_kw for part in result.subregions.values()], axis=0),
        np.sum(list(real.actual_kw.values()), axis=0) if real else None,
    )
    prices, net_kw, curtailed_kw = np.array([result.price_per_kwh, result.net_demand_kw, result.curtailed_kw])
    planned = Trade(
        "Planned", prices, net_kw, curtailed_kw, np.zeros_like(prices), result.planned_cost or 0.0, hours, currency
    )
    if real is None:
        return Plan(parts, total, planned, None)
    prices, net_kw, curtailed_kw, shortfall_kw = np.array(
        [real.price_per_kwh, real.net_demand_kw, real.curtailed_kw, real.shortfall_kw]
    )
    settled = Trade("Settled", prices, net_kw, curtailed_kw, shortfall_kw, real.market_payment, hours, currency)
    return Plan(parts, total, planned, settled)
