"""What a subregion's consumers would lose by going without power, for the total surplus of a run with a shortfall."""

import numpy as np

from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_core.limits import MAX_PAGE_CELLS
from vppcast_core.messages.schedules import Shedding
from vppcast_core.values.base import Floats


def shedding_of(loads: FlexibleLoads, prices: Floats) -> Shedding:
    """Consumers who go without a share c of their spare demand x lose c·x·(t − u·D) + c²·u·x²/2 of utility."""
    totals, step = np.zeros((3, len(prices))), MAX_PAGE_CELLS // len(prices)
    for start in range(0, len(loads.count), step):
        rows = slice(start, start + step)
        demand_kw = loads.schedules(prices, rows)
        spare_kw = np.maximum(demand_kw - np.maximum(loads.least_kw(rows), 0.0), 0.0)
        spare_kw[~np.isnan(loads.need[rows])] = 0.0
        linear, quadratic = loads.utility_in_stay(rows)
        terms = spare_kw, spare_kw * (linear - quadratic * demand_kw), quadratic * spare_kw**2 / 2
        totals += [loads.count[rows] @ term for term in terms]
    return Shedding(spare_kw=totals[0], linear_loss_per_h=totals[1], quadratic_loss_per_h=totals[2])
