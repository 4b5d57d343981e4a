"""The one implementation of a flexible consumer's response, as loops that Python and numba can both run.

A consumer maximises Σ (t·D − u·D²/2 − p·D) within its limits, using a given energy if it has one. So

    D = clip((t − p − μ) / u, min, max)

where μ, its own value of energy, is 0 without an energy need, and otherwise makes the energy come out right.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from vppcast_aggregator.consumers.jit import step
from vppcast_core.values.base import Floats

LINEAR, QUADRATIC, LOW, HIGH = range(4)


class Rows(NamedTuple):
    """Consumers in columns. A row is `count` consumers alike.

    Row i takes t, u and its limits from `scalars[i]`, or from `profiles[profile_of[i]]` where that is not negative.
    `need` is energy in kW times periods, or NaN. `stay` is arrival and departure, in periods from the start.
    `by_baseline` marks the rows whose u comes from a baseline, and `offsets` are added to the common price.
    Either may have no rows.
    """

    count: Floats  # type: ignore[assignment]
    scalars: Floats
    profile_of: NDArray[np.int32]
    profiles: Floats
    need: Floats
    stay: Floats
    by_baseline: NDArray[np.bool_]
    offsets: Floats


class Totals(NamedTuple):
    """What the kernel adds to. `coupling` and `schedules` are left out when they have no rows.

    The sensitivity −dD/dp of rows with no energy need goes to `diagonal`. For the others, `coupling[j, k]`, with k < j,
    is the demand that moves from j to k for each unit that the price of j rises.
    """

    demand: Floats
    diagonal: Floats
    coupling: Floats
    schedules: Floats


def respond(prices: Floats, rows: Rows, totals: Totals) -> None:
    # One consumer's values, for each period of its stay: t − p, 1/u, its limits and its demand.
    cells, power = np.empty((4, len(prices))), np.empty(len(prices))
    margin, reach, low, high = cells[LINEAR], cells[QUADRATIC], cells[LOW], cells[HIGH]
    undecided = np.empty(len(prices), np.uint32)
    count, scalars, profile_of, profiles, needs, stay, by_baseline, offsets = rows
    demand, diagonal, coupling, schedules = totals
    for row in range(len(count)):
        arrival, departure, need = stay[row, 0], stay[row, 1], needs[row]
        if departure <= arrival:
            continue
        first = int(arrival)
        length = math.ceil(departure) - first
        read_row(scalars, profile_of, profiles, row, first, length, cells)
        face_prices(prices, offsets, row, first, length, margin, reach)
        scale_to_stay(arrival, departure, length, low)
        scale_to_stay(arrival, departure, length, high)
        if len(by_baseline) and by_baseline[row]:
            scale_to_stay(arrival, departure, length, reach)
            replace_zero_reach(length, reach)
        if math.isnan(need):
            clip_demand(margin, reach, low, high, length, 0.0, power)
            add_scaled(reach, length, first, count[row], diagonal)
        else:
            value = value_of_energy(margin, reach, low, high, length, need, undecided)
            power_sum, free_reach = clip_demand(margin, reach, low, high, length, value, power)
            if free_reach > 0.0:
                make_up_rounding(reach, low, high, length, (need - power_sum) / free_reach, power)
                add_coupling(reach, length, first, count[row] / free_reach, coupling)
        add_scaled(power, length, first, count[row], demand)
        if len(schedules):
            add_scaled(power, length, first, 1.0, schedules[row])


@step
def read_row(
    scalars: Floats, profile_of: NDArray[np.int32], profiles: Floats, row: int, first: int, length: int, cells: Floats
) -> None:
    for field in range(4):
        profile, scalar = profile_of[row, field], scalars[row, field]
        if profile < 0:
            for k in range(length):
                cells[field, k] = scalar
        else:
            for k in range(length):
                cells[field, k] = profiles[profile, first + k]


@step
def face_prices(prices: Floats, offsets: Floats, row: int, first: int, length: int, t: Floats, u: Floats) -> None:
    """Turns t into t − p, and u into 1/u."""
    window = prices[first:]
    for k in range(length):
        t[k] -= window[k]
        u[k] = 1.0 / u[k]
    if len(offsets):
        for k in range(length):
            t[k] -= offsets[row, first + k]


@step
def scale_to_stay(arrival: float, departure: float, length: int, values: Floats) -> None:
    """Only the first and the last period can lie partly outside it."""
    first = int(arrival)
    for k in range(0, length, max(length - 1, 1)):
        values[k] *= min(departure, first + k + 1.0) - max(arrival, first + k + 0.0)


@step
def replace_zero_reach(length: int, reach: Floats) -> None:
    """Where a baseline is zero the limits leave no choice, so any reach will do that can be divided by."""
    for k in range(length):
        if reach[k] == 0.0:
            reach[k] = 1.0


@step
def value_of_energy(
    margin: Floats, reach: Floats, low: Floats, high: Floats, length: int, need: float, undecided: NDArray[np.uint32]
) -> float:
    """Finds μ exactly, by fixing variables.

    Ignoring the limits gives μ in closed form. Whichever side's limits are then broken by more must bind in the
    answer, so those periods are fixed, and the rest are solved again.
    """
    pull, total_reach = 0.0, 0.0
    for k in range(length):
        undecided[k] = k
        pull += margin[k] * reach[k]
        total_reach += reach[k]
    while True:
        value = (pull - need) / total_reach
        excess = 0.0
        for position in range(length):
            k = undecided[position]
            wanted = (margin[k] - value) * reach[k]
            excess += wanted - min(max(wanted, low[k]), high[k])
        if excess == 0.0:
            return float(value)
        side, limit = (1.0, high) if excess > 0.0 else (-1.0, low)
        kept = 0
        pull, total_reach = 0.0, 0.0
        for position in range(length):
            k = undecided[position]
            binds = side * ((margin[k] - value) * reach[k] - limit[k]) >= 0.0
            need -= limit[k] if binds else 0.0
            pull += 0.0 if binds else margin[k] * reach[k]
            total_reach += 0.0 if binds else reach[k]
            undecided[kept] = k
            kept += 0 if binds else 1
        if kept == 0 or kept == length:
            return float(value)
        length = kept


@step
def clip_demand(
    margin: Floats, reach: Floats, low: Floats, high: Floats, length: int, value: float, power: Floats
) -> tuple[float, float]:
    """Sets `power`, and zeroes `reach` where a limit holds. Returns the sums of both."""
    power_sum, free_reach = 0.0, 0.0
    for k in range(length):
        wanted = (margin[k] - value) * reach[k]
        power[k] = min(max(wanted, low[k]), high[k])
        reach[k] = reach[k] if (low[k] < wanted) & (wanted < high[k]) else 0.0
        power_sum += power[k]
        free_reach += reach[k]
    return power_sum, free_reach


@step
def make_up_rounding(reach: Floats, low: Floats, high: Floats, length: int, error: float, power: Floats) -> None:
    """μ is rounded to the size of the prices, which 1/u magnifies. Left in, that is noise that no price can steer."""
    for k in range(length):
        power[k] = min(max(power[k] + error * reach[k], low[k]), high[k])


@step
def add_scaled(values: Floats, length: int, first: int, weight: float, total: Floats) -> None:
    window = total[first:]
    for k in range(length):
        window[k] += weight * values[k]


@step
def add_coupling(reach: Floats, length: int, first: int, weight: float, coupling: Floats) -> None:
    """Adds weight·r_j·r_k, where r is 1/u in the periods that no limit holds and 0 in the others."""
    if not len(coupling):
        return
    start = 0
    while reach[start] == 0.0:
        start += 1
    source = reach[start:]
    for j in range(start + 1, length):
        if reach[j] > 0.0:
            factor, target = weight * reach[j], coupling[first + j, first + start :]
            for k in range(j - start):
                target[k] += factor * source[k]
