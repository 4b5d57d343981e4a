"""Newton's method on prices for smoothed demand, which narrows the smoothing as it goes.

For each width there is an equilibrium, and together they form a path that ends at the true one. Close to the path,
the width is cut, and demand's drift says where the prices will be then. Far from it, steps are guarded by a line
search, and if they make no headway the width is raised again.
"""

import numpy as np

from vppcast_core.equilibrium.intersect import intersect
from vppcast_core.equilibrium.line_search import LineSearch
from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.supply import Supply
from vppcast_core.values.base import Floats

_EPSILON = float(np.finfo(float).eps)
# Distances from the path, in widths.
NEAR, FAR = 1.0, 100.0
CUT, BOLDEST, GENTLEST = 0.2, 0.02, 0.5
PATIENCE = 10
# The smallest width that the last digits of a price can still steer.
_RESOLUTION = 1e-12


class Path:
    """Finds the prices at which smoothed demand meets supply, at `last_width`.

    Ask for the demand at `prices` and `width`, pass it to `observe`, and repeat until that returns True.
    `prices` must start on the supply curves. `aim_kw` and `beyond_kw` are as in `Newton`.
    """

    def __init__(self, supply: Supply, prices: Floats, width: float, last_width: float, tolerance_kw: float) -> None:
        self.supply, self.prices, self.width, self.last_width = supply, prices, width, last_width
        self._tolerance_kw = tolerance_kw
        self.aim_kw = self.beyond_kw = np.zeros(len(prices))
        self.imbalance_kw = np.inf
        self._base: tuple[Floats, float, Response] | None = None
        self._search: LineSearch | None = None
        self._cut, self._rounds_here = CUT, 0
        self._has_narrowed = False
        self.log = ""

    @property
    def at_end(self) -> bool:
        return self.width <= 1.5 * self._narrowest()

    def observe(self, demand: Response) -> bool:
        if demand.drift is None:
            self.width = self.last_width
        balanced = self._is_balanced(demand)
        if balanced and self.at_end:
            self._base = self.prices, self.width, demand
            return True
        self._rounds_here += 1
        stuck = self._rounds_here > PATIENCE and demand.drift is not None
        if self._search and not balanced and not stuck and (retry := self._search.observe(demand)) is not None:
            self.prices, self.log = retry, "retry"
            return False
        self._base = self.prices, self.width, demand
        distance = 0.0 if balanced else self._distance(demand)
        self.log = f"dist {distance:.2f}"
        if distance < NEAR and not self.at_end:
            self._narrow()
        elif demand.drift is not None and (stuck or (distance > FAR and not self._has_narrowed)):
            self._widen(max(distance / FAR, 5.0 if stuck else 1.0))
        self.step()
        return False

    def move_to(self, supply: Supply, width: float) -> None:
        """Starts a new search from where the last one ended."""
        self.supply, self.width, self.last_width = supply, width, width
        self._cut, self._rounds_here, self._has_narrowed = CUT, 0, False
        self.step()
        self.forget()

    def forget(self) -> None:
        """Demand has become another function of the prices, so the last step cannot be judged by it."""
        self._search = None

    def step(self) -> None:
        """Aims from the last accepted point. Call it again after replacing `supply` with curves that reach further."""
        assert self._base is not None
        prices, width, demand = self._base
        expected = demand
        if self.width < width and demand.drift is not None:
            expected = Response(demand.demand_kw + (self.width - width) * demand.drift, demand.sensitivity)
        self.prices, self.aim_kw = self._intersect(prices, expected)
        self._search = LineSearch(self.supply, prices, demand, self.prices, True) if self.width == width else None

    def _intersect(self, prices: Floats, demand: Response) -> tuple[Floats, Floats]:
        size = max(float(np.abs(prices).max()), self.width)
        supply = self.supply.with_walls_cut(prices, 8 * size)
        return intersect(supply, prices, demand, damping=1e-3 * self._tolerance_kw / size)

    def _is_balanced(self, demand: Response) -> bool:
        imbalance_kw = np.abs(self.supply.imbalance_kw(self.prices, demand.demand_kw))
        self.imbalance_kw = float(imbalance_kw.max())
        noise_kw = _EPSILON * (256 * np.abs(demand.demand_kw) + 16 * demand.diagonal * np.abs(self.prices).max())
        allowed_kw = np.maximum(self._tolerance_kw, noise_kw)
        beyond_kw = self.supply.beyond_kw(demand.demand_kw)
        self.beyond_kw = np.where(np.abs(beyond_kw) > allowed_kw, beyond_kw, 0.0)
        return bool((imbalance_kw <= allowed_kw).all())

    def _distance(self, demand: Response) -> float:
        """The size of the next Newton step in widths, with each period weighed by how much demand minds it."""
        step = self._intersect(self.prices, demand)[0] - self.prices
        total = float(demand.diagonal.sum())
        return float(np.sqrt(max(step @ demand.fall_kw(step), 0.0) / total)) / self.width if total > 0 else 0.0

    def _narrowest(self) -> float:
        return max(self.last_width, _RESOLUTION * float(np.abs(self.prices).max()))

    def _narrow(self) -> None:
        """More boldly after a cut that needed no correction, and more gently after one that needed many."""
        if self._has_narrowed and self._rounds_here == 1:
            self._cut = max(self._cut / 2, BOLDEST)
        elif self._has_narrowed and self._rounds_here > 3:
            self._cut = min(self._cut * 2, GENTLEST)
        self.width = max(self._cut * self.width, self._narrowest())
        self._rounds_here, self._has_narrowed = 0, True

    def _widen(self, factor: float) -> None:
        self.width *= factor
        self._rounds_here = 0
