"""From a solver's approximate optimum to a set of binding limits, from which the exact one follows."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr

from vppcast_core.values.base import Floats, Ints
from vppcast_dso.grid.active_set import ActiveSet, Binding, Side
from vppcast_dso.grid.equations import BreakdownError
from vppcast_dso.grid.power_flow import Optimum
from vppcast_dso.grid.program import VPP, Limits, Program

_REPAIRS = 30


def start_from_optimum(program: Program, limits: Limits, optimum: Optimum) -> ActiveSet:
    """A limit is taken to bind if its multiplier is larger than the distance to it."""
    branches, count = program.grid.branches, program.block_count
    output, flow = optimum.output_mw, optimum.flow_mw
    least, most = limits.min_mw[:count], limits.max_mw[:count]
    marginal = program.price + program.price_slope * output - optimum.bus_price_per_mwh[program.bus]
    congested = optimum.congestion_per_mwh > np.minimum(flow - branches.min_mw, branches.max_mw - flow)

    side = np.zeros(len(limits.min_mw), dtype=np.int8)
    side[:count] = np.where(output - least < most - output, Side.MIN, Side.MAX)
    side[count : count + len(flow)] = np.where(flow - branches.min_mw < branches.max_mw - flow, Side.MIN, Side.MAX)
    is_held = limits.min_mw == limits.max_mw
    side[is_held] = Side.FIXED
    is_held[:count] |= np.abs(marginal) > np.minimum(output - least, most - output)
    is_held[count : count + len(flow)] |= congested
    # Where prices are not unique, fewer blocks are free than readings bind. Those nearest the margin fill the gap.
    preference = np.where(is_held[:count], 1e-3 / (1 + 1e3 * np.abs(marginal)), 1.0) * (least < most)

    for _ in range(_REPAIRS):
        state = ActiveSet(program, _solvable(program, limits, is_held, side, preference, output))
        quantity, held_side, _ = state.binding
        wrongness = np.where(held_side == Side.TIED, np.abs(state.multipliers), -held_side * state.multipliers)
        is_wrong = wrongness > 10 * program.price_tolerance
        if not is_wrong.any():
            return state
        wrong = quantity[is_wrong]
        straight = np.isin(wrong, np.flatnonzero(~program.is_curved))
        side[wrong[straight]] = np.where(state.multipliers[is_wrong][straight] > 0, Side.MIN, Side.MAX)
        is_held[wrong] = straight
    raise BreakdownError


def start_from_merit_order(program: Program, limits: Limits) -> ActiveSet:
    """A start that needs no optimum: no reading binds, and every block is where it would be at a price of zero."""
    count = program.block_count
    least, most = limits.min_mw[:count], limits.max_mw[:count]
    at_min = program.price + program.price_slope * least >= 0
    at_max = program.price + program.price_slope * most <= 0
    side = np.where(least == most, Side.FIXED, np.where(at_min, Side.MIN, Side.MAX)).astype(np.int8)
    held = np.flatnonzero(at_min | at_max)
    return ActiveSet(program, Binding(held, side[held], np.where(at_min, least, most)[held]))


def _solvable(
    program: Program,
    limits: Limits,
    is_held: NDArray[np.bool_],
    side: NDArray[np.int8],
    preference: Floats,
    output_mw: Floats,
) -> Binding:
    """The guess, changed as little as needed for its equations to have exactly one solution."""
    count = program.block_count
    is_held, side = is_held.copy(), side.copy()
    readings = count + np.flatnonzero(is_held[count:])
    rows = np.array([program.row(reading) for reading in readings.tolist()])
    # An equality comes before any limit that repeats it.
    kept = _independent((rows * (preference > 0)).T, np.where(side[readings] == Side.FIXED, 1.0, 1e-3))
    is_held[readings] = False
    is_held[readings[kept]] = True
    rows = rows[kept]
    is_held[_independent(rows, preference)] = False
    straight = np.flatnonzero(~is_held[:count] & ~program.is_curved)
    tied = np.delete(straight, _independent(rows[:, straight], preference[straight]))
    held_mw = np.where(side == Side.MAX, limits.max_mw, limits.min_mw)
    is_held[tied], side[tied] = True, Side.TIED
    held_mw[VPP] = output_mw[VPP]
    held_mw[tied] = np.clip(output_mw[tied], limits.min_mw[tied], limits.max_mw[tied])
    return Binding(np.flatnonzero(is_held), side[is_held], held_mw[is_held])


def _independent(columns: Floats, preference: Floats) -> Ints:
    """As many independent columns as there are, taking the preferred ones first."""
    if not columns.size:
        return np.zeros(0, dtype=np.int64)
    triangle, order = qr(columns * preference, mode="r", pivoting=True)
    sizes = np.abs(np.diag(triangle))
    chosen: Ints = order[: len(sizes)].astype(np.int64)
    return np.compress((sizes > 1e-8 * preference[chosen]) & (sizes > 1e-13), chosen)
