"""The price to expect at a planned net demand, when real output will differ from its forecast by a normal error."""

import numpy as np

from vppcast_core.values.base import Floats
from vppcast_core.values.price_curve import PriceCurve

# All distances are in standard deviations. An error goes further than this twice in a billion times.
REACH = 6.0
# Corners lie on a lattice near those of the market's curve, which keeps within 1% of a jump's height.
_LATTICE_STEP, _LATTICE_REACH = 0.5, 4.0
_AROUND_FOCUS = np.array([-1 / 8, -1 / 64, -1 / 1024, 0, 1 / 1024, 1 / 64, 1 / 8])
_FOCI = 3
# A search that went round in circles among more foci than are kept would never end, so more are kept in time.
_REDRAWS_A_FOCUS = 50
# A steeper segment counts as a jump at its middle.
_LEAST_RUN = 1e-5
_PRICE_RESOLUTION = 1e-8
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(5)


def expected_price(curve: PriceCurve, std_kw: float, net_demand_kw: Floats) -> Floats:
    """E[λ(x + ε)], in closed form. Past the import end λ is the last price, and past the export end that of curtailing.

    λ is a sum of jumps and ramps. With z = (x − c)/σ, a jump at c is passed with the chance Φ(z), and x + ε lies
    beyond c by max(x − c, 0) + σ·[φ(z) − |z|·Φ(−|z|)] on average.
    """
    # Imported here, as only a run with uncertainty on a grid should wait for it.
    from scipy.special import ndtr

    past_kw = net_demand_kw[:, None] - curve.net_demand_kw
    z = np.abs(past_kw) / std_kw
    spill_kw = std_kw * (np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi) - z * ndtr(-z))
    run_kw, rise = np.diff(curve.net_demand_kw), np.diff(curve.price_per_kwh)
    is_ramp = run_kw > _LEAST_RUN * std_kw
    along_kw = np.clip(past_kw[:, :-1], 0.0, run_kw) - np.diff(spill_kw, axis=1)
    climbed = np.where(
        is_ramp, along_kw / np.where(is_ramp, run_kw, 1.0), ndtr((past_kw[:, :-1] - run_kw / 2) / std_kw)
    )
    prices: Floats = curve.price_per_kwh[0] + climbed @ rise
    if curve.slope_below is None:
        prices -= (curve.price_per_kwh[0] - curve.curtailment_price) * ndtr(-past_kw[:, 0] / std_kw)
    else:
        prices -= curve.slope_below * (np.maximum(-past_kw[:, 0], 0.0) + spill_kw[:, 0])
    prices += (curve.slope_above or 0.0) * (np.maximum(past_kw[:, -1], 0.0) + spill_kw[:, -1])
    return prices


def expected_payment_per_h(curve: PriceCurve, std_kw: float, net_demand_kw: float, planned_price: float) -> float:
    """E[λ(y)·y] at y = x + ε, as a settlement would pay it: nothing past an end of the curve is traded.

    It is not x·E[λ(y)], as the VPP is short just when the price is high.
    """
    # Gauss's rule, on slices of the error that each lie within one segment of the curve.
    corners = np.clip((curve.net_demand_kw - net_demand_kw) / std_kw, -REACH, REACH)
    edges = np.union1d(np.arange(-REACH, REACH + 1), corners)
    z = edges[:-1, None] + np.diff(edges)[:, None] * (_NODES + 1) / 2
    chance = np.diff(edges)[:, None] * _WEIGHTS * np.exp(-(z**2) / 2)
    real_kw = net_demand_kw + std_kw * z
    intercept, slope = np.array([curve.segment_at(kw) for kw in real_kw.mean(axis=1)]).T[..., None]
    prices = np.maximum(intercept + slope * real_kw, np.where(real_kw > curve.most_kw, planned_price, -np.inf))
    return float(np.average(prices * np.clip(real_kw, curve.least_kw, curve.most_kw), weights=chance))


class ExpectedCurve:
    """One period's expected price, drawn as a `PriceCurve` with few corners and the market's two ends.

    `curve` is rough in most places, and exact at the last few net demands that it was focused on.
    """

    def __init__(self, market: PriceCurve, std_kw: float, tolerance_kw: float) -> None:
        self._market, self._std_kw, self._tolerance_kw = market, std_kw, tolerance_kw
        self._foci_kw: list[float] = []
        self._redraws = 0
        self.curve = self._drawn()

    def focus(self, market: PriceCurve, net_demand_kw: float) -> bool:
        """`market` must cover `REACH` on both sides of this net demand. Returns whether `curve` changed."""
        is_same = market is self._market
        if is_same and self._foci_kw[-1:] == [net_demand_kw]:
            return False
        kept = _FOCI + self._redraws // _REDRAWS_A_FOCUS
        self._foci_kw = [*(kw for kw in self._foci_kw if kw != net_demand_kw), net_demand_kw][-kept:]
        if is_same and self._is_exact_at(net_demand_kw):
            return False
        self._market, self._redraws = market, self._redraws + 1
        self.curve = self._drawn()
        return True

    def _is_exact_at(self, net_demand_kw: float) -> bool:
        """Whether the price is off by less than a tenth of the tolerance in net demand would move it."""
        curve = self.curve
        drawn = np.interp(net_demand_kw, curve.net_demand_kw, curve.price_per_kwh)
        exact = expected_price(self._market, self._std_kw, np.array([net_demand_kw]))[0]
        resolution = _PRICE_RESOLUTION * np.abs(self._market.price_per_kwh).max()
        allowed = max(curve.segment_at(net_demand_kw).slope * self._tolerance_kw / 10, resolution)
        return bool(abs(drawn - exact) <= allowed)

    def _drawn(self) -> PriceCurve:
        market, std_kw = self._market, self._std_kw
        corners_kw, step_kw = market.net_demand_kw, _LATTICE_STEP * std_kw
        steps = _LATTICE_REACH / _LATTICE_STEP
        lattice_kw = step_kw * (np.round(corners_kw / step_kw)[:, None] + np.arange(-steps, steps + 1))
        foci_kw = np.array(self._foci_kw)[:, None] + std_kw * _AROUND_FOCUS
        points_kw = np.concatenate([corners_kw[[0, -1]], lattice_kw.ravel(), foci_kw.ravel()])
        points_kw = np.unique(np.clip(points_kw, corners_kw[0], corners_kw[-1]))
        prices = np.maximum.accumulate(expected_price(market, std_kw, points_kw))
        return market.model_copy(update={"net_demand_kw": points_kw, "price_per_kwh": prices})
