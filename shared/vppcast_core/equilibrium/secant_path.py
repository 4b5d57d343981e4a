"""Follows the path of smoothed equilibria from demand alone.

The sensitivity is learnt by BFGS at each width, and carried on to the next. In place of demand's drift, the last two
points of the path say where it leads.
"""

import numpy as np

from vppcast_core.equilibrium.learnt_sensitivity import updated
from vppcast_core.equilibrium.path import Path, Point
from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.supply import Supply
from vppcast_core.values.base import Floats

_CUT = 0.3
# A device that is torn between periods is as much more sensitive as the width is narrower. Other demand is not.
_STIFFENING = 0.75
# A learnt distance is only a guess, so it must be shorter, and rest on a few rounds.
_NEAR, _LEAST_ROUNDS = 0.3, 3


class SecantPath(Path):
    """A `Path` that reads only the demand of each response. `matrix` is the sensitivity learnt so far."""

    # A round teaches something wherever it lands, so trying a step again is seldom worth one.
    flat_enough = 0.9

    def __init__(self, supply: Supply, prices: Floats, width: float, last_width: float, tolerance_kw: float) -> None:
        super().__init__(supply, prices, width, last_width, tolerance_kw)
        self.patience = 30 + 2 * len(prices)
        self.matrix: Floats | None = None
        self._is_guess = False
        self._last: tuple[Floats, Floats] | None = None
        self._trail: list[tuple[float, Floats, Floats]] = []

    def forget(self) -> None:
        super().forget()
        self._last = None

    def _with_slopes(self, demand: Response) -> Response:
        demand_kw = demand.demand_kw
        if self.matrix is None:
            size_kw = max(float(np.abs(demand_kw).max()), self._tolerance_kw)
            self.matrix, self._is_guess = size_kw / (4 * self.width) * np.eye(len(demand_kw)), True
        if self._last is not None and (step := self.prices - self._last[0]).any():
            fall = self._last[1] - demand_kw
            if self._is_guess and step @ fall > 0:
                self.matrix, self._is_guess = fall @ fall / (step @ fall) * np.eye(len(step)), False
            self.matrix = updated(self.matrix, step, fall)
        self._last = self.prices, demand_kw
        return Response(demand_kw, self.matrix, drift=np.zeros_like(demand_kw))

    def _is_near(self, point: Point) -> bool:
        return point.distance < _NEAR and self._rounds_here >= _LEAST_ROUNDS

    def _narrow(self, point: Point) -> None:
        """In equal cuts down to the last width, since a small one takes as many rounds as a large one."""
        self._trail = [*self._trail[-1:], (point.width, *self._intersect(point.prices, point.demand))]
        left = self._narrowest() / point.width
        self._resize(left ** (1 / max(round(np.log(left) / np.log(_CUT)), 1)))

    def _widen(self, factor: float) -> None:
        self._trail, self._rounds_here = [], 0
        self._resize(factor)

    def _resize(self, factor: float) -> None:
        assert self.matrix is not None
        self.width, self.matrix = self.width * factor, self.matrix / factor**_STIFFENING
        self.forget()

    def _predict(self, base: Point) -> tuple[Floats, Floats]:
        assert self.matrix is not None
        (earlier, earlier_prices, earlier_kw), (width, prices, kw) = self._trail[0], self._trail[-1]
        onward = (self.width - width) / (width - earlier) if earlier > width else 0.0
        expected = Response(kw + onward * (kw - earlier_kw), self.matrix)
        return self._intersect(prices + onward * (prices - earlier_prices), expected)
