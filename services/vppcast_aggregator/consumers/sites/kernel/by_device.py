"""Factors the system for a site with many devices, such as a depot, in time that grows only with their number.

Each device's ν is eliminated first, along its own chain of periods. That leaves a dense system for the meter's λ.
"""

import math

from vppcast_aggregator.consumers.jit import step
from vppcast_aggregator.consumers.sites.kernel.arrays import TINY, Filter, Groups, Site, clear
from vppcast_core.values.base import Floats

# Where a car is torn between periods at a fuse, the meter's matrix is singular but for rounding. This outweighs that.
_FIRMNESS = 1e-13


@step
def is_crowded(states: int, periods: int) -> bool:
    """Whether factoring by device takes fewer operations than factoring by period."""
    return 3 * states**3 > periods * (3 * states + periods)


@step
def factor_by_device(site: Site, groups: Groups, work: Filter) -> None:
    """Sets `meter` to the Cholesky factor of how far the whole meter gives way to its prices."""
    meter, periods = work.meter, len(site.balance)
    clear(meter, periods)
    for g in range(site.states, len(site.keep)):
        for t in range(periods):
            meter[t, t] += groups.give[g, t]
    for j in range(site.states):
        add_device(site, groups, work, j)
    for t in range(periods):
        least = _FIRMNESS * meter[t, t] + TINY
        meter[t, t] += least
        for k in range(t + 1):
            entry = meter[t, k]
            for i in range(k):
                entry -= meter[t, i] * meter[k, i]
            meter[t, k] = entry / meter[k, k] if k < t else math.sqrt(max(entry, least))


@step
def add_device(site: Site, groups: Groups, work: Filter, j: int) -> None:
    """Factors one device's chain of states, and adds its give to `meter`, on and below the diagonal.

    In a period, it gives way as far as its state can be made up for in `earlier` and in `later` ones.
    """
    periods, keep, room = len(site.balance), site.keep[j], groups.state_give[j]
    give, gained, spread = groups.give[j], groups.gained_give[j], groups.spread[j]
    own, later, carried = work.worst[0], work.worst[1], work.worst[2]
    for t in range(periods):
        own[t] = (spread[t] + gained[t] ** 2) / (give[t] + TINY)
    later[periods - 1] = room[periods - 1]
    for t in range(periods - 2, -1, -1):
        onward = own[t + 1] + later[t + 1]
        both = onward + keep[t + 1] ** 2 * room[t]
        later[t] = room[t] * onward / both if both > TINY else room[t]
    earlier = 0.0
    for t in range(periods):
        earlier *= keep[t] ** 2
        whole = own[t] + earlier + later[t]
        inverse = 1.0 / whole if whole > TINY else 0.0
        work.meter[t, t] += (spread[t] + give[t] * (earlier + later[t])) * inverse
        passed, scale = keep[t] * work.innovations[t - 1, j] if t else 0.0, gained[t] * inverse
        for k in range(t):
            carried[k] = carried[k] * passed if abs(carried[k]) > TINY else 0.0
            work.meter[t, k] -= scale * carried[k]
        carried[t] = gained[t]
        so_far = own[t] + earlier
        work.pivots[t, j] = pivot = 1.0 / (so_far + room[t]) if so_far + room[t] > TINY else 0.0
        work.innovations[t, j] = room[t] * pivot
        earlier = so_far * room[t] * pivot


@step
def solve_by_device(site: Site, groups: Groups, work: Filter, values: Floats) -> None:
    """By Woodbury's identity: each device alone, and then what the meter's prices add to that."""
    n, periods, meter = site.states, len(site.balance), work.meter
    prices, added = work.worst[3], groups.spread
    solve_chains(site, work, values)
    for t in range(periods):
        entry = 0.0
        for j in range(n):
            entry += groups.gained_give[j, t] * values[j, t]
        for k in range(t):
            entry -= meter[t, k] * prices[k]
        prices[t] = entry / meter[t, t]
    for t in range(periods - 1, -1, -1):
        prices[t] = price = prices[t] / meter[t, t]
        for k in range(t):
            prices[k] -= meter[t, k] * price
    for j in range(n):
        for t in range(periods):
            added[j, t] = groups.gained_give[j, t] * prices[t]
    solve_chains(site, work, added)
    for j in range(n):
        for t in range(periods):
            values[j, t] += added[j, t]


@step
def solve_chains(site: Site, work: Filter, values: Floats) -> None:
    """`innovations` holds the share of each period's value that is left for the next."""
    n, periods, left, keep = site.states, len(site.balance), work.innovations, site.keep
    for t in range(1, periods):
        for j in range(n):
            if abs(values[j, t - 1]) > TINY:
                values[j, t] += keep[j, t] * left[t - 1, j] * values[j, t - 1]
    for t in range(periods - 1, -1, -1):
        for j in range(n):
            values[j, t] *= work.pivots[t, j]
            if t + 1 < periods and abs(values[j, t + 1]) > TINY:
                values[j, t] += left[t, j] * keep[j, t + 1] * values[j, t + 1]


@step
def subtract_by_columns(site: Site, groups: Groups, work: Filter, count: float, total: Floats) -> None:
    """Takes Eᵀ·S⁻¹·E off `total`, with a solve for each period's price. E is in `groups.value`."""
    n, periods, reach, column = site.states, len(site.balance), groups.value, groups.wanted
    for k in range(periods):
        clear(column, n)
        for j in range(n):
            column[j, k] = reach[j, k]
        solve_by_device(site, groups, work, column)
        for j in range(n):
            for t in range(k, periods):
                total[t, k] -= count * reach[j, t] * column[j, t]
