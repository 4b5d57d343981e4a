"""The price at the VPP's bus, as a function of its net demand in one period."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from vppcast_core.values.base import Model, Vector


class Segment(NamedTuple):
    """The line `intercept + slope·x`: the paper's β0 and α."""

    intercept: float
    slope: float


class PriceCurve(Model):
    """A non-decreasing, piecewise-linear curve through its corners.

    Two corners with the same price bound a flat stretch, and two with the same net demand bound a jump.
    `slope_below` is the slope just left of the first corner, or None if the grid can take no more export there.
    `slope_above` is the slope just right of the last, or None if the grid can deliver no more.
    Unless `complete`, the curve is only a part of the whole, and those slopes may change further out.
    """

    net_demand_kw: Vector
    price_per_kwh: Vector
    slope_below: NonNegativeFloat | None
    slope_above: NonNegativeFloat | None
    complete: bool = False

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if not 0 < len(self.net_demand_kw) == len(self.price_per_kwh):
            raise ValueError("a curve needs at least one corner, and a price for each")
        if (np.diff(self.net_demand_kw) < 0).any() or (np.diff(self.price_per_kwh) < 0).any():
            raise ValueError("neither net demand nor price may fall along a curve")
        return self

    @classmethod
    def line(cls, intercept: float, slope: float) -> Self:
        return cls(
            net_demand_kw=np.zeros(1),
            price_per_kwh=np.array([intercept]),
            slope_below=slope,
            slope_above=slope,
            complete=True,
        )

    @property
    def is_line(self) -> bool:
        """A grid's curve never is: even with one segment, it has two ends."""
        return self.complete and self.slope_below is not None and self.slope_below == self.slope_above

    @property
    def least_kw(self) -> float:
        """The export end, if it is in view."""
        return float(self.net_demand_kw[0]) if self.slope_below is None else -np.inf

    @property
    def most_kw(self) -> float:
        """The import end, if it is in view."""
        return float(self.net_demand_kw[-1]) if self.slope_above is None else np.inf

    @property
    def curtailment_price(self) -> float:
        """At the export end the price drops to zero, or stays below it."""
        return min(0.0, float(self.price_per_kwh[0]))

    def covers(self, net_demand_kw: float) -> bool:
        """Whether the curve is exact at this net demand, or has an end before it."""
        return self.complete or bool(
            (self.slope_below is None or self.net_demand_kw[0] <= net_demand_kw)
            and (self.slope_above is None or net_demand_kw <= self.net_demand_kw[-1])
        )

    def segment_at(self, net_demand_kw: float) -> Segment:
        """The segment at a net demand; at a corner, the one to its right. Past an end, the price is flat."""
        corners, prices = self.net_demand_kw, self.price_per_kwh
        left = int(np.searchsorted(corners, net_demand_kw, "right")) - 1
        if left < 0:
            if self.slope_below is None:
                return Segment(self.curtailment_price, 0.0)
            left, slope = 0, self.slope_below
        elif left == len(corners) - 1:
            slope = self.slope_above or 0.0
        else:
            slope = float((prices[left + 1] - prices[left]) / (corners[left + 1] - corners[left]))
        return Segment(float(prices[left] - slope * corners[left]), slope)

    def price_at(self, net_demand_kw: float, planned_price: float | None = None, tolerance_kw: float = 0.0) -> float:
        """The price of a fixed demand. Within `tolerance_kw` of a jump the planned price holds, clipped to the jump.

        At the import end and past it, the last price holds, or the planned one if that is higher.
        """
        intercept, slope = self.segment_at(net_demand_kw)
        price = intercept + slope * net_demand_kw
        near = np.abs(self.net_demand_kw - net_demand_kw) <= tolerance_kw
        jumps = near[1:] & (np.diff(self.net_demand_kw) == 0)
        span = [price, *self.price_per_kwh[:-1][jumps], *self.price_per_kwh[1:][jumps]]
        if near[0] and self.slope_below is None:
            span.append(self.price_per_kwh[0])
        if net_demand_kw <= self.least_kw + tolerance_kw:
            # A plan is below the curtailment price only where, with all output curtailed, demand had to be drawn up.
            span.append(-np.inf)
        if net_demand_kw >= self.most_kw - tolerance_kw:
            span.append(np.inf)
        return price if planned_price is None else float(np.clip(planned_price, min(span), max(span)))
