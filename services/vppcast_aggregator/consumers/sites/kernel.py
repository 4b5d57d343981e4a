"""Solves each site's smoothed linear program by primal-dual Newton steps, and adds up demand and its slopes.

program.py describes the cells, groups and rows. A cell is filled to a share x, with s = 1 − x left empty. Its bounds
have the multipliers z and v, and z − v is its reduced cost over its weight. At the optimum x·z = s·v = μ, so reduced
costs alone fix the point, and they are all that is kept from one round to the next. They are only ever added to, and
so a huge penalty never swallows the last digits of a price.

A step changes the meter's price by λ and the value of each state by ν. Cell by cell, it fills

    Δ(kW) = push − give·(change in reduced cost)

Each period's λ is eliminated first. That leaves a block-tridiagonal system for ν, which is factored as a Kalman filter
would, one state at a time, with no subtraction on the diagonal: `give` spans thirty powers of ten.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.jit import step
from vppcast_core.values.base import Floats, Ints

FLOW, STATE, PEAK = range(3)
# A last step that moves every cell by less than this share of its room leaves an error of the square of that.
_SETTLED = 0.05
_TO_BOUNDARY = 0.99
_NARROWING = 0.1
# A change of price of more widths than this is approached from a wider smoothing.
_WIDTHS_A_STEP = 30.0
_PATIENCE, _MOST_STEPS = 12, 400
_TINY = 1e-140


class Programs(NamedTuple):
    """Some sites' programs. A site's groups with a state come first, and its last two are the grid and the sun."""

    sites_alike: Floats
    first_column: Ints
    first_group: Ints
    states: Ints
    balance: Floats
    keep: Floats
    inflow: Floats
    role: NDArray[np.int8]
    group: Ints
    weight: Floats
    size: Floats
    gain: Floats
    reduced_cost: Floats


class Totals(NamedTuple):
    """`flows` is set, for each group. The rest are added to; `sensitivity` only on and below its diagonal.

    `counts` are the steps taken, and the sites that did not settle.
    """

    flows: Floats
    demand: Floats
    drift: Floats
    sensitivity: Floats
    counts: Ints


class Site(NamedTuple):
    """One site's part of `Programs`."""

    states: int
    grid: int
    balance: Floats
    keep: Floats
    inflow: Floats
    role: NDArray[np.int8]
    group: Ints
    weight: Floats
    size: Floats
    gain: Floats
    reduced_cost: Floats


class Cells(NamedTuple):
    """A row for each column of a site. `softness` is 1/(z/x + v/s), and `move` the step in x."""

    x: Floats
    s: Floats
    z: Floats
    v: Floats
    over_x: Floats
    over_s: Floats
    softness: Floats
    move: Floats


class Groups(NamedTuple):
    """A row for each group of a site. The last row of `others` is for the whole meter, and holds 1/Σ give."""

    give: Floats
    state_give: Floats
    gained_give: Floats
    spread: Floats
    others: Floats
    value: Floats
    peak_value: Floats
    wanted: Floats


class Filter(NamedTuple):
    """The factored system, period by period, and room to work in."""

    gains: Floats
    pivots: Floats
    innovations: Floats
    square: Floats
    vector: Floats
    meter_price: Floats
    worst: Floats


def respond(programs: Programs, price_change: Floats, last_width: float, width: float, totals: Totals) -> None:
    periods = len(price_change)
    most_columns = most_groups = 0
    for row in range(len(programs.sites_alike)):
        most_columns = max(most_columns, programs.first_column[row + 1] - programs.first_column[row])
        most_groups = max(most_groups, programs.first_group[row + 1] - programs.first_group[row])
    a, b = np.empty((8, most_columns, periods)), np.empty((8, most_groups + 1, periods))
    cells = Cells(a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7])
    groups = Groups(b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7])
    c = np.empty((2, periods, most_groups))
    work = Filter(
        np.empty((periods, most_groups, most_groups)),
        c[0],
        c[1],
        np.empty((most_groups, most_groups)),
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
        add_drift(site, cells, groups, work, count, totals.drift)
        if len(totals.sensitivity):
            add_sensitivity(site, cells, groups, work, count, totals.sensitivity)


@step
def follow_path(
    site: Site, cells: Cells, groups: Groups, work: Filter, price_change: Floats, start_width: float, width: float
) -> int:
    """Goes from the stored reduced costs to the optimum at the new prices and width, and returns the steps taken."""
    centre(site, cells, start_width)
    aim, pending, stalled, steps = max(width, _NARROWING * start_width), 1.0, 0, 0
    while steps < _MOST_STEPS:
        steps += 1
        weigh(site, cells, groups)
        factor(site, cells, groups, work)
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
        elif stalled == _PATIENCE:
            keep_reduced_costs(site, cells)
            aim, stalled = 100 * aim, 0
            centre(site, cells, aim)
    keep_reduced_costs(site, cells)
    return steps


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
            reduced_cost[c, t] = (z[c, t] - v[c, t]) * weight / max(size[c, t], _TINY) if size[c, t] > 0 else 0.0


@step
def clear(rows: Floats, count: int) -> None:
    for row in range(count):
        for t in range(rows.shape[1]):
            rows[row, t] = 0.0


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
        running[t] = 1.0 / (running[t] + _TINY)


@step
def factor(site: Site, cells: Cells, groups: Groups, work: Filter) -> None:
    """`square` is how far the states so far can be moved together, for a unit of their value."""
    n, periods = site.states, len(site.balance)
    square, gains, keep, gained, spread = work.square, work.gains, site.keep, groups.gained_give, groups.spread
    over_total = groups.others[len(keep)]
    for j in range(n):
        for t in range(periods):
            passed_on = gained[j, t] * gained[j, t] * groups.others[j, t] * over_total[t]
            spread[j, t] = (spread[j, t] + passed_on) / (groups.give[j, t] + _TINY)
        for i in range(n):
            square[j, i] = 0.0
    for t in range(periods):
        for j in range(n):
            own, kept, share = square[j, j], keep[j, t], gained[j, t] * over_total[t]
            for i in range(n):
                square[j, i] = square[j, i] * kept * keep[i, t] - share * gained[i, t]
            square[j, j] = own * kept * kept + spread[j, t]
        for j in range(n):
            own, room = square[j, j], groups.state_give[j, t]
            pivot = 1.0 / (own + room) if own + room > _TINY else 0.0
            left = room * pivot
            work.pivots[t, j] = pivot
            for i in range(n):
                gains[t, j, i] = -square[j, i] * pivot
            for i in range(n):
                if i != j:
                    before, link = square[i, i], square[i, j]
                    for k in range(n):
                        square[i, k] += link * gains[t, j, k]
                    square[i, i], square[i, j] = max(square[i, i], 1e-15 * before), link * left
            for i in range(n):
                square[j, i] *= left
            gains[t, j, j] = left
    if has_peak(site):
        clear(groups.peak_value, n)
        for t in range(periods):
            groups.peak_value[site.grid, t] = 1.0
        solve(site, work, groups.peak_value)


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
def solve(site: Site, work: Filter, values: Floats) -> None:
    """Replaces the right-hand sides in `values` with the solution."""
    n, periods, gains, vector, keep = site.states, len(site.balance), work.gains, work.vector, site.keep
    for j in range(n):
        vector[j] = 0.0
    for t in range(periods):
        for j in range(n):
            vector[j] = vector[j] * keep[j, t] + values[j, t]
        for j in range(n):
            own = vector[j] if abs(vector[j]) > _TINY else 0.0
            work.innovations[t, j], vector[j] = own * work.pivots[t, j], 0.0
            for i in range(n):
                vector[i] += gains[t, j, i] * own
    for j in range(n):
        vector[j] = 0.0
    for t in range(periods - 1, -1, -1):
        for j in range(n - 1, -1, -1):
            total = work.innovations[t, j]
            for i in range(n):
                total += gains[t, j, i] * vector[i]
            vector[j] = values[j, t] = total
        for j in range(n):
            vector[j] *= keep[j, t]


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
def find_direction(site: Site, cells: Cells, groups: Groups, work: Filter, mend: float) -> None:
    """Corrects `move` so that every row holds. With `mend` 0, rows are left as far from holding as they are."""
    n, periods = site.states, len(site.balance)
    value, meter_price, over_total = groups.value, work.meter_price, groups.others[len(site.keep)]
    gather_rows(site, cells, groups, meter_price, mend)
    for j in range(n):
        for t in range(periods):
            value[j, t] -= groups.gained_give[j, t] * meter_price[t] * over_total[t]
    solve(site, work, value)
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
    most_primal = most_dual = most_growth = _TINY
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


@step
def weigh_by_inverse(site: Site, work: Filter, reach: Floats) -> None:
    """Sets `innovations[t]` to period t's diagonal block of S⁻¹, times `reach[:, t]`."""
    n, block, row, gains, keep = site.states, work.square, work.vector, work.gains, site.keep
    clear(block, n)
    for t in range(len(site.balance) - 1, -1, -1):
        for j in range(n - 1, -1, -1):
            own = work.pivots[t, j]
            for k in range(n):
                entry = 0.0
                for i in range(n):
                    entry += gains[t, j, i] * block[k, i]
                row[k] = entry
                own += entry * gains[t, j, k]
            for k in range(n):
                block[j, k] = block[k, j] = row[k]
            block[j, j] = own
        for j in range(n):
            entry = 0.0
            for i in range(n):
                entry += block[j, i] * reach[i, t]
                block[j, i] *= keep[j, t] * keep[i, t]
            work.innovations[t, j] = entry


@step
def carry_forward(site: Site, work: Filter, reach: Floats, carried: Floats, count: float, total: Floats) -> None:
    """The forward half of `solve`, for all earlier prices side by side."""
    n, periods, gains = site.states, len(site.balance), work.gains
    for t in range(periods):
        for j in range(n):
            carried[j, t] = reach[j, t]
            scale, kept = count * work.innovations[t, j], site.keep[j, t]
            for k in range(t):
                # What has faded to nothing would go on to denormal numbers, which are a hundred times slower.
                carried[j, k] = carried[j, k] * kept if abs(carried[j, k]) > _TINY else 0.0
                total[t, k] -= scale * carried[j, k]
            total[t, t] -= scale * reach[j, t]
        for j in range(n):
            for i in range(n):
                link = gains[t, j, i]
                if i != j and link != 0.0:
                    for k in range(t + 1):
                        carried[i, k] += link * carried[j, k]
            left = gains[t, j, j]
            for k in range(t + 1):
                carried[j, k] *= left
