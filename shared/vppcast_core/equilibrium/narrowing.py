"""The operator's search for prices when some demand is smoothed. It chooses each round's `Smoothing`."""

from collections.abc import Sequence

import numpy as np

from vppcast_core.equilibrium.path import Path
from vppcast_core.equilibrium.response import Response
from vppcast_core.equilibrium.secant import uneven
from vppcast_core.equilibrium.secant_path import SecantPath
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.equilibrium.supply import Supply
from vppcast_core.equilibrium.warm_start import WarmStart
from vppcast_core.values.base import Floats
from vppcast_core.values.price_curve import PriceCurve

# In price levels.
FIRST_WIDTH = 0.3
LAST_WIDTH = 2e-6
# A horizon that has moved on ends differently, which shifts prices by about this much.
_MOVED_WIDTH = 2e-3
_STEERING_PRICE = 50.0
_SCARCITY_PRICE = 1e8
_HIGHEST_PRICE = 10.0
# For a market in which everything is free, so that only fees count.
_LEVEL_WITHOUT_PRICES = 0.1


def price_level(prices: Floats) -> float:
    return float(np.abs(prices).mean()) or _LEVEL_WITHOUT_PRICES


def scarcity_price(curves: Sequence[PriceCurve]) -> float:
    """Above it no target is worth meeting, so demand that still does not fit through the grid never will."""
    return _SCARCITY_PRICE * price_level(np.array([np.abs(curve.price_per_kwh).max() for curve in curves]))


def without_steering(prices: Floats, level: float) -> Floats:
    """For a party that lacks the curve: a price that stands for a target gives way to the nearest ordinary one."""
    ordinary = prices[np.abs(prices) <= _STEERING_PRICE * level]
    return np.clip(prices, ordinary.min(), ordinary.max()) if len(ordinary) else np.clip(prices, -level, level)


def last_width(prices: Floats, level: float) -> float:
    """What smoothing costs is in proportion to its width, and what planning saves, to the spread of prices."""
    size = max(float(np.abs(prices).mean()), 1e-3 * level)
    return LAST_WIDTH * float(np.clip(np.ptp(prices), 0.1 * size, size))


class Narrowing:
    """Leads a `path` from a wide smoothing, unless the price is given, to a narrow one with firm replies.

    `prices` are the market's at no net demand. With `totals_only`, replies have no slopes.
    """

    def __init__(
        self, supply: Supply, prices: Floats, tolerance_kw: float, totals_only: bool, warm: WarmStart | None = None
    ) -> None:
        self.price_level, self._first_prices = price_level(prices), prices
        # Without slopes, each cut of the width takes some twenty rounds, so the last one is left out.
        self._coarser = 2.0 if totals_only else 1.0
        width, end = FIRST_WIDTH * self.price_level, self._coarser * last_width(prices, self.price_level)
        self._firm = supply.kw.shape[1] == 1 and not supply.outer_slopes.any()
        if self._firm:
            # There is nothing to steer, so a closer plan costs no round.
            width = end = end / 10
        elif warm is not None:
            # A learnt sensitivity holds only at the width that it was learnt at.
            width = _MOVED_WIDTH * self.price_level if warm.has_moved and warm.learnt is None else end
            prices = warm.prices_on(supply, prices)
        elif totals_only:
            prices = uneven(prices)
        self.path = (SecantPath if totals_only else Path)(supply, prices, width, end, tolerance_kw)
        if isinstance(self.path, SecantPath) and warm is not None:
            self.path.matrix = warm.learnt

    @property
    def smoothing(self) -> Smoothing:
        return Smoothing(width=self.path.width, price_level=self.price_level, firm=self._firm)

    def billed_prices(self) -> Floats:
        """At an end of the grid, a price that stands for a target only steers. The curve's own last price holds."""
        steers = np.abs(self.path.prices) > _STEERING_PRICE * self.price_level
        return np.where(steers, self._market_prices(), self.path.prices)

    def ending(self) -> WarmStart | None:
        """A price that stands for a target would mislead the next run."""
        path = self.path
        if not np.array_equal(self.billed_prices(), path.prices):
            return None
        return WarmStart.at(path.prices, path.matrix if isinstance(path, SecantPath) else None)

    def observe(self, demand: Response) -> bool:
        path = self.path
        if self._firm:
            return path.observe(demand)
        both = self._market_prices(), self._first_prices
        path.last_width = self._coarser * max(last_width(prices, self.price_level) for prices in both)
        path.observe(demand)
        if (highest := float(np.abs(self._market_prices()).max())) > _HIGHEST_PRICE * self.price_level:
            self.price_level = highest
            path.forget()
        elif path.at_end and path.was_near:
            self._firm = True
            path.forget()
        return False

    def _market_prices(self) -> Floats:
        """The prices, taken down to the foot of any wall."""
        supply = self.path.supply
        inner = np.abs(supply.price) < supply.scarcity_price
        foot = (
            supply.price.max(axis=1, where=inner, initial=-np.inf),
            supply.price.min(axis=1, where=inner, initial=np.inf),
        )
        highest = np.where(np.isfinite(supply.most_kw), foot[0], np.inf)
        return np.clip(self.path.prices, np.where(np.isfinite(supply.least_kw), foot[1], -np.inf), highest)
