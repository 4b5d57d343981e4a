"""Says in the user's terms why a grid cannot clear."""

import numpy as np

from vppcast_core.limits import MAX_LISTED
from vppcast_core.values.base import Ints
from vppcast_dso.grid.program import Limits, Program
from vppcast_dso.grid.tracing import KW_PER_MW


def evident_obstacle(program: Program, limits: Limits, load_scale: float) -> str | None:
    """A reason that rules out every net demand, and that takes no optimisation to see."""
    grid = program.grid
    load_mw, island = program.load_mw(load_scale), grid.buses.island
    unbalanced = np.abs(np.bincount(island, load_mw))[island] > limits.tolerance_mw
    if (cut_off := unbalanced & ~grid.is_supplied & (load_mw != 0)).any():
        return (
            f"the load at {_listed(grid.buses.number[cut_off])} is cut off from all generation. "
            "Put a branch to it in service, or give the bus type 4"
        )
    if (crossed := grid.branches.min_mw > grid.branches.max_mw + limits.tolerance_mw).any():
        return f"no flow on {_branch(program, int(crossed.argmax()))} meets both its rating and its angle limits"
    return None


def unmet_limit(program: Program, quantity: int) -> str:
    """Names the limit that could not be met together with the others."""
    grid, network = program.grid, program.network
    reading = quantity - program.block_count
    island = reading - network.branch_count
    if reading < 0:
        generator = grid.offers.generator[quantity - 1]
        bus = grid.buses.number[grid.generators.bus[generator]]
        limit = f"the limits of generator {grid.generators.row[generator]} at bus {bus}"
    elif island < 0:
        limit = f"the limit of {_branch(program, reading)}"
    elif island < len(network.roots):
        limit = f"the balance of the island with bus {grid.buses.number[network.roots[island]]}"
    else:
        limit = f"the angle of reference bus {grid.buses.number[network.held_buses[island - len(network.roots)]]}"
    return f"no dispatch serves the load and meets {limit} together with the other limits. Check load and ratings"


def past_the_end(bus: int, net_demand_mw: float, end_mw: float) -> str:
    bound = "at most" if net_demand_mw > end_mw else "at least"
    return (
        f"the net demand at bus {bus} is {net_demand_mw * KW_PER_MW:,.3f} kW, but the limits of generators and "
        f"branches allow {bound} {end_mw * KW_PER_MW:,.3f} kW."
    )


def _branch(program: Program, index: int) -> str:
    branches, numbers = program.grid.branches, program.grid.buses.number
    return (
        f"branch {branches.row[index]} (bus {numbers[branches.from_bus[index]]} to {numbers[branches.to_bus[index]]})"
    )


def _listed(buses: Ints) -> str:
    more = f" and {len(buses) - MAX_LISTED} more" if len(buses) > MAX_LISTED else ""
    return ", ".join(f"bus {bus}" for bus in buses[:MAX_LISTED]) + more
