"""The DC power flow: what injections at the buses do to every quantity that has a limit."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats
from vppcast_dso.grid.grid import Grid


class Network:
    """A linear map from injections to *readings*, each of which must lie between `min_mw` and `max_mw`.

    The readings are, in order: each branch's flow; each island's imbalance; and the angle of every reference bus
    beyond an island's first, which MATPOWER holds at its value in the file.

    The unknowns of the power flow are the angles, and the flows of branches without reactance. At one root bus in
    each island the angle is known, and the island's imbalance takes its place as an unknown.
    """

    def __init__(self, grid: Grid) -> None:
        buses, branches = grid.buses, grid.branches
        self.bus_count, self.branch_count = len(buses.number), len(branches.row)
        references_first = np.argsort(~buses.is_reference, kind="stable")
        self.roots = references_first[np.unique(buses.island[references_first], return_index=True)[1]]
        self.held_buses = np.setdiff1d(np.flatnonzero(buses.is_reference), self.roots)
        self.held_angles = (buses.angle_radians - buses.angle_radians[self.roots][buses.island])[self.held_buses]
        each_bus = sparse.eye_array(self.bus_count, format="csr")
        self.incidence = each_bus[branches.from_bus] - each_bus[branches.to_bus]

        is_tie = branches.radians_per_mw == 0
        ties = np.flatnonzero(is_tie)
        susceptance = np.divide(1.0, branches.radians_per_mw, out=np.zeros(self.branch_count), where=~is_tie)
        # Angles are scaled to be of the size of flows, so that one tolerance serves all readings.
        self.mw_per_radian = float(np.median(np.abs(susceptance[~is_tie]))) if (~is_tie).any() else 1.0
        unknowns = sparse.eye_array(self.bus_count + len(ties), format="csr")
        angles = sparse.diags_array(1.0 - np.isin(np.arange(self.bus_count), self.roots)) @ unknowns[: self.bus_count]
        differences = self.incidence @ angles
        flows = sparse.diags_array(susceptance / self.mw_per_radian) @ differences
        flows += sparse.eye_array(self.branch_count, format="csc")[:, ties] @ unknowns[self.bus_count :]
        imbalances = unknowns[self.roots]
        equations = sparse.vstack([self.incidence.T @ flows + each_bus[self.roots].T @ imbalances, differences[ties]])
        try:
            self._factors = splu(equations.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.1, relax=1)
        except RuntimeError:
            raise InputError(
                f"{grid.name}: the flows are not determined, as the reactances around a loop add up to zero. "
                "Correct x on the branches where it is 0 or negative."
            ) from None
        self._readings = sparse.vstack([flows, imbalances, angles[self.held_buses]]).tocsr()
        self._padding = np.zeros(len(ties))

        shift_flows = susceptance * branches.shift_radians
        sources = np.concatenate([self.incidence.T @ shift_flows, branches.shift_radians[ties] * self.mw_per_radian])
        self.idle_mw: Floats = self._readings @ self._factors.solve(sources)
        self.idle_mw[: self.branch_count] -= shift_flows
        exact = np.concatenate([np.zeros(len(self.roots)), self.held_angles * self.mw_per_radian])
        self.min_mw = np.concatenate([branches.min_mw, exact])
        self.max_mw = np.concatenate([branches.max_mw, exact])

    def response(self, injection_mw: Floats) -> Floats:
        """What injections add to `idle_mw`, the readings that phase shifters cause on their own."""
        readings: Floats = self._readings @ self._factors.solve(np.concatenate([injection_mw, self._padding]))
        return readings

    def sensitivity(self, reading: int) -> Floats:
        """How one reading moves with the injection at each bus: the paper's π."""
        entries = slice(*self._readings.indptr[reading : reading + 2])
        weights = np.zeros(self._readings.shape[1])
        weights[self._readings.indices[entries]] = self._readings.data[entries]
        factors: Floats = self._factors.solve(weights, trans="T")
        return factors[: self.bus_count]
