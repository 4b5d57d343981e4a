"""Newton's method on prices for smoothed demand, which narrows the smoothing as it goes.

For each width there is an equilibrium, and together they form a path that ends at the true one. Close to the path,
the width is cut, and demand's drift says where the prices will be then. Far from it, steps are guarded by a line
search, and if they make no headway the width is raised again.
"""

from typing import NamedTuple

import numpy as np

from vppcast_core.equilibrium.intersect import intersect
from vppcast_core.equilibrium.line_search import FLAT_ENOUGH, LineSearch
from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.supply import Supply
from vppcast_core.values.base import Floats

_EPSILON = float(np.finfo(float).eps)
# A step that overshoots from this many widths away is tried again with a width that makes it `_BACK`.
_FAR, _BACK = 30.0, 5.0
_FIRST_CUT, _BOLDEST, _GENTLEST = 0.2, 0.02, 0.5
# A step of less than this many widths needs no guard, and what demand shows of it is mostly the sites' own rounding.
_SHORT = 0.1
# The smallest width that the last digits of a price can still steer.
_RESOLUTION = 1e-11


class Point(NamedTuple):
    """A round that steps start from. `distance` is from the path, in widths."""

    prices: Floats
    width: float
    demand: Response
    imbalance_kw: Floats
    distance: float


class Path:
    """Finds the prices at which smoothed demand meets supply, at `last_width`.

    Ask for the demand at `prices` and `width`, pass it to `observe`, and repeat until that returns True.
    `prices` must start on the supply curves. `aim_kw` and `beyond_kw` are as in `Newton`.
    """

    # The rounds at one width after which an overshoot widens it.
    patience = 10
    flat_enough = FLAT_ENOUGH

    def __init__(self, supply: Supply, prices: Floats, width: float, last_width: float, tolerance_kw: float) -> None:
        self.supply, self.prices, self.width, self.last_width = supply, prices, width, last_width
        self._tolerance_kw = tolerance_kw
        self.aim_kw = self.beyond_kw = np.zeros(len(prices))
        self.imbalance_kw = np.inf
        self._base: Point | None = None
        self._search: LineSearch | None = None
        self._cut, self._rounds_here = _FIRST_CUT, 0
        self._has_narrowed, self._boldest = False, _BOLDEST

    @property
    def at_end(self) -> bool:
        return self.width <= 1.5 * self._narrowest()

    @property
    def was_near(self) -> bool:
        """Whether the last accepted round lay close to the path."""
        return self._base is not None and (
            self._base.distance == 0 or self._base.width > self.width or self._is_near(self._base)
        )

    def observe(self, demand: Response) -> bool:
        demand = self._with_slopes(demand)
        imbalance_kw = self.supply.imbalance_kw(self.prices, demand.demand_kw)
        balanced = self._is_balanced(demand, imbalance_kw)
        self._rounds_here += 1
        if self._search and not balanced and (retry := self._search.observe(demand)) is not None:
            self._try_again(retry)
            return False
        self._base = Point(self.prices, self.width, demand, imbalance_kw, 0.0 if balanced else self._distance(demand))
        if balanced and self.at_end:
            return True
        if not self.at_end and (balanced or self._is_near(self._base)):
            self._narrow(self._base)
            self._rounds_here, self._has_narrowed = 0, True
        self.step()
        return False

    def move_to(self, supply: Supply, width: float) -> None:
        """Starts a new search from where the last one ended."""
        self.supply, self.width, self.last_width = supply, width, width
        self._cut, self._rounds_here, self._has_narrowed = _FIRST_CUT, 0, False
        self._boldest = _BOLDEST
        self.step()
        self.forget()

    def forget(self) -> None:
        """Demand has become another function of the prices, so the last step cannot be judged by it."""
        self._search = None

    def step(self) -> None:
        """Aims from the last accepted point. Call it again after replacing `supply` with curves that reach further."""
        base = self._base
        assert base is not None
        narrower = self.width < base.width
        self.prices, self.aim_kw = self._predict(base) if narrower else self._intersect(base.prices, base.demand)
        self._search = None
        if self.width == base.width and np.abs(self.prices - base.prices).max() > _SHORT * self.width:
            self._search = LineSearch(self.supply, base.prices, base.demand, self.prices, True, self.flat_enough)

    def _with_slopes(self, demand: Response) -> Response:
        """Demand without a drift does not depend on the width, so that may as well be the last."""
        if demand.drift is None:
            self.width = self.last_width
        return demand

    def _is_near(self, point: Point) -> bool:
        return point.distance < 1

    def _narrow(self, point: Point) -> None:
        """More boldly after a cut that needed no correction, and more gently after one that needed many."""
        if self._has_narrowed and self._rounds_here == 1:
            self._cut = max(self._cut / 2, self._boldest)
        elif self._has_narrowed and self._rounds_here > 3:
            self._cut = min(self._cut * 2, _GENTLEST)
        self.width = max(self._cut * point.width, self._narrowest())

    def _predict(self, base: Point) -> tuple[Floats, Floats]:
        """Moves along the path, and then towards it. Demand will be stiffer there, so the second move is shorter."""
        demand, stiffer = base.demand, np.sqrt(base.width / self.width)
        drift_kw = 0.0 if demand.drift is None else (self.width - base.width) * demand.drift
        on_path = Response(demand.demand_kw - base.imbalance_kw + drift_kw, demand.sensitivity)
        prices, aim_kw = self._intersect(base.prices, on_path)
        return self._intersect(prices, Response(aim_kw + base.imbalance_kw, stiffer * demand.sensitivity))

    def _try_again(self, prices: Floats) -> None:
        """The step overshot. From far away, that is best mended by a wider smoothing."""
        assert self._base is not None
        self.prices, distance = prices, self._base.distance
        is_far = distance > (10 * _FAR if self._has_narrowed else _FAR)
        if (is_far or self._rounds_here > self.patience) and self._base.demand.drift is not None:
            self._widen(max(distance / _BACK, 5.0))

    def _widen(self, factor: float) -> None:
        """Each retreat makes later cuts gentler, or the same cuts could lead to the same overshoot for ever."""
        if self._has_narrowed:
            self._boldest = min(3 * self._boldest, _GENTLEST)
            self._cut = max(self._cut, self._boldest)
        self.width *= factor
        self._rounds_here = 0
        self.forget()

    def _intersect(self, prices: Floats, demand: Response) -> tuple[Floats, Floats]:
        size = max(float(np.abs(prices).max()), self.width)
        supply = self.supply.with_walls_cut(prices, 8 * size)
        return intersect(supply, prices, demand, damping=1e-3 * self._tolerance_kw / size)

    def _is_balanced(self, demand: Response, imbalance_kw: Floats) -> bool:
        self.imbalance_kw = float(np.abs(imbalance_kw).max())
        noise_kw = _EPSILON * (256 * np.abs(demand.demand_kw) + 4 * demand.diagonal * np.abs(self.prices).max())
        allowed_kw = np.maximum(self._tolerance_kw, noise_kw)
        beyond_kw = self.supply.beyond_kw(demand.demand_kw)
        self.beyond_kw = np.where(np.abs(beyond_kw) > allowed_kw, beyond_kw, 0.0)
        return bool((np.abs(imbalance_kw) <= allowed_kw).all())

    def _distance(self, demand: Response) -> float:
        """The size of the next Newton step in widths, with each period weighed by how much demand minds it."""
        step = self._intersect(self.prices, demand)[0] - self.prices
        total = float(demand.diagonal.sum())
        return float(np.sqrt(max(float(step @ demand.fall_kw(step)), 0.0) / total)) / self.width if total > 0 else 0.0

    def _narrowest(self) -> float:
        return max(self.last_width, _RESOLUTION * float(np.abs(self.prices).max(where=self.beyond_kw == 0, initial=0)))
