"""The response of a car that wants its energy at the least cost, as loops that Python and numba can both run.

The car starts from its least power, and fills a share x of the room R that it has in each period. At the smoothing
width w it minimises Σ R·(p·x − w·log x − w·log(1 − x)), where Σ R·x is the amount that it lacks. So

    x = 1/2 − y / (2·(2 + √(y² + 4))),   y = (p − v) / w

where v, its own value of energy, makes the amount come out right. A car that needs nearly all that it can take starts
from its most power instead, and gives up the dearest periods: the same problem, at the prices −p.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.flexible.kernel import HIGH, LOW, Rows
from vppcast_aggregator.consumers.jit import step
from vppcast_core.values.base import Floats

# A few roundings of a sum, as a share of the car's room.
_ROUNDING = 1e-15
# Halving alone would come to the last bit within this many steps. Three or four are usual.
_MOST_STEPS = 500


class Market(NamedTuple):
    """The prices, their periods from the cheapest to the dearest, and the smoothing's width."""

    prices: Floats
    order: NDArray[np.int64]
    width: float


class Totals(NamedTuple):
    """What the kernel adds to. `coupling` and `schedules` are left out when they have no rows.

    `drift` is d(demand)/d(width). `coupling[j, k]`, with k < j, is the demand that moves from j to k for each unit
    that the price of j rises.
    """

    demand: Floats
    drift: Floats
    coupling: Floats
    schedules: Floats


class Cells(NamedTuple):
    """One car's values, for each period of its stay.

    `gap` is the price's distance from the pivot price, in widths. `filled` is R·x, and `give` and `bend` are its first
    and second derivatives in the car's value of energy, in widths too.
    """

    low: Floats
    high: Floats
    room: Floats
    gap: Floats
    filled: Floats
    give: Floats
    bend: Floats
    power: Floats


def respond(market: Market, rows: Rows, totals: Totals) -> None:
    work = np.empty((8, len(market.prices)))
    cells = Cells(work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7])
    for row in range(len(rows.count)):
        arrival, departure, count = rows.stay[row, 0], rows.stay[row, 1], rows.count[row]
        if departure <= arrival:
            continue
        first = int(arrival)
        length = math.ceil(departure) - first
        lacking = rows.need[row] - read_limit(rows, row, LOW, first, length, cells.low)
        unused = read_limit(rows, row, HIGH, first, length, cells.high) - rows.need[row]
        side, amount, start = (1.0, lacking, cells.low) if lacking <= unused else (-1.0, unused, cells.high)
        all_room = make_room(cells, length, amount)
        # Rounding can leave a car that has no choice a sliver to place, and no room for it.
        if amount <= 0.0 or all_room < 1.5 * amount:
            add_power(start, first, length, row, count, totals)
            continue
        guess = measure_from_pivot(market, cells, first, length, side, amount)
        excess, all_give = find_value_of_energy(cells, length, amount, all_room, guess)
        set_power(cells, length, start, side, excess / all_give)
        add_power(cells.power, first, length, row, count, totals)
        if len(totals.coupling):
            add_drift(cells, first, length, all_give, side * count / market.width, totals.drift)
            add_coupling(cells.give, first, length, count / (all_give * market.width), totals.coupling)


@step
def read_limit(rows: Rows, row: int, field: int, first: int, length: int, limit: Floats) -> float:
    """Sets `limit`, scaled by the share of each period that the car is there, and returns its sum."""
    profile, total = rows.profile_of[row, field], 0.0
    arrival, departure = rows.stay[row, 0], rows.stay[row, 1]
    if profile < 0:
        scalar = rows.scalars[row, field]
        for k in range(length):
            limit[k] = scalar
        total = scalar * (departure - arrival)
    else:
        for k in range(length):
            limit[k] = rows.profiles[profile, first + k]
    for k in range(0, length, max(length - 1, 1)):
        limit[k] *= min(departure, first + k + 1.0) - max(arrival, first + k + 0.0)
    if profile >= 0:
        for k in range(length):
            total += limit[k]
    return float(total)


@step
def make_room(cells: Cells, length: int, amount: float) -> float:
    """No period can take more than the whole amount. So twice that never binds, and stands in for a far limit."""
    low, high, room, all_room = cells.low, cells.high, cells.room, 0.0
    for k in range(length):
        room[k] = min(high[k] - low[k], 2 * amount)
        all_room += room[k]
    return all_room


@step
def measure_from_pivot(market: Market, cells: Cells, first: int, length: int, side: float, amount: float) -> float:
    """Sets `gap`, and returns a guess at the value of energy, in widths above the pivot.

    The pivot is the price at which the car, filling the cheapest periods first, has enough. Its value of energy lies
    near that. As a difference from it, the value keeps its digits even at prices of 1e14 widths.
    """
    prices, order, room, gap = market.prices, market.order, cells.room, cells.gap
    cheaper, pivot, dearer = -math.inf, -math.inf, math.inf
    before, at_pivot = 0.0, 0.0
    for rank in range(len(order)):
        period = order[rank if side > 0 else len(order) - 1 - rank]
        if not first <= period < first + length or room[period - first] == 0.0:
            continue
        price = side * prices[period]
        if price > pivot:
            if before + at_pivot >= amount:
                dearer = price
                break
            cheaper, pivot, before, at_pivot = pivot, price, before + at_pivot, 0.0
        at_pivot += room[period - first]
    window, per_width = prices[first:], 1.0 / market.width
    for k in range(length):
        gap[k] = (side * window[k] - pivot) * per_width
    share = min(max((amount - before) / at_pivot, _ROUNDING), 1.0 - _ROUNDING)
    alone = 1.0 / (1.0 - share) - 1.0 / share
    return float(min(max(alone, (cheaper - pivot) * per_width / 2), (dearer - pivot) * per_width / 2))


@step
def find_value_of_energy(
    cells: Cells, length: int, amount: float, all_room: float, value: float
) -> tuple[float, float]:
    """Leaves the cells so near the root that one linear step ends on it. Returns their excess and summed `give`.

    It takes Halley's steps, which are exact on the 1/y tails of x, and halves the bracket if one would leave it.
    """
    below, above = -math.inf, math.inf
    excess = all_give = 0.0
    for _ in range(_MOST_STEPS):
        filled, all_give, bend, bend_size = fill(cells, length, value)
        excess = filled - amount
        newton = excess / all_give
        if min(abs(excess), newton * newton * bend_size) <= _ROUNDING * all_room:
            break
        below, above = (below, value) if excess > 0.0 else (value, above)
        following = value - newton / max(1.0 - newton * bend / (2 * all_give), 0.1)
        if not below < following < above:
            following = (below + above) / 2
        if not below < following < above:
            break
        value = following
    return excess, all_give


@step
def fill(cells: Cells, length: int, value: float) -> tuple[float, float, float, float]:
    """Sets `filled`, `give` and `bend` at this value of energy. Returns their sums, and that of the bends' sizes."""
    room, gap, filled, give, bend = cells.room, cells.gap, cells.filled, cells.give, cells.bend
    for k in range(length):
        y = gap[k] - value
        root = math.sqrt(y * y + 4.0)
        slope = 1.0 / (root * (2.0 + root))
        filled[k] = room[k] * 0.5 * (1.0 - y * slope * root)
        give[k] = room[k] * slope
        bend[k] = room[k] * slope * (y * slope * (2.0 + root)) * (slope * (2.0 + 2.0 * root))
    # Summed apart, so that the loop above can run in vector lanes.
    all_filled = all_give = all_bend = bend_size = 0.0
    for k in range(length):
        all_filled += filled[k]
        all_give += give[k]
        all_bend += bend[k]
        bend_size += abs(bend[k])
    return all_filled, all_give, all_bend, bend_size


@step
def set_power(cells: Cells, length: int, start: Floats, side: float, last_step: float) -> None:
    low, high, filled, give, power = cells.low, cells.high, cells.filled, cells.give, cells.power
    for k in range(length):
        power[k] = min(max(start[k] + side * (filled[k] - last_step * give[k]), low[k]), high[k])


@step
def add_power(power: Floats, first: int, length: int, row: int, count: float, totals: Totals) -> None:
    demand = totals.demand[first:]
    for k in range(length):
        demand[k] += count * power[k]
    if len(totals.schedules):
        for k in range(length):
            totals.schedules[row, first + k] = power[k]


@step
def add_drift(cells: Cells, first: int, length: int, all_give: float, weight: float, drift: Floats) -> None:
    """A wider smoothing moves power from the periods below the car's mean price, weighed by `give`, to those above."""
    gap, give, window, moment = cells.gap, cells.give, drift[first:], 0.0
    for k in range(length):
        moment += give[k] * gap[k]
    mean = moment / all_give
    for k in range(length):
        window[k] += weight * give[k] * (gap[k] - mean)


@step
def add_coupling(give: Floats, first: int, length: int, weight: float, coupling: Floats) -> None:
    for j in range(1, length):
        factor, target = weight * give[j], coupling[first + j, first:]
        for k in range(j):
            target[k] += factor * give[k]
