"""The one implementation of a flexible consumer's response, as loops that Python and numba can both run.

A consumer maximises Σ (t·D − u·D²/2 − p·D) within its limits, using a given energy if it has one. So

    D = clip((t − p − μ) / u, min, max)

where μ, its own value of energy, is 0 without an energy need, and otherwise makes the energy come out right.
"""

import math

import numpy as np
from numpy.typing import NDArray

from vppcast_core.values.base import Floats

LINEAR, QUADRATIC, LOW, HIGH = range(4)


def respond(
    prices: Floats,
    offsets: Floats,
    count: Floats,
    scalars: Floats,
    profile_of: NDArray[np.int32],
    profiles: Floats,
    need: Floats,
    stay: Floats,
    demand: Floats,
    diagonal: Floats,
    coupling: Floats,
    schedules: Floats,
) -> None:
    """Adds each row's demand to `demand`, and its sensitivity −dD/dp to `diagonal` and `coupling`.

    Row i takes t, u and its limits from `scalars[i]`, or from `profiles[profile_of[i]]` where that is not negative.
    `need` is energy in kW times periods, or NaN. `stay` is arrival and departure, in periods from the start.
    `coupling[j, k]`, for k < j, is the demand that moves from j to k for each unit that the price of j rises.
    `offsets`, `coupling` and `schedules` are left out when they have no rows.
    """
    periods = len(prices)
    cells = np.empty((4, periods))
    gain, reach, low, high = cells[LINEAR], cells[QUADRATIC], cells[LOW], cells[HIGH]
    undecided = np.empty(periods, np.uint32)
    for row in range(len(count)):
        first, end = int(stay[row, 0]), math.ceil(stay[row, 1])
        length = end - first
        if stay[row, 1] <= stay[row, 0]:
            continue
        for field in range(4):
            profile, scalar = profile_of[row, field], scalars[row, field]
            if profile < 0:
                for k in range(length):
                    cells[field, k] = scalar
            else:
                for k in range(length):
                    cells[field, k] = profiles[profile, first + k]
        window = prices[first:end]
        for k in range(length):
            gain[k] -= window[k]
            reach[k] = 1.0 / reach[k]
        if len(offsets):
            for k in range(length):
                gain[k] -= offsets[row, first + k]
        for k in range(0, length, max(length - 1, 1)):
            share = min(stay[row, 1], first + k + 1.0) - max(stay[row, 0], first + k + 0.0)
            low[k] *= share
            high[k] *= share

        has_need = not math.isnan(need[row])
        value = value_of_energy(gain, reach, low, high, length, need[row], undecided) if has_need else 0.0
        missing, free_reach = need[row], 0.0
        for k in range(length):
            wanted = (gain[k] - value) * reach[k]
            gain[k] = min(max(wanted, low[k]), high[k])
            reach[k] = reach[k] if (low[k] < wanted) & (wanted < high[k]) else 0.0
            missing -= gain[k]
            free_reach += reach[k]
        # μ is rounded to the size of the prices, which 1/u magnifies. Left in, that is noise that no price can steer.
        rounding = missing / free_reach if has_need and free_reach > 0.0 else 0.0
        weight, total = count[row], demand[first:end]
        for k in range(length):
            gain[k] = min(max(gain[k] + rounding * reach[k], low[k]), high[k])
            total[k] += weight * gain[k]
        if len(schedules):
            for k in range(length):
                schedules[row, first + k] = gain[k]
        if not has_need:
            for k in range(length):
                diagonal[first + k] += weight * reach[k]
        elif len(coupling) and free_reach > 0.0:
            add_coupling(reach, length, first, weight / free_reach, coupling)


def value_of_energy(
    gain: Floats, reach: Floats, low: Floats, high: Floats, length: int, need: float, undecided: NDArray[np.uint32]
) -> float:
    """Finds μ exactly, by fixing variables.

    Ignoring the limits gives μ in closed form. Whichever side's limits are then broken by more must bind in the
    answer, so those periods are fixed, and the rest are solved again.
    """
    pull, total_reach = 0.0, 0.0
    for k in range(length):
        undecided[k] = k
        pull += gain[k] * reach[k]
        total_reach += reach[k]
    while True:
        value = (pull - need) / total_reach
        excess = 0.0
        for position in range(length):
            k = undecided[position]
            wanted = (gain[k] - value) * reach[k]
            excess += wanted - min(max(wanted, low[k]), high[k])
        if excess == 0.0:
            return float(value)
        side, limit = (1.0, high) if excess > 0.0 else (-1.0, low)
        kept = 0
        pull, total_reach = 0.0, 0.0
        for position in range(length):
            k = undecided[position]
            binds = side * ((gain[k] - value) * reach[k] - limit[k]) >= 0.0
            need -= limit[k] if binds else 0.0
            pull += 0.0 if binds else gain[k] * reach[k]
            total_reach += 0.0 if binds else reach[k]
            undecided[kept] = k
            kept += 0 if binds else 1
        if kept == 0 or kept == length:
            return float(value)
        length = kept


def add_coupling(reach: Floats, length: int, first: int, weight: float, coupling: Floats) -> None:
    """Adds weight·r_j·r_k, where r is 1/u in the periods that no limit holds and 0 in the others."""
    start = 0
    while reach[start] == 0.0:
        start += 1
    source = reach[start:]
    for j in range(start + 1, length):
        if reach[j] > 0.0:
            factor, target = weight * reach[j], coupling[first + j, first + start :]
            for k in range(j - start):
                target[k] += factor * source[k]
