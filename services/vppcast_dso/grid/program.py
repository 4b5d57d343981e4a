"""The clearing as a quadratic program over the offers' blocks alone."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vppcast_core.values.base import Floats
from vppcast_dso.grid.grid import Grid
from vppcast_dso.grid.network import Network

# The VPP is block 0. It costs nothing, and is fixed at minus its net demand.
VPP = 0
_SENSITIVITY_CACHE_BYTES = 128 * 2**20


class Limits(NamedTuple):
    """The bounds on every quantity at one load, and by how much rounding may overstep them."""

    min_mw: Floats
    max_mw: Floats
    tolerance_mw: float


class Program:
    """The clearing as a quadratic program.

    Minimise `Σ price·g + price_slope·g²/2` over the blocks' outputs `g`, with every *quantity* within its limits.

    The quantities are the outputs, followed by their effect on each of the network's readings. Load only moves the
    limits. A reading's row of coefficients is worked out when it first binds; most never do.
    """

    def __init__(self, grid: Grid, bus_index: int) -> None:
        self.grid = grid
        self.network = Network(grid)
        self.bus = np.append(bus_index, grid.generators.bus[grid.offers.generator])
        self.price = np.append(0.0, grid.offers.price_per_mwh)
        self.price_slope = np.append(0.0, grid.offers.price_slope)
        self.block_count = len(self.bus)
        self.is_curved = self.price_slope > 0
        self.price_tolerance = 1e-11 * max(float(np.median(np.abs(self.price))), 1.0)
        # Near an end of a meshed grid's curve, the last watts move whole generators, and prices grow without bound.
        offers = grid.offers
        extremes = offers.price_per_mwh + offers.price_slope * np.stack([offers.min_mw, offers.max_mw])
        self.runaway_price = 1e4 * max(float(np.abs(extremes).max()), 1.0)
        self.row = lru_cache(_SENSITIVITY_CACHE_BYTES // (8 * self.block_count))(self._row)

    def load_mw(self, load_scale: float) -> Floats:
        return self.grid.buses.load_mw * load_scale + self.grid.buses.shunt_mw

    def readings_without_output(self, load_scale: float) -> Floats:
        return self.network.idle_mw - self.network.response(self.load_mw(load_scale))

    def limits(self, net_demand_mw: float, load_scale: float) -> Limits:
        readings, offers = self.readings_without_output(load_scale), self.grid.offers
        return Limits(
            np.concatenate([[-net_demand_mw], offers.min_mw, self.network.min_mw - readings]),
            np.concatenate([[-net_demand_mw], offers.max_mw, self.network.max_mw - readings]),
            1e-9 + 1e-12 * float(np.abs(self.load_mw(load_scale)).sum()),
        )

    def quantities(self, output_mw: Floats) -> Floats:
        injection_mw = np.bincount(self.bus, output_mw, self.network.bus_count).astype(np.float64, copy=False)
        return np.concatenate([output_mw, self.network.response(injection_mw)])

    def cost_per_h(self, output_mw: Floats) -> float:
        return float((self.price + self.price_slope * output_mw / 2) @ output_mw) + self.grid.offers.fixed_cost_per_h

    def _row(self, quantity: int) -> Floats:
        """The coefficients of one quantity."""
        if quantity < self.block_count:
            return np.eye(1, self.block_count, quantity).ravel()
        row = self.network.sensitivity(quantity - self.block_count)[self.bus]
        return np.where(np.abs(row) < 1e-13, 0.0, row)
