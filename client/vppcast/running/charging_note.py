"""Tells the owner when the default utility of cars makes their charging dearer than need be."""

from collections.abc import Mapping

import numpy as np

from vppcast.results.record import Record
from vppcast_core.messages.charging import SmoothCharging
from vppcast_core.values.base import Floats
from vppcast_core.values.price_curve import PriceCurve

_WORTH_A_NOTE = 0.01
# How far the cars go from their plan toward the cheapest one, in steps of 2%.
_WAY = np.geomspace(1e-4, 1.0, 466)


def charging_notes(record: Record, fleets: Mapping[str, SmoothCharging]) -> list[str]:
    result = record.result
    fleets = {name: fleet for name, fleet in fleets.items() if (fleet.cheapest_kw != fleet.planned_kw).any()}
    if not (fleets and record.curves and result.clock and result.price_per_kwh and result.net_demand_kw):
        return []
    move_kw = np.sum([fleet.cheapest_kw - fleet.planned_kw for fleet in fleets.values()], axis=0)
    saving = _saving_per_h(record.curves, result.net_demand_kw, move_kw) * result.clock.hours
    cost = sum(float(fleet.planned_kw @ result.price_per_kwh) for fleet in fleets.values()) * result.clock.hours
    if saving <= _WORTH_A_NOTE * abs(cost - saving):
        return []
    share = f" ({saving / (cost - saving):.1%})" if cost > 1.1 * saving else ""
    amount = f"{saving:,.0f}" if saving >= 100 else f"{saving:.3g}"
    return [
        f"{', '.join(fleets)}: consumers with energy_kwh and no utility charge smoothly, which costs about "
        f"{amount}{share} more than need be, and perhaps more. Set charging: cheapest to plan them at the least cost."
    ]


def _saving_per_h(curves: list[PriceCurve], net_demand_kw: list[float], move_kw: Floats) -> float:
    """What the cost of supply surely falls by, if the cars make as much of this move as pays.

    Moving raises the prices that they move to. Each step is priced at its far end, where it gains the least.
    """
    gain = np.zeros(len(_WAY))
    for curve, start_kw, kw in zip(curves, net_demand_kw, move_kw.tolist(), strict=True):
        if abs(kw) > 1e-9 * np.abs(move_kw).max():
            gain -= kw * _prices(curve, start_kw + _WAY * kw, np.copysign(np.inf, kw))
    return float(np.maximum(gain, 0.0) @ np.diff(_WAY, prepend=0.0))


def _prices(curve: PriceCurve, net_demand_kw: Floats, out_of_view: float) -> Floats:
    """Past an end of the curve, or of the part of it that was traced, the price is `out_of_view`."""
    corners_kw = curve.net_demand_kw
    prices: Floats = np.interp(net_demand_kw, corners_kw, curve.price_per_kwh)
    for past_kw, slope in (
        (np.minimum(net_demand_kw - corners_kw[0], 0.0), curve.slope_below),
        (np.maximum(net_demand_kw - corners_kw[-1], 0.0), curve.slope_above),
    ):
        if curve.complete and slope is not None:
            prices += slope * past_kw
        else:
            prices[past_kw != 0] = out_of_view
    return prices
