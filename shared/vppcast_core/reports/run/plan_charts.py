"""Charts of a plan: its prices, its demand against renewables, and its settlement."""

from collections.abc import Sequence

import numpy as np

from vppcast_core.reports.chart import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, Axis, Chart, Panel, Trace, period_axis
from vppcast_core.reports.formats import amount, counted, per_kwh, when
from vppcast_core.reports.run.totals import Balance, Plan
from vppcast_core.values.clock import Clock

TRADE_COLOURS = {"Planned": PURPLE, "Settled": ORANGE}
_DEMAND, _EXPECTED, _ACTUAL = "Demand", "Expected renewables", "Real renewables"
_POWER = Axis("Power (kW)", zero=True)
_REAL_GREEN = "#0a4a3a"
_MOST_BAR_GROUPS, _MOST_IN_VIEW, _MOST_DRAWN = 8, 6, 60


def overview(plan: Plan, clock: Clock) -> Chart:
    time, edges = period_axis(clock)
    prices = [
        Trace(f"{trade.label} price", edges, trade.price_per_kwh, "steps", trade is plan.settled, colour)
        for trade, colour in zip(plan.trades, TRADE_COLOURS.values(), strict=False)
    ]
    demand_kw = plan.total.demand_kw
    return Chart(
        "The plan",
        f"Demand peaks at {amount(demand_kw.max())} kW {when(clock, int(demand_kw.argmax()))}. "
        "Where it is above renewables the VPP buys, and where it is below the VPP sells.",
        [
            _balance(plan.total, clock),
            Panel(time, Axis(f"Price ({per_kwh(plan.planned.currency)})"), prices, "At the VPP's bus"),
        ],
    )


def by_subregion(plan: Plan, clock: Clock) -> list[Chart]:
    """Of many subregions the largest come first, and a second chart has the next."""
    if not (parts := plan.subregions):
        return []
    if len(parts) > _MOST_BAR_GROUPS:
        parts = sorted(parts, key=lambda part: -part.demand_kw.sum())[:_MOST_DRAWN]
    title = "Demand against renewables, by subregion"
    if clock.periods == 1:
        short = sum(part.demand_kw[0] > part.expected_kw[0] for part in plan.subregions)
        text = f"Demand is above expected renewables in {short:,} of {counted(len(plan.subregions), 'subregion')}."
        some = f" The {len(parts)} with most demand are drawn." if len(parts) < len(plan.subregions) else ""
        return [Chart(title, text + some, [_side_by_side(parts)])]
    if len(parts) == 1:
        return []
    panels = [_balance(part, clock) for part in parts]
    text = "Each has its own scale. Demand includes fixed demand."
    if len(parts) <= _MOST_BAR_GROUPS:
        return [Chart(title, text, panels)]
    first = f"The {_MOST_IN_VIEW} of {len(plan.subregions):,} with most demand. {text}"
    rest = f"The next {len(parts) - _MOST_IN_VIEW} subregions"
    return [Chart(title, first, panels[:_MOST_IN_VIEW]), Chart(rest, text, panels[_MOST_IN_VIEW:])]


def exchange_with_grid(plan: Plan, clock: Clock) -> Chart:
    time, edges = period_axis(clock)
    traces = [
        Trace(trade.label, edges, trade.net_demand_kw, "steps", trade is plan.settled, TRADE_COLOURS[trade.label])
        for trade in plan.trades
    ]
    last = plan.trades[-1]
    if last.curtailed_kwh:
        traces.append(Trace(f"Curtailed, as {last.label.lower()}", edges, last.curtailed_kw, "area", colour=GREY))
    if last.shortfall_kwh:
        traces.append(Trace("Shortfall", edges, last.shortfall_kw, "area", colour=RED))
    text = "Above zero the VPP buys, and below zero it sells."
    if plan.settled:
        misses_kw = np.abs(plan.settled.net_demand_kw - plan.planned.net_demand_kw)
        if misses_kw.max() > 1e-3:
            worst = f"{amount(misses_kw.max())} kW {when(clock, int(misses_kw.argmax()))}"
            text += f" Real output moves it from the plan by at most {worst}."
    return Chart("Net demand on the grid", text, [Panel(time, Axis("Net demand (kW)", zero=True), traces)])


def _balance(part: Balance, clock: Clock) -> Panel:
    time, edges = period_axis(clock)
    real = [] if part.actual_kw is None else [Trace(_ACTUAL, edges, part.actual_kw, "steps", True, _REAL_GREEN)]
    traces = [
        Trace(_EXPECTED, edges, part.expected_kw, "area", colour=GREEN),
        *real,
        Trace(_DEMAND, edges, part.demand_kw, "steps", colour=BLUE),
    ]
    return Panel(time, _POWER, traces, part.name)


def _side_by_side(parts: Sequence[Balance]) -> Panel:
    series = {
        (_DEMAND, BLUE): [part.demand_kw[0] for part in parts],
        (_EXPECTED, GREEN): [part.expected_kw[0] for part in parts],
        (_ACTUAL, _REAL_GREEN): [part.actual_kw[0] for part in parts if part.actual_kw is not None],
    }
    few = len(parts) <= _MOST_BAR_GROUPS
    traces = [
        Trace(
            label, kw, range(len(parts)), "bars" if few else "rings" if label == _ACTUAL else "markers", colour=colour
        )
        for (label, colour), kw in series.items()
        if kw
    ]
    return Panel(_POWER, Axis("Subregion", names=[part.name for part in parts]), traces)
