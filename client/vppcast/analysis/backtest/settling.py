"""A row for each period that a case is followed: what it bought at which price, and what else it cost."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from vppcast.analysis.backtest.predictions import UNMANAGED, Basis
from vppcast.results.result import Result
from vppcast.results.saving import curtailed_at_limit_kw, past_limits_kw
from vppcast_aggregator.embedded import ConsumerUsage, SiteUsage
from vppcast_core.messages.protocol import Clear
from vppcast_core.messages.run_spec import RunSpec
from vppcast_core.values.base import Floats
from vppcast_dso.embedded import Dso
from vppcast_operator.embedded import unserved_kw


@dataclass(frozen=True)
class Usage:
    """One subregion in the periods followed."""

    consumers: ConsumerUsage
    sites: SiteUsage

    @property
    def demand_kw(self) -> Floats:
        return self.consumers.demand_kw + self.sites.demand_kw


@dataclass(frozen=True)
class _Trade:
    """What the market made of a net demand, in each period of the horizon."""

    price_per_kwh: Floats
    net_demand_kw: Floats
    curtailed_kw: Floats
    shortfall_kw: Floats
    lost_kw: Floats


def planned_rows(basis: Basis, result: Result, usage: Mapping[str, Usage], real_prices: Floats | None) -> pl.DataFrame:
    settled, welfare, hours = result.settlement, result.welfare, result.clock.hours
    assert settled is not None and welfare is not None
    prices, net_kw, shortfall_kw = np.array([settled.price_per_kwh, settled.net_demand_kw, settled.shortfall_kw])
    lost_kw = unserved_kw(result, shortfall_kw).sum(axis=0)
    trade = _Trade(prices, net_kw, np.array(settled.curtailed_kw), shortfall_kw, lost_kw)
    rows = _rows(result, usage, trade, real_prices)

    def followed(values: Floats | list[float]) -> Floats:
        return np.array(values)[: len(rows)]

    surplus = followed(welfare.surplus_by_period)
    if real_prices is not None:
        utility = (
            followed(welfare.profit_by_period)
            + followed(prices) * (rows["demand_kw"].to_numpy() - followed(lost_kw)) * hours
        )
        surplus = utility - rows["cost"].to_numpy() - real_prices * rows["actual_kw"].to_numpy() * hours
    # A plan counts the peak of its whole horizon, which may never come. So the sites' costs are those followed.
    for summary in (report.sites for report in result._reports.values() if report.sites):
        surplus = surplus + followed(summary.planned.own_costs)
    expected_kw = np.sum([part.expected_renewables_kw for part in result.subregions.values()], axis=0)
    return rows.select(
        "start",
        pl.lit(basis).alias("basis"),
        pl.Series("expected_kw", followed(expected_kw)),
        "actual_kw",
        "demand_kw",
        pl.Series("planned_price_per_kwh", followed(result.price_per_kwh or [])),
        "settled_price_per_kwh",
        "cost",
        (pl.lit(surplus) - pl.sum_horizontal("fees", "peak_fees", "wear")).alias("surplus"),
        pl.exclude("start", "actual_kw", "demand_kw", "settled_price_per_kwh", "cost"),
    )


def unmanaged_rows(
    result: Result, horizon: RunSpec, dso: Dso, usage: Mapping[str, Usage], real_prices: Floats | None
) -> pl.DataFrame:
    """The market of the run `result` clears this demand in its place."""
    assert result.settlement is not None
    nets_kw = _net_demands_kw(result, usage)
    followed = len(next(iter(nets_kw.values())))
    net_kw = np.array(result.settlement.net_demand_kw)
    net_kw[:followed] = np.sum(list(nets_kw.values()), axis=0)
    output_kw = np.zeros(len(net_kw))
    output_kw[:followed] = sum(np.maximum(usage[name].demand_kw - kw, 0) for name, kw in nets_kw.items())
    message = Clear(
        run=result.id,
        clock=result.clock,
        planned_at_s=(horizon.planned_at or result.clock.start or result.created_at).timestamp(),
        net_demand_kw=net_kw,
        planned_price_per_kwh=np.array(result.price_per_kwh),
        tolerance_kw=result.imbalance_kw or 0.0,
    )
    cleared = dso.clear(message)
    curtailed_kw, shortfall_kw = np.minimum(cleared.curtailed_kw, output_kw), cleared.shortfall_kw
    trade = _Trade(cleared.price_per_kwh, net_kw + curtailed_kw, curtailed_kw, shortfall_kw, shortfall_kw)
    return _rows(result, usage, trade, real_prices).with_columns(basis=pl.lit(UNMANAGED))


def _net_demands_kw(result: Result, usage: Mapping[str, Usage]) -> dict[str, Floats]:
    """Each subregion's, with real output curtailed at its export limit."""
    assert result.settlement is not None
    nets_kw = {}
    for name, part in usage.items():
        actual_kw = np.array(result.settlement.actual_kw[name][: len(part.demand_kw)])
        net_kw = part.demand_kw - actual_kw
        nets_kw[name] = net_kw + curtailed_at_limit_kw(net_kw, actual_kw, result._reports[name])
    return nets_kw


def _rows(result: Result, usage: Mapping[str, Usage], trade: _Trade, real_prices: Floats | None) -> pl.DataFrame:
    assert result.settlement is not None
    demand_kw, hours = np.sum([part.demand_kw for part in usage.values()], axis=0), result.clock.hours
    followed = slice(len(demand_kw))
    prices = trade.price_per_kwh[followed] if real_prices is None else real_prices
    keys = [field.name for field in fields(SiteUsage) if field.name != "demand_kw"]
    totals = {key: np.sum([getattr(part.sites, key) for part in usage.values()], axis=0) for key in keys}
    totals["stored_kwh"] += np.sum([part.consumers.stored_kwh for part in usage.values()], axis=0)
    for name, net_kw in _net_demands_kw(result, usage).items():
        totals["over_limit_kwh"] += past_limits_kw(net_kw, result._reports[name]) * hours
    return pl.DataFrame(
        {
            "start": result.to_frame()["start"][followed],
            "actual_kw": np.sum(list(result.settlement.actual_kw.values()), axis=0)[followed],
            "demand_kw": demand_kw,
            "settled_price_per_kwh": prices,
            "cost": prices * (trade.net_demand_kw - trade.lost_kw)[followed] * hours,
            "curtailed_kwh": trade.curtailed_kw[followed] * hours,
            "shortfall_kwh": trade.shortfall_kw[followed] * hours,
            "undelivered": prices * trade.lost_kw[followed] * hours,
            "utility": np.sum([part.consumers.utility for part in usage.values()], axis=0),
            **totals,
        }
    )


def with_stored_value(periods: pl.DataFrame, price_per_kwh: float) -> pl.DataFrame:
    """One price serves a whole backtest. With one for each day, holding energy would seem to earn or lose."""
    value = pl.col("stored_kwh") * max(price_per_kwh, 0.0) + pl.col("stored_fees")
    return periods.with_columns(stored_value=value, surplus=pl.col("surplus") + value).drop("stored_kwh", "stored_fees")
