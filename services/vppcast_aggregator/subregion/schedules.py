"""A subregion's schedules at the committed prices, a page at a time."""

import numpy as np

from vppcast_aggregator.subregion.net_demand import Subregion
from vppcast_core.limits import MAX_PAGE_CELLS
from vppcast_core.messages.schedules import RowPage, SchedulePage, Utility
from vppcast_core.values.base import Floats


def page_of(subregion: Subregion, offset: int, limit: int) -> tuple[slice, RowPage]:
    rows = slice(offset, offset + min(limit, MAX_PAGE_CELLS // subregion.clock.periods))
    consumers = subregion.consumers
    count = consumers.count[rows].astype(np.int64)
    return rows, RowPage(total=len(consumers.ids), offset=offset, ids=consumers.ids[rows], count=count)


def schedule_page(subregion: Subregion, prices: Floats, offset: int, limit: int) -> SchedulePage:
    rows, page = page_of(subregion, offset, limit)
    return SchedulePage(**dict(page), clock=subregion.clock, demand_kw=subregion.consumers.schedules(prices, rows))


def total_utility(subregion: Subregion, prices: Floats) -> Utility:
    consumers, step = subregion.consumers, MAX_PAGE_CELLS // subregion.clock.periods
    utility_per_h = np.zeros(subregion.clock.periods)
    for start in range(0, len(consumers.count), step):
        utility_per_h += consumers.utility(prices, slice(start, start + step))
    hours = subregion.clock.hours
    return Utility(utility=utility_per_h * hours, prediction_cost=subregion.predictions.cost_per_h * hours)
