"""Adds a solved site's demand, and its slopes in the price and the width, to the totals."""

from vppcast_aggregator.consumers.jit import step
from vppcast_aggregator.consumers.sites.kernel.arrays import FLOW, Cells, Filter, Groups, Site, clear
from vppcast_aggregator.consumers.sites.kernel.by_device import subtract_by_columns
from vppcast_aggregator.consumers.sites.kernel.by_period import carry_forward, weigh_by_inverse
from vppcast_aggregator.consumers.sites.kernel.direction import find_direction, has_peak, peak_terms
from vppcast_core.values.base import Floats


@step
def add_demand(site: Site, cells: Cells, count: float, flows: Floats, demand: Floats) -> None:
    clear(flows, len(flows))
    for c in range(len(site.size)):
        if site.role[c] == FLOW and site.group[c] != site.grid:
            flow = flows[site.group[c]]
            for t in range(len(demand)):
                flow[t] += site.size[c, t] * cells.x[c, t]
                demand[t] += count * site.size[c, t] * cells.x[c, t]


@step
def add_drift(site: Site, cells: Cells, groups: Groups, work: Filter, count: float, drift: Floats) -> None:
    """d(demand)/dμ."""
    for c in range(len(site.size)):
        for t in range(len(drift)):
            cells.move[c, t] = cells.softness[c, t] * (cells.over_x[c, t] - cells.over_s[c, t])
    find_direction(site, cells, groups, work, 0.0)
    for c in range(len(site.size)):
        if site.role[c] == FLOW and site.group[c] != site.grid:
            for t in range(len(drift)):
                drift[t] += count * site.size[c, t] * cells.move[c, t]


@step
def add_sensitivity(site: Site, cells: Cells, groups: Groups, work: Filter, count: float, total: Floats) -> None:
    """Adds −d(demand)/d(price) = diag(d) − Eᵀ·S⁻¹·E, with S the system for ν, and E how a price reaches it."""
    n, periods, grid = site.states, len(site.balance), site.grid
    reach, over_total, give = groups.value, groups.others[len(site.keep)], groups.give
    for t in range(periods):
        total[t, t] += count * give[grid, t] * groups.others[grid, t] * over_total[t]
    for j in range(n):
        for t in range(periods):
            through = groups.others[grid, t] if j == grid else -give[grid, t]
            reach[j, t] = through * groups.gained_give[j, t] * over_total[t]
    if site.crowded:
        subtract_by_columns(site, groups, work, count, total)
    else:
        weigh_by_inverse(site, work, reach)
        carry_forward(site, work, reach, groups.wanted, count, total)
    if has_peak(site):
        peak_give, denominator = peak_terms(site, cells, groups)
        through_peak = work.meter_price
        for t in range(periods):
            through_peak[t] = 0.0
            for j in range(n):
                through_peak[t] += reach[j, t] * groups.peak_value[j, t]
            scale = count * peak_give / denominator * through_peak[t]
            for k in range(t + 1):
                total[t, k] += scale * through_peak[k]
