"""The price curves of all periods as one table, so that they can be searched together."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.price_curve import PriceCurve

# Demand that does not fit through the grid at this price per kWh never will.
SCARCITY_PRICE = 1e6


@dataclass(frozen=True)
class Supply:
    """The price curves of all periods, as one table of corners.

    Row t holds period t's corners, the last repeated to fill the row.

    Segment k runs from corner k − 1 to corner k; the first and the last run on for ever, at `outer_slopes`.
    A grid's ends are walls: at `most_kw` the price climbs to `scarcity_price`, and at `least_kw`, once all
    renewable output is curtailed, it falls to minus that. Beyond a wall the curve is flat, so there is always an
    equilibrium, and one beyond a wall measures the shortfall.
    """

    kw: Floats
    price: Floats
    outer_slopes: Floats
    least_kw: Floats
    most_kw: Floats
    scarcity_price: float = SCARCITY_PRICE

    @classmethod
    def of_lines(cls, intercept: Floats, slope: Floats) -> Self:
        unlimited = np.full(len(slope), np.inf)
        return cls(
            np.zeros((len(slope), 1)), intercept[:, None], np.column_stack([slope, slope]), -unlimited, unlimited
        )

    @classmethod
    def of_curves(
        cls, curves: Sequence[PriceCurve], curtailable_kw: Floats, scarcity_price: float = SCARCITY_PRICE
    ) -> Self:
        least_kw = np.array([curve.least_kw for curve in curves]) - np.maximum(curtailable_kw, 0)
        rows = []
        for curve, wall_kw in zip(curves, least_kw.tolist(), strict=True):
            corners = list(zip(curve.net_demand_kw.tolist(), curve.price_per_kwh.tolist(), strict=True))
            if curve.slope_below is None:
                floor = curve.curtailment_price
                corners[:0] = [(wall_kw, min(-scarcity_price, floor)), (wall_kw, floor), (curve.least_kw, floor)]
            if curve.slope_above is None:
                corners.append((curve.most_kw, max(scarcity_price, corners[-1][1])))
            rows.append(corners)
        width = max(map(len, rows))
        table = np.array([row + row[-1:] * (width - len(row)) for row in rows])
        slopes = np.array([(curve.slope_below or 0.0, curve.slope_above or 0.0) for curve in curves])
        most_kw = np.array([curve.most_kw for curve in curves])
        return cls(table[..., 0], table[..., 1], slopes, least_kw, most_kw, scarcity_price)

    @classmethod
    def of_limited_lines(
        cls, intercept: Floats, slope: Floats, limits_kw: tuple[Floats, Floats], curtailable_kw: Floats, fine: float
    ) -> Self:
        """Lines between a least and a most net demand, either of which may be infinite.

        As at a grid's export end, output is curtailed at the least. Passing a limit costs `fine` more for each kWh.
        """
        has_least, has_most = np.isfinite(limits_kw)
        low, high = np.where((has_least, has_most), limits_kw, 0.0)
        wall_kw, at_low, at_high = low - has_least * curtailable_kw, intercept + slope * low, intercept + slope * high
        floor = np.where(has_least, np.minimum(at_low, 0.0), at_low)
        kw = np.column_stack([wall_kw, wall_kw, low, low, high, high])
        price = np.column_stack([floor - fine * has_least, floor, floor, at_low, at_high, at_high + fine * has_most])
        least_kw = np.where(has_least, wall_kw, -np.inf)
        return cls(kw, price, np.column_stack([slope, slope]), least_kw, limits_kw[1], fine / 2)

    def directions(self, segment: Ints) -> tuple[Floats, Floats]:
        """How net demand and price grow along one segment of each period."""
        periods, last = np.arange(len(segment)), self.kw.shape[1] - 1
        left, right = np.maximum(segment - 1, 0), np.minimum(segment, last)
        outer = (segment == 0) | (segment > last)
        run = np.where(outer, 1.0, self.kw[periods, right] - self.kw[periods, left])
        rise = self.price[periods, right] - self.price[periods, left]
        return run, np.where(outer, self.outer_slopes[periods, np.minimum(segment, 1)], rise)

    def least_offered_kw(self, prices: Floats) -> Floats:
        """The least net demand that has this price. On a flat stretch, the most is another."""
        return self._offered_kw(prices, (self.price < prices[:, None]).sum(axis=1))

    def most_offered_kw(self, prices: Floats) -> Floats:
        return self._offered_kw(prices, (self.price <= prices[:, None]).sum(axis=1))

    def _offered_kw(self, prices: Floats, segment: Ints) -> Floats:
        run, rise = self.directions(segment)
        corner = np.arange(len(prices)), np.maximum(segment - 1, 0)
        endless = np.where(segment == 0, -np.inf, np.inf)
        return self.kw[corner] + np.divide((prices - self.price[corner]) * run, rise, out=endless, where=rise > 0)

    def imbalance_kw(self, prices: Floats, net_demand_kw: Floats) -> Floats:
        """Demand less the nearest quantity that the market offers at these prices, give or take their rounding."""
        blur = 8 * np.spacing(np.maximum(np.abs(prices), np.abs(self.price).min(axis=1)))
        offered_kw = np.clip(net_demand_kw, self.least_offered_kw(prices - blur), self.most_offered_kw(prices + blur))
        return net_demand_kw - offered_kw

    def beyond_kw(self, net_demand_kw: Floats) -> Floats:
        """What lies past the import wall, or, as a negative number, past the export wall."""
        return net_demand_kw - np.clip(net_demand_kw, self.least_kw, self.most_kw)

    def with_walls_cut(self, prices: Floats, reach: float) -> Self:
        """The same supply, with no wall reaching further than `reach` beyond both its foot and these prices."""
        price = self.price.copy()
        top, bottom = self.price >= self.scarcity_price, self.price <= -self.scarcity_price
        inner = np.where(top | bottom, prices[:, None], self.price)
        ceiling = np.maximum(inner.max(axis=1), prices)[:, None] + reach
        floor = np.minimum(inner.min(axis=1), prices)[:, None] - reach
        np.minimum(price, ceiling, out=price, where=top & np.isfinite(self.most_kw)[:, None])
        np.maximum(price, floor, out=price, where=bottom & np.isfinite(self.least_kw)[:, None])
        return replace(self, price=price)
