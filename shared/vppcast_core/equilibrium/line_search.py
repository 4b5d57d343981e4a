"""Decides how far to go along one Newton step, from demand alone.

Along the step d, the slope of the convex function being minimised is d·(supply − demand). It starts negative and
rises. Supply is known everywhere; demand is known only where a round has looked.
"""

from typing import NamedTuple

import numpy as np

from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.supply import Supply
from vppcast_core.values.base import Floats

# A point will do once the slope has shrunk to this share of what it was.
FLAT_ENOUGH = 0.5
_MOST_TRIALS = 40


class _Sample(NamedTuple):
    """What demand showed at one share of the step."""

    share: float
    fall: float
    curvature: float
    slope: float


class LineSearch:
    """A search along one Newton step for how much of it to take.

    With `may_overshoot` it saves rounds by accepting a point just past the minimum, which proves no descent.
    """

    def __init__(
        self,
        supply: Supply,
        start: Floats,
        demand: Response,
        end: Floats,
        may_overshoot: bool,
        flat_enough: float = FLAT_ENOUGH,
    ) -> None:
        self._supply, self._start, self._end, self._start_kw = supply, start, end, demand.demand_kw
        self._step = end - start
        self._share = 1.0
        self._low = self._sample(0.0, demand)
        self._high: _Sample | None = None
        self._flat = -flat_enough * self._low.slope
        self._overshoot = self._flat if may_overshoot else 0.0
        self._sides: list[bool] = []

    def observe(self, demand: Response) -> Floats | None:
        """Returns the prices to try next, or None if the last ones will do."""
        sample = self._sample(self._share, demand)
        far_enough = self._high is None or sample.slope >= -self._flat
        lost_in_rounding = self._flat <= 0 or len(self._sides) >= _MOST_TRIALS
        if (far_enough and sample.slope <= self._overshoot) or lost_in_rounding:
            return None
        self._sides.append(sample.slope > 0)
        if sample.slope > 0:
            self._high = sample
        else:
            self._low = sample
        assert self._high is not None
        self._share = self._guess(self._low, self._high)
        return self._start + self._share * self._step

    def _supply_slope(self, share: float) -> float:
        """Taken from inside the step at both its ends, since supply leaps on a flat stretch of the curve."""
        prices = self._end if share == 1 else self._start + share * self._step
        from_below = (self._step > 0) == (share > 0)
        offered_kw = np.where(from_below, self._supply.least_offered_kw(prices), self._supply.most_offered_kw(prices))
        moved = self._step != 0
        return float(self._step[moved] @ (offered_kw - self._start_kw)[moved])

    def _sample(self, share: float, demand: Response) -> _Sample:
        fall = float(self._step @ (self._start_kw - demand.demand_kw))
        return _Sample(share, fall, float(self._step @ demand.fall_kw(self._step)), fall + self._supply_slope(share))

    def _guess(self, low: _Sample, high: _Sample) -> float:
        """The minimum if demand has one kink between the samples or, where that cannot be, is straight."""
        width = high.share - low.share
        if self._sides[-3:] in ([True] * 3, [False] * 3) or width <= 0:
            return low.share + width / 2
        secant = (high.fall - low.fall) / width

        def fall(share: float) -> float:
            tangents = [end.fall + end.curvature * (share - end.share) for end in (low, high)]
            if low.curvature <= secant <= high.curvature:
                return max(tangents)
            if low.curvature >= secant >= high.curvature:
                return min(tangents)
            return low.fall + secant * (share - low.share)

        below, above = low.share, high.share
        for _ in range(20):
            middle = (below + above) / 2
            below, above = (middle, above) if fall(middle) + self._supply_slope(middle) < 0 else (below, middle)
        return float(np.clip(above, low.share + 0.02 * width, high.share - 0.02 * width))
