"""Schedules, bills and utility, worked out again from the committed prices whenever the owner asks."""

import numpy as np

from vppcast_aggregator.subregion.net_demand import Subregion
from vppcast_core.limits import MAX_PAGE_CELLS
from vppcast_core.messages.protocol import Settle
from vppcast_core.messages.schedules import BillPage, RowPage, SchedulePage, Utility
from vppcast_core.values.base import Floats


def _page(subregion: Subregion, offset: int, limit: int) -> tuple[slice, RowPage]:
    rows = slice(offset, offset + min(limit, MAX_PAGE_CELLS // subregion.clock.periods))
    consumers = subregion.consumers
    count = consumers.count[rows].astype(np.int64)
    return rows, RowPage(total=len(consumers.ids), offset=offset, ids=consumers.ids[rows], count=count)


def schedule_page(subregion: Subregion, prices: Floats, offset: int, limit: int) -> SchedulePage:
    rows, page = _page(subregion, offset, limit)
    return SchedulePage(**dict(page), clock=subregion.clock, demand_kw=subregion.consumers.schedules(prices, rows))


def bill_page(subregion: Subregion, prices: Floats, settled: Settle, offset: int, limit: int) -> BillPage:
    """Energy is charged at the real-time price. The buyers of predictions share their cost equally."""
    rows, page = _page(subregion, offset, limit)
    hours = subregion.clock.hours
    energy_kwh = subregion.consumers.schedules(prices, rows) * hours
    fee = subregion.prediction_cost_per_h.sum() * hours / max(subregion.consumers.count.sum(), 1)
    return BillPage(
        **dict(page),
        energy_kwh=energy_kwh.sum(axis=1),
        energy_charge=energy_kwh @ settled.price_per_kwh,
        prediction_fee=np.full(len(energy_kwh), fee),
        fixed_demand_charge=float(subregion.fixed_demand_kw @ settled.price_per_kwh) * hours,
        renewables_value=float(settled.delivered_kw @ settled.price_per_kwh) * hours,
    )


def total_utility(subregion: Subregion, prices: Floats) -> Utility:
    consumers, step = subregion.consumers, MAX_PAGE_CELLS // subregion.clock.periods
    utility_per_h = np.zeros(subregion.clock.periods)
    for start in range(0, len(consumers.ids), step):
        rows = slice(start, start + step)
        utility_per_h += consumers.utility(consumers.schedules(prices, rows), rows)
    hours = subregion.clock.hours
    return Utility(utility=utility_per_h * hours, prediction_cost=subregion.prediction_cost_per_h * hours)
