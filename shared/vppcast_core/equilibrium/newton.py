"""Newton's method on prices, guarded by a line search.

The equilibrium minimises a convex function of the prices, whose gradient is supply less demand. Only demand and
its sensitivity are known, never the function's value, and each look at them costs a round.
"""

import numpy as np

from vppcast_core.equilibrium.intersect import intersect
from vppcast_core.equilibrium.line_search import FLAT_ENOUGH, LineSearch
from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.supply import SCARCITY_PRICE, Supply
from vppcast_core.values.base import Floats

_EPSILON = float(np.finfo(float).eps)
# A price this far up a wall suggests that no price will do, which one round can then prove.
_SUSPECT_PRICE = 1e3


class Newton:
    """A search for the prices at which demand meets supply, by Newton's method.

    Ask for the demand at `prices`, pass it to `observe`, and repeat until that returns True.

    It is best started from one price for all periods. No consumer then prefers any period, so few sit at a limit,
    and the first sensitivity is about the largest: the steps that follow tend to fall short, which is the safe side.

    `aim_kw` is the net demand that the last step aimed at. `beyond_kw` is, at the end, what does not fit between
    the grid's walls: zero in all periods if there is an equilibrium.
    """

    # After these, every step is a proven descent, and so the method converges from anywhere.
    lenient_steps = 30
    flat_enough = FLAT_ENOUGH

    def __init__(self, supply: Supply, start_price: float | Floats, tolerance_kw: float) -> None:
        self.supply, self._tolerance_kw = supply, tolerance_kw
        self.prices = np.full(len(supply.kw), start_price)
        self.aim_kw = self.beyond_kw = np.zeros(len(supply.kw))
        self.imbalance_kw = np.inf
        self._base: tuple[Floats, Response] | None = None
        self._search: LineSearch | None = None
        self._steps = 0
        self._probe: Floats | None = None
        self._probed: set[bytes] = set()

    def observe(self, demand: Response) -> bool:
        if self._probe is not None:
            return self._observe_probe(self._probe, demand)
        imbalance_kw = np.abs(self.supply.imbalance_kw(self.prices, demand.demand_kw))
        self.imbalance_kw = float(imbalance_kw.max())
        # Demand cannot be steered more finely than the last bits of a price move it. Consumers subtract prices from
        # their utility, which may be far larger and is unknown here; a slow finish is the sign of that.
        largest = max(float(np.abs(self.prices).max()), 0.0 if self._steps < self.lenient_steps else _SUSPECT_PRICE)
        noise_kw = _EPSILON * (256 * np.abs(demand.demand_kw) + 16 * demand.diagonal * largest)
        allowed_kw = np.maximum(self._tolerance_kw, noise_kw)
        if (imbalance_kw <= allowed_kw).all():
            beyond_kw = self.supply.beyond_kw(demand.demand_kw)
            self.beyond_kw = np.where(np.abs(beyond_kw) > allowed_kw, beyond_kw, 0.0)
            return True
        if self._search and (retry := self._search.observe(demand)) is not None:
            self.prices = retry
            return False
        self._base = self.prices, demand
        self._steps += 1
        if not self._start_probe():
            self.step()
        return False

    def forget(self) -> None:
        """Demand has become another function of the prices, so what earlier rounds showed no longer holds."""
        self._search = self._probe = None
        self._probed.clear()

    def step(self) -> None:
        """Aims from the last accepted point. Call it again after replacing `supply` with curves that reach further."""
        assert self._base is not None
        prices, demand = self._base
        size = max(float(np.abs(prices).max()), 0.01)
        beyond_kw = np.abs(self.supply.beyond_kw(demand.demand_kw))
        moving = demand.diagonal > 0
        reach = max(8 * size, 2 * float((beyond_kw[moving] / demand.diagonal[moving]).max(initial=0.0)))
        supply = self.supply.with_walls_cut(prices, reach)
        self.prices, self.aim_kw = intersect(supply, prices, demand, damping=1e-3 * self._tolerance_kw / size)
        # The starting price is not on the curves, so the first step is no descent from it, and is simply taken.
        if self._steps > 1:
            lenient = self._steps <= self.lenient_steps
            self._search = LineSearch(self.supply, prices, demand, self.prices, lenient, self.flat_enough)

    def _start_probe(self) -> bool:
        """Asks for the least that the VPP needs in the dearest periods together, or the most in the cheapest."""
        peak = self.prices[np.argmax(np.abs(self.prices))]
        wall_kw = self.supply.most_kw if peak > 0 else self.supply.least_kw
        probe = np.sign(peak) * (np.isfinite(wall_kw) & (self.prices * peak >= 0.02 * peak**2))
        if abs(peak) < _SUSPECT_PRICE or not probe.any() or probe.tobytes() in self._probed:
            return False
        self._probed.add(probe.tobytes())
        self._probe, self.prices = probe, self.prices + SCARCITY_PRICE * probe
        return True

    def _observe_probe(self, probe: Floats, demand: Response) -> bool:
        self._probe = None
        wall_kw = np.where(probe > 0, self.supply.most_kw, self.supply.least_kw)
        beyond_kw = np.where(probe != 0, demand.demand_kw - wall_kw, 0.0)
        noise_kw = 64 * _EPSILON * SCARCITY_PRICE * demand.diagonal.sum()
        if probe @ beyond_kw > self._tolerance_kw + noise_kw:
            self.beyond_kw = beyond_kw
            return True
        self.step()
        return False
