"""The DC optimal power flow, stated and solved with cvxpy."""

import warnings
from contextlib import suppress
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from vppcast_core.values.base import Floats
from vppcast_dso.grid.program import VPP, Program

_TIGHT = {"tol_gap_abs": 1e-10, "tol_gap_rel": 1e-10, "tol_feas": 1e-10}
# Grids whose reactances span many orders of magnitude can need the second.
_SETTINGS = (_TIGHT, _TIGHT | {"static_regularization_constant": 1e-10, "equilibrate_enable": False})


class Optimum(NamedTuple):
    """A solution, to an interior-point solver's tolerance."""

    output_mw: Floats
    flow_mw: Floats
    bus_price_per_mwh: Floats
    # What one more MW of each branch's binding limit would save, per hour.
    congestion_per_mwh: Floats


class Infeasible(NamedTuple):
    """The solver's proof that there is no solution, with the branch whose limit weighs most in it, if any does."""

    branch: int | None


def solve_power_flow(program: Program, net_demand_mw: float | None, load_scale: float) -> Optimum | Infeasible | None:
    """The paper's problem (1), with angles in place of the dense factors π. None if the solver gives up.

    minimise    Σ c·g² + d·g
    subject to  load + outflow − generation = 0    at each bus; its dual is the price there
                x·flow = angle_from − angle_to − shift
                limits on each g and each flow

    Without a net demand, the VPP takes whichever suits the grid.
    """
    network, branches = program.network, program.grid.branches
    least = np.append(-(net_demand_mw or 0.0), program.grid.offers.min_mw)
    most = np.append(least[VPP], program.grid.offers.max_mw)
    load = program.load_mw(load_scale)
    # Power is counted in typical loads, so that feeders and continents are equally well scaled.
    unit_mw = max(float(np.abs(load).mean()), abs(least[VPP]) / len(load), 1e-3)
    placement = sparse.eye_array(network.bus_count, format="csc")[:, program.bus]
    fixed, flexible = np.flatnonzero(least == most), np.flatnonzero(least < most)
    if net_demand_mw is None:
        fixed = fixed[fixed != VPP]
    floored, capped = np.flatnonzero(np.isfinite(branches.min_mw)), np.flatnonzero(np.isfinite(branches.max_mw))

    output, flow, angle = (cp.Variable(size) for size in (len(least), network.branch_count, network.bus_count))
    angle_unit = unit_mw / network.mw_per_radian
    balance = load / unit_mw + network.incidence.T @ flow - placement @ output == 0
    floors = flow[floored] >= branches.min_mw[floored] / unit_mw
    caps = flow[capped] <= branches.max_mw[capped] / unit_mw
    constraints = [
        balance,
        sparse.diags_array(branches.radians_per_mw * network.mw_per_radian) @ flow
        == network.incidence @ angle - branches.shift_radians / angle_unit,
        angle[network.roots] == 0,
        angle[network.held_buses] == network.held_angles / angle_unit,
        output[fixed] == least[fixed] / unit_mw,
        output[flexible] >= least[flexible] / unit_mw,
        output[flexible] <= most[flexible] / unit_mw,
        floors,
        caps,
    ]
    cost = program.price @ output + (np.maximum(program.price_slope, 0) * unit_mw / 2) @ output**2
    problem = cp.Problem(cp.Minimize(cost), [constraint for constraint in constraints if constraint.size])
    if not _solve(problem):
        return None
    congestion = np.zeros(network.branch_count)
    for limited, constraint in ((floored, floors), (capped, caps)):
        if limited.size and constraint.dual_value is not None:
            congestion[limited] += constraint.dual_value
    if problem.status == cp.INFEASIBLE:
        return Infeasible(int(congestion.argmax()) if congestion.any() else None)
    flow_mw = np.asarray(flow.value) * unit_mw if network.branch_count else np.zeros(0)
    return Optimum(np.asarray(output.value) * unit_mw, flow_mw, np.asarray(balance.dual_value), congestion)


def _solve(problem: cp.Problem) -> bool:
    """Whether the solver reaches a verdict. An inaccurate optimum will do, as it is made exact before it is used."""
    for settings in _SETTINGS:
        with warnings.catch_warnings(), suppress(cp.SolverError):
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL, warm_start=False, **settings)
            if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE, cp.INFEASIBLE):
                return True
    return False
