"""The market's price curve, with the point at which the VPP cleared on it."""

from collections.abc import Sequence

import numpy as np

from vppcast_core.reports.chart import GREY, Axis, Chart, Panel, Style, Trace
from vppcast_core.reports.formats import amount, per_kwh, when
from vppcast_core.reports.run.plan_charts import TRADE_COLOURS
from vppcast_core.reports.run.totals import Plan
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_core.values.price_curve import PriceCurve


def curve_chart(plan: Plan, clock: Clock, curves: Sequence[PriceCurve], expected: bool = False) -> Chart:
    """With `expected`, the curves are those of the expected price."""
    prices = plan.planned.price_per_kwh
    order = np.argsort(prices, kind="stable").tolist()
    chosen = {order[len(order) // 2]: "Median", order[0]: "Cheapest", order[-1]: "Dearest"}
    if amount(prices.min()) == amount(prices.max()):
        order, chosen = [0], {0: "One price throughout"}
    panels = [
        _panel(plan, period, curves[period], f"{chosen[period]}, {when(clock, period)}" if clock.periods > 1 else "")
        for period in sorted(chosen, key=order.index)
    ]
    text = "What the market asks at each net demand."
    if expected:
        text = "The price to expect at each planned net demand, given the forecast's error."
        text += " The settled price is the market's own, and may lie off this curve." if plan.settled else ""
    if len(panels) > 1:
        text += " Each period has its own scale."
    if clock.periods == 1:
        price = f"{amount(prices[0])} {per_kwh(plan.planned.currency)}"
        text += f" The plan clears at {amount(plan.planned.net_demand_kw[0])} kW and {price}."
    if not all(curves[period].complete for period in chosen):
        beyond = ", so a point settled later may lie beyond it" if plan.settled else ""
        text += f" Only the part that the plan needed is drawn{beyond}."
    if any(_has_jump(panel.traces[0]) for panel in panels):
        text += " An upright stretch is a jump in price or a limit of the grid: there, the VPP's demand sets the price."
    if plan.settled and plan.settled.shortfall_kw[list(chosen)].any():
        text += " What is settled past the limit is a shortfall, which is neither delivered nor billed."
    return Chart("Price curve and clearing point", text, panels)


def _has_jump(curve: Trace) -> bool:
    return bool(((np.diff(curve.x) == 0) & (np.diff(curve.y) > 0)).any())


def _panel(plan: Plan, period: int, curve: PriceCurve, title: str) -> Panel:
    points_kw = [float(trade.net_demand_kw[period]) for trade in plan.trades]
    prices = [float(trade.price_per_kwh[period]) for trade in plan.trades]
    room_kw = 0.3 * float(max(np.ptp([0, *points_kw]), np.abs(plan.planned.net_demand_kw).mean())) or 1.0
    low_kw, high_kw = min(0, min(points_kw) - room_kw), max(0, max(points_kw) + room_kw)
    traces = [Trace("Price curve", *outline(curve, low_kw, high_kw, max(prices)), colour=GREY)]
    for trade, kw, price in zip(plan.trades, points_kw, prices, strict=True):
        style: Style = "rings" if trade is plan.settled else "markers"
        traces.append(Trace(trade.label, [kw], [price], style, colour=TRADE_COLOURS[trade.label]))
    return Panel(Axis("Net demand (kW)"), Axis(f"Price ({per_kwh(plan.planned.currency)})"), traces, title)


def outline(curve: PriceCurve, low_kw: float, high_kw: float, top_price: float) -> tuple[Floats, Floats]:
    """The curve between two net demands, as far as it is known. An import end rises past `top_price`."""
    corners = list(zip(curve.net_demand_kw.tolist(), curve.price_per_kwh.tolist(), strict=True))
    (first_kw, _), (last_kw, last_price) = corners[0], corners[-1]
    points = [corner for corner in corners if low_kw <= corner[0] <= high_kw]
    if low_kw > first_kw or (curve.complete and curve.slope_below is not None):
        points.insert(0, (low_kw, curve.price_at(low_kw)))
    elif curve.slope_below is None:
        points.insert(0, (first_kw, curve.curtailment_price))
    if high_kw < last_kw or (curve.complete and curve.slope_above is not None):
        points.append((high_kw, curve.price_at(high_kw)))
    elif curve.slope_above is None:
        top_price = max(top_price, last_price)
        points.append((last_kw, top_price + 0.15 * (abs(top_price) or 1.0)))
    net_demand_kw, price_per_kwh = np.array(points).reshape(-1, 2).T
    return net_demand_kw, price_per_kwh
