"""Takes each site from its last optimum to the one at the new prices and width."""

import numpy as np

from vppcast_aggregator.consumers.jit import step
from vppcast_aggregator.consumers.sites.kernel.arrays import Cells, Filter, Groups, Programs, Site, Totals
from vppcast_aggregator.consumers.sites.kernel.by_device import is_crowded
from vppcast_aggregator.consumers.sites.kernel.cells import (
    centre,
    keep_reduced_costs,
    push_towards,
    step_lengths,
    take_step,
    weigh,
)
from vppcast_aggregator.consumers.sites.kernel.direction import factor, find_direction
from vppcast_aggregator.consumers.sites.kernel.totals import add_demand, add_drift, add_sensitivity
from vppcast_core.values.base import Floats

# A last step that moves every cell by less than this share of its room leaves an error of the square of that.
_SETTLED = 0.05
_NARROWING = 0.1
# A change of price of more widths than this is approached from a wider smoothing.
_WIDTHS_A_STEP = 30.0
# Steps at one width before it is raised. Each device may block one more, and each time the patience doubles.
_PATIENCE = 12
_MOST_STEPS = 2000


def respond(programs: Programs, price_change: Floats, last_width: float, width: float, totals: Totals) -> None:
    periods = len(price_change)
    most_columns = most_groups = most_states = meter_rows = 0
    for row in range(len(programs.sites_alike)):
        most_columns = max(most_columns, programs.first_column[row + 1] - programs.first_column[row])
        most_groups = max(most_groups, programs.first_group[row + 1] - programs.first_group[row])
        if is_crowded(programs.states[row], periods):
            meter_rows = periods
        else:
            most_states = max(most_states, programs.states[row])
    a, b = np.empty((8, most_columns, periods)), np.empty((8, most_groups + 1, periods))
    cells = Cells(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7])
    groups = Groups(b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7])
    c = np.empty((2, periods, most_groups))
    work = Filter(
        np.empty((periods, most_states, most_states)),
        np.empty((meter_rows, meter_rows)),
        c[0],
        c[1],
        np.empty((most_states, most_states)),
        np.empty(most_groups),
        np.empty(periods),
        np.empty((4, periods)),
    )
    start_width = max(last_width, width)
    for t in range(periods):
        start_width = max(start_width, abs(price_change[t]) / _WIDTHS_A_STEP)
    for row in range(len(programs.sites_alike)):
        columns = slice(programs.first_column[row], programs.first_column[row + 1])
        own = slice(programs.first_group[row], programs.first_group[row + 1])
        site = Site(
            programs.states[row],
            own.stop - own.start - 2,
            is_crowded(programs.states[row], periods),
            programs.balance[row],
            programs.keep[own],
            programs.inflow[own],
            programs.role[columns],
            programs.group[columns],
            programs.weight[columns],
            programs.size[columns],
            programs.gain[columns],
            programs.reduced_cost[columns],
        )
        count = programs.sites_alike[row]
        steps = follow_path(site, cells, groups, work, price_change, start_width, width)
        totals.counts[0] += steps
        totals.counts[1] += steps == _MOST_STEPS
        add_demand(site, cells, count, totals.flows[own], totals.demand)
        if len(totals.sensitivity):
            add_drift(site, cells, groups, work, count, totals.drift)
            add_sensitivity(site, cells, groups, work, count, totals.sensitivity)


@step
def follow_path(
    site: Site, cells: Cells, groups: Groups, work: Filter, price_change: Floats, start_width: float, width: float
) -> int:
    """Goes from the stored reduced costs to the optimum at the new prices and width, and returns the steps taken."""
    centre(site, cells, start_width)
    aim, pending, stalled, steps = max(width, _NARROWING * start_width), 1.0, 0, 0
    patience = _PATIENCE + site.states
    while steps < _MOST_STEPS:
        steps += 1
        weigh(site, cells, groups)
        factor(site, groups, work)
        push_towards(site, cells, aim, price_change, pending)
        find_direction(site, cells, groups, work, 1.0)
        primal, dual, largest = step_lengths(site, cells, work, aim)
        take_step(site, cells, aim, primal, dual)
        pending *= 1.0 - dual
        if aim == width and largest < _SETTLED:
            break
        stalled += 1
        if min(primal, dual) > 0.6 and aim > width:
            aim, stalled = max(width, _NARROWING * aim), 0
        elif stalled == patience:
            keep_reduced_costs(site, cells)
            aim, stalled, patience = 100 * aim, 0, 2 * patience
            centre(site, cells, aim)
    keep_reduced_costs(site, cells)
    return steps
