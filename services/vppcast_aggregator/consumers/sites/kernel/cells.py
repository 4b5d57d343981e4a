"""Each cell's part in a Newton step: where it stands, where it is pushed, and how far it may go.

A cell is filled to a share x, with s = 1 − x left empty. Its bounds have the multipliers z and v, and z − v is its
reduced cost over its weight. At the optimum x·z = s·v = μ, so reduced costs alone fix the point, and they are all that
is kept from one round to the next. They are only ever added to, and so a huge penalty never swallows the last digits
of a price.
"""

import math

from vppcast_aggregator.consumers.jit import step
from vppcast_aggregator.consumers.sites.kernel.arrays import FLOW, PEAK, TINY, Cells, Filter, Groups, Site, clear
from vppcast_core.values.base import Floats

_TO_BOUNDARY = 0.99


@step
def centre(site: Site, cells: Cells, width: float) -> None:
    """Puts each cell where its reduced cost r would have it: μ/x − μ/s = r."""
    x, s, z, v, size, reduced_cost = cells.x, cells.s, cells.z, cells.v, site.size, site.reduced_cost
    for c in range(len(size)):
        per_weight = 1.0 / site.weight[c]
        for t in range(size.shape[1]):
            r = reduced_cost[c, t] * size[c, t] * per_weight
            root = abs(r) + math.sqrt(r * r + 4 * width * width)
            large = width + 0.5 * root
            near = width / large
            small = width / (1.0 - near)
            x[c, t], s[c, t] = (near, 1.0 - near) if r > 0 else (1.0 - near, near)
            z[c, t], v[c, t] = (large, small) if r > 0 else (small, large)


@step
def keep_reduced_costs(site: Site, cells: Cells) -> None:
    z, v, size, reduced_cost = cells.z, cells.v, site.size, site.reduced_cost
    for c in range(len(size)):
        weight = site.weight[c]
        for t in range(size.shape[1]):
            reduced_cost[c, t] = (z[c, t] - v[c, t]) * weight / max(size[c, t], TINY) if size[c, t] > 0 else 0.0


@step
def weigh(site: Site, cells: Cells, groups: Groups) -> None:
    """Works out how far each cell, and each group, gives way to its price."""
    x, s, z, v, over_x, over_s, softness, give = cells
    size, gain, periods, count = site.size, site.gain, site.size.shape[1], len(site.keep)
    for sums in (groups.give, groups.state_give, groups.gained_give, groups.spread):
        clear(sums, count)
    for c in range(len(size)):
        g, per_weight = site.group[c], 1.0 / site.weight[c]
        for t in range(periods):
            both = 1.0 / (x[c, t] * s[c, t])
            over_x[c, t], over_s[c, t] = both * s[c, t], both * x[c, t]
            softness[c, t] = 1.0 / (both * (z[c, t] * s[c, t] + v[c, t] * x[c, t]))
        if site.role[c] == PEAK:
            continue
        total = groups.give[g] if site.role[c] == FLOW else groups.state_give[g]
        for t in range(periods):
            give[c, t] = softness[c, t] * size[c, t] * size[c, t] * per_weight
            total[t] += give[c, t]
        if site.role[c] == FLOW and g < site.states:
            gained, spread = groups.gained_give[g], groups.spread[g]
            for t in range(periods):
                gained[t] += give[c, t] * gain[c, t]
            earlier = c - 1
            while earlier >= 0 and site.group[earlier] == g:
                for t in range(periods):
                    spread[t] += give[c, t] * give[earlier, t] * (gain[c, t] - gain[earlier, t]) ** 2
                earlier -= 1
    sum_the_others(groups.give, count, groups.others)


@step
def sum_the_others(give: Floats, count: int, others: Floats) -> None:
    """From both ends, since taking a group from the total would leave only rounding."""
    running, periods = others[count], give.shape[1]
    for t in range(periods):
        running[t] = 0.0
    for g in range(count):
        for t in range(periods):
            others[g, t] = running[t]
            running[t] += give[g, t]
    for t in range(periods):
        running[t] = 0.0
    for g in range(count - 1, -1, -1):
        for t in range(periods):
            others[g, t] += running[t]
            running[t] += give[g, t]
    for t in range(periods):
        running[t] = 1.0 / (running[t] + TINY)


@step
def push_towards(site: Site, cells: Cells, width: float, price_change: Floats, pending: float) -> None:
    """Sets the step that each cell would take if no row held it. The grid's cells earn the price."""
    _, _, z, v, over_x, over_s, softness, move = cells
    for c in range(len(site.size)):
        priced = pending / site.weight[c] if site.group[c] == site.grid and site.role[c] == FLOW else 0.0
        for t in range(len(price_change)):
            pull = width * (over_x[c, t] - over_s[c, t]) - (z[c, t] - v[c, t])
            move[c, t] = softness[c, t] * (pull + priced * site.size[c, t] * price_change[t])


@step
def step_lengths(site: Site, cells: Cells, work: Filter, width: float) -> tuple[float, float, float]:
    """How much of the step keeps x and s, and z and v, above zero; and its largest share of any of them."""
    _, _, z, v, over_x, over_s, _, move = cells
    worst, periods = work.worst, len(site.balance)
    clear(worst, 3)
    primal, dual, growth = worst[0], worst[1], worst[2]
    for c in range(len(site.size)):
        for t in range(periods):
            of_x, of_s, both = move[c, t] * over_x[c, t], -move[c, t] * over_s[c, t], width / (z[c, t] * v[c, t])
            of_z, of_v = both * v[c, t] * over_x[c, t] - 1.0 - of_x, both * z[c, t] * over_s[c, t] - 1.0 - of_s
            primal[t] = larger(primal[t], larger(-of_x, -of_s))
            dual[t] = larger(dual[t], larger(-of_z, -of_v))
            growth[t] = larger(growth[t], larger(larger(of_x, of_s), larger(of_z, of_v)))
    most_primal = most_dual = most_growth = TINY
    for t in range(periods):
        most_primal, most_dual = larger(most_primal, primal[t]), larger(most_dual, dual[t])
        most_growth = larger(most_growth, growth[t])
    largest = larger(most_growth, larger(most_primal, most_dual))
    return min(1.0, _TO_BOUNDARY / most_primal), min(1.0, _TO_BOUNDARY / most_dual), largest


@step
def larger(a: float, b: float) -> float:
    """One vector instruction, which `max` is not."""
    return a if a > b else b


@step
def take_step(site: Site, cells: Cells, width: float, primal: float, dual: float) -> None:
    x, s, z, v, over_x, over_s, _, move = cells
    for c in range(len(site.size)):
        for t in range(len(site.balance)):
            z[c, t] += dual * ((width - z[c, t] * move[c, t]) * over_x[c, t] - z[c, t])
            v[c, t] += dual * ((width + v[c, t] * move[c, t]) * over_s[c, t] - v[c, t])
        for t in range(len(site.balance)):
            x[c, t] += primal * move[c, t]
            s[c, t] -= primal * move[c, t]
