"""Finds the Newton step that keeps every row.

A step changes the meter's price by λ and the value of each state by ν. Cell by cell, it fills

    Δ(kW) = push − give·(change in reduced cost)
"""

from vppcast_aggregator.consumers.jit import step
from vppcast_aggregator.consumers.sites.kernel.arrays import FLOW, PEAK, STATE, Cells, Filter, Groups, Site, clear
from vppcast_aggregator.consumers.sites.kernel.by_device import factor_by_device, solve_by_device
from vppcast_aggregator.consumers.sites.kernel.by_period import factor_by_period, solve_by_period
from vppcast_core.values.base import Floats


@step
def find_direction(site: Site, cells: Cells, groups: Groups, work: Filter, mend: float) -> None:
    """Corrects `move` so that every row holds. With `mend` 0, rows are left as far from holding as they are."""
    n, periods = site.states, len(site.balance)
    value, meter_price, over_total = groups.value, work.meter_price, groups.others[len(site.keep)]
    gather_rows(site, cells, groups, meter_price, mend)
    for j in range(n):
        for t in range(periods):
            value[j, t] -= groups.gained_give[j, t] * meter_price[t] * over_total[t]
    solve(site, groups, work, value)
    if has_peak(site):
        give, denominator = peak_terms(site, cells, groups)
        peak_price, c = 0.0, peak_column(site)
        for t in range(periods):
            peak_price += value[site.grid, t] / denominator
        cells.move[c, 0] -= give * peak_price / site.size[c, 0]
        for j in range(n):
            for t in range(periods):
                value[j, t] -= give * peak_price * groups.peak_value[j, t]
    for j in range(n):
        for t in range(periods):
            meter_price[t] -= groups.gained_give[j, t] * value[j, t]
    for t in range(periods):
        meter_price[t] *= over_total[t]
    give_way(site, cells, groups, meter_price)


@step
def factor(site: Site, groups: Groups, work: Filter) -> None:
    if site.crowded:
        factor_by_device(site, groups, work)
    else:
        factor_by_period(site, groups, work)
    if has_peak(site):
        clear(groups.peak_value, site.states)
        for t in range(len(site.balance)):
            groups.peak_value[site.grid, t] = 1.0
        solve(site, groups, work, groups.peak_value)


@step
def solve(site: Site, groups: Groups, work: Filter, values: Floats) -> None:
    """Replaces the right-hand sides in `values` with the solution of the system for ν, without its peak."""
    if site.crowded:
        solve_by_device(site, groups, work, values)
    else:
        solve_by_period(site, work, values)


@step
def has_peak(site: Site) -> bool:
    return site.states > site.grid


@step
def peak_column(site: Site) -> int:
    c = len(site.role) - 1
    while site.role[c] != PEAK:
        c -= 1
    return c


@step
def peak_terms(site: Site, cells: Cells, groups: Groups) -> tuple[float, float]:
    """The peak is in every period's row. These are its give, and Sherman and Morrison's denominator."""
    c, total = peak_column(site), 0.0
    give = cells.softness[c, 0] * site.size[c, 0] ** 2 / site.weight[c]
    for t in range(len(site.balance)):
        total += groups.peak_value[site.grid, t]
    return give, 1.0 + give * total


@step
def gather_rows(site: Site, cells: Cells, groups: Groups, excess: Floats, mend: float) -> None:
    """How far the meter's rows (`excess`) and the states' (`value`) would be from holding after `move`."""
    x, move, size, gain, value, wanted = cells.x, cells.move, site.size, site.gain, groups.value, groups.wanted
    periods = len(excess)
    clear(value, len(site.keep))
    clear(wanted, site.states)
    for t in range(periods):
        excess[t] = -mend * site.balance[t]
    for c in range(len(size)):
        g = site.group[c]
        if site.role[c] == FLOW:
            for t in range(periods):
                amount = size[c, t] * (mend * x[c, t] + move[c, t])
                excess[t] += amount
                value[g, t] += gain[c, t] * amount
        elif site.role[c] == STATE:
            for t in range(periods):
                wanted[g, t] += size[c, t] * (mend * x[c, t] + move[c, t])
        else:
            for t in range(periods):
                value[g, t] += size[c, 0] * (mend * x[c, 0] + move[c, 0])
    for j in range(site.states):
        for t in range(periods):
            value[j, t] += mend * site.inflow[j, t] - wanted[j, t]
        later, keep = value[j, 1:], site.keep[j, 1:]
        for t in range(periods - 1):
            later[t] += keep[t] * wanted[j, t]


@step
def give_way(site: Site, cells: Cells, groups: Groups, meter_price: Floats) -> None:
    move, softness, size, gain, value, held = (
        cells.move,
        cells.softness,
        site.size,
        site.gain,
        groups.value,
        groups.wanted,
    )
    periods = len(meter_price)
    for j in range(site.states):
        later, keep = value[j, 1:], site.keep[j, 1:]
        for t in range(periods - 1):
            held[j, t] = keep[t] * later[t] - value[j, t]
        held[j, periods - 1] = -value[j, periods - 1]
    for c in range(len(size)):
        g, per_weight = site.group[c], 1.0 / site.weight[c]
        if site.role[c] == FLOW:
            for t in range(periods):
                move[c, t] -= softness[c, t] * size[c, t] * per_weight * (meter_price[t] + gain[c, t] * value[g, t])
        elif site.role[c] == STATE:
            for t in range(periods):
                move[c, t] -= softness[c, t] * size[c, t] * per_weight * held[g, t]
