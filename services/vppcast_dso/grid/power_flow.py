"""The DC optimal power flow, stated and solved with cvxpy."""

import warnings
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from vppcast_core.model import Floats
from vppcast_dso.grid.program import VPP, Program


class Optimum(NamedTuple):
    """A solution, to an interior-point solver's tolerance."""

    output_mw: Floats
    flow_mw: Floats
    bus_price_per_mwh: Floats
    # What one more MW of each branch's binding limit would save, per hour.
    congestion_per_mwh: Floats


def solve_power_flow(program: Program, net_demand_mw: float, load_scale: float) -> Optimum | None:
    """The paper's problem (1), with angles in place of the dense factors π. None if the solver finds no optimum.

    minimise    Σ c·g² + d·g
    subject to  load + outflow − generation = 0    at each bus; its dual is the price there
                x·flow = angle_from − angle_to − shift
                limits on each g and each flow
    """
    network, branches = program.network, program.grid.branches
    least = np.append(-net_demand_mw, program.grid.offers.min_mw)
    most = np.append(-net_demand_mw, program.grid.offers.max_mw)
    load = program.load_mw(load_scale)
    # Power is counted in typical loads, so that feeders and continents are equally well scaled.
    unit_mw = max(float(np.abs(load).mean()), abs(least[VPP]) / len(load), 1e-3)
    placement = sparse.eye_array(network.bus_count, format="csc")[:, program.bus]
    fixed, flexible = np.flatnonzero(least == most), np.flatnonzero(least < most)
    floored, capped = np.flatnonzero(np.isfinite(branches.min_mw)), np.flatnonzero(np.isfinite(branches.max_mw))

    output, flow, angle = (cp.Variable(size) for size in (len(least), network.branch_count, network.bus_count))
    angle_unit = unit_mw / network.mw_per_radian
    balance = load / unit_mw + network.incidence.T @ flow - placement @ output == 0
    floors = flow[floored] >= branches.min_mw[floored] / unit_mw
    caps = flow[capped] <= branches.max_mw[capped] / unit_mw
    constraints = [
        balance,
        cp.multiply(branches.radians_per_mw * network.mw_per_radian, flow)
        == network.incidence @ angle - branches.shift_radians / angle_unit,
        angle[network.roots] == 0,
        angle[network.held_buses] == network.held_angles / angle_unit,
        output[fixed] == least[fixed] / unit_mw,
        output[flexible] >= least[flexible] / unit_mw,
        output[flexible] <= most[flexible] / unit_mw,
        floors,
        caps,
    ]
    cost = program.price @ output + (np.maximum(program.price_slope, 0) * unit_mw / 2) @ cp.square(output)
    problem = cp.Problem(cp.Minimize(cost), [constraint for constraint in constraints if constraint.size])
    try:
        with warnings.catch_warnings():
            # An inaccurate optimum is still a good start: it is made exact, and checked, before anyone sees it.
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            problem.solve(solver=cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
    except cp.SolverError:
        return None
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return None
    congestion = np.zeros(network.branch_count)
    for limited, constraint in ((floored, floors), (capped, caps)):
        if limited.size:
            congestion[limited] += constraint.dual_value
    flow_mw = np.asarray(flow.value) * unit_mw if network.branch_count else np.zeros(0)
    return Optimum(np.asarray(output.value) * unit_mw, flow_mw, np.asarray(balance.dual_value), congestion)
