"""A subregion's schedules at the committed prices, a page at a time."""

from dataclasses import dataclass

import numpy as np

from vppcast_aggregator.subregion.net_demand import Subregion
from vppcast_core.limits import MAX_PAGE_CELLS
from vppcast_core.messages.schedules import RowPage, SchedulePage, Utility
from vppcast_core.values.base import Floats, Ints


@dataclass(frozen=True)
class ConsumerPage:
    """Some consumers, and the `rows` of the fleet that hold their stays. `place_of` says whose each of those is."""

    page: RowPage
    rows: slice
    place_of: Ints | None = None

    def joined(self, by_row: Floats) -> Floats:
        """Each consumer's sum over its stays."""
        if self.place_of is None:
            return by_row
        own = (self.place_of >= 0) & (self.place_of < len(self.page.ids))
        sums = np.zeros((len(self.page.ids), *by_row.shape[1:]))
        np.add.at(sums, self.place_of[own], by_row[own])
        return sums


def page_of(subregion: Subregion, offset: int, limit: int) -> ConsumerPage:
    chosen = slice(offset, offset + min(limit, MAX_PAGE_CELLS // subregion.clock.periods))
    fleet = subregion.consumers
    if (consumer_of := fleet.consumer_of) is None:
        count = fleet.count[chosen].astype(np.int64)
        return ConsumerPage(RowPage(total=len(fleet.ids), offset=offset, ids=fleet.ids[chosen], count=count), chosen)
    first = np.unique(consumer_of, return_index=True)[1]
    ids, count = [fleet.ids[row] for row in first[chosen].tolist()], fleet.count[first[chosen]].astype(np.int64)
    own = np.flatnonzero((consumer_of >= chosen.start) & (consumer_of < chosen.stop))
    rows = slice(int(own[0]), int(own[-1]) + 1) if len(own) else slice(0, 0)
    return ConsumerPage(
        RowPage(total=len(first), offset=offset, ids=ids, count=count), rows, consumer_of[rows] - offset
    )


def schedule_page(subregion: Subregion, prices: Floats, offset: int, limit: int) -> SchedulePage:
    some = page_of(subregion, offset, limit)
    demand_kw = some.joined(subregion.consumers.schedules(prices, some.rows))
    return SchedulePage(**dict(some.page), clock=subregion.clock, demand_kw=demand_kw)


def total_utility(subregion: Subregion, prices: Floats) -> Utility:
    consumers, step = subregion.consumers, MAX_PAGE_CELLS // subregion.clock.periods
    utility_per_h = np.zeros(subregion.clock.periods)
    for start in range(0, len(consumers.count), step):
        utility_per_h += consumers.utility(prices, slice(start, start + step))
    hours = subregion.clock.hours
    return Utility(utility=utility_per_h * hours, prediction_cost=subregion.predictions.cost_per_h * hours)
