"""Charts of sites as planned and left alone: the whole VPP, each subregion against its limits, and one site."""

from collections.abc import Mapping, Sequence

import numpy as np

from vppcast.results.saving import LeftAlone
from vppcast_core.messages.run_result import RunResult
from vppcast_core.messages.schedules import RunReport
from vppcast_core.messages.sites.results import ConnectionUse, DeviceDetail, SiteDetail
from vppcast_core.reports.chart import BLUE, BROWN, GREEN, GREY, ORANGE, RED, Axis, Chart, Panel, Trace, period_axis
from vppcast_core.reports.formats import per_kwh
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock

_PLANNED, _ALONE = "Planned", "Left alone"
_MOST_SUBREGIONS = 6


def _both(edges: Floats, planned: Sequence[float] | Floats, alone: Floats) -> list[Trace]:
    return [Trace(_ALONE, edges, alone, "steps", colour=ORANGE), Trace(_PLANNED, edges, planned, "steps", colour=BLUE)]


def saving_chart(result: RunResult, alone: LeftAlone) -> Chart:
    time, edges = period_axis(result.clock)
    draw = _both(edges, result.net_demand_kw or [], alone.net_demand_kw)
    prices = _both(edges, result.price_per_kwh or [], alone.price_per_kwh)
    return Chart(
        "When power is bought",
        "Above zero the VPP buys from the grid, and below zero it sells. The price is the market's, before fees.",
        [
            Panel(time, Axis("(kW)", zero=True), draw, "Draw from the grid"),
            Panel(time, Axis(f"({per_kwh(result.currency)})"), prices, "Price"),
        ],
    )


def limit_chart(clock: Clock, uses: Mapping[str, ConnectionUse], alone_kw: Mapping[str, Floats]) -> Chart:
    """`alone_kw` has the subregions that have sites. Of many subregions, the first few are drawn."""
    time, edges = period_axis(clock)
    panels = []
    for name, use in list(uses.items())[:_MOST_SUBREGIONS]:
        traces = [Trace(_PLANNED, edges, use.net_demand_kw, "steps", colour=BLUE)]
        if name in alone_kw:
            traces = _both(edges, use.net_demand_kw, alone_kw[name])
        limits = [limit_kw for limit_kw in (use.import_limit_kw, -use.export_limit_kw) if np.isfinite(limit_kw).any()]
        traces += [Trace("Limit", edges, limit_kw, "steps", True, RED) for limit_kw in limits]
        panels.append(Panel(time, Axis("Net demand (kW)", zero=True), traces, name))
    some = f" {len(panels)} of {len(uses):,} are drawn." if len(panels) < len(uses) else ""
    return Chart("Each subregion against its limits", f"Imports are above zero, and exports below.{some}", panels)


def site_chart(clock: Clock, reports: Mapping[str, RunReport]) -> Chart:
    """Of the subregions' examples, the one with the most kinds of device."""
    examples = {name: report.sites.example for name, report in reports.items() if report.sites}
    name = max(examples, key=lambda name: len({device.kind for device in examples[name].devices}))
    site = examples[name]
    text = "Its meter, and the state of each device at the end of each period. A car is drawn while it is plugged in."
    panels = [_meter_panel(clock, site), *(_device_panel(clock, device) for device in site.devices)]
    return Chart(f"One site: {site.id}, in {name}", text, panels)


def _meter_panel(clock: Clock, site: SiteDetail) -> Panel:
    time, edges = period_axis(clock)
    given = {("Solar", GREEN): -site.solar_kw, ("Fixed load", BROWN): site.load_kw}
    areas = [Trace(label, edges, kw, "area", colour=colour) for (label, colour), kw in given.items() if kw.any()]
    meters = _both(edges, site.meter_kw, site.alone_meter_kw)
    return Panel(time, Axis("Imports, less exports (kW)", zero=True), [*areas, *meters], "Meter")


def _device_panel(clock: Clock, device: DeviceDetail) -> Panel:
    time, edges = period_axis(clock)
    is_heat = device.kind == "heat"
    shown = np.isfinite(device.high) | is_heat
    # A car's floor runs on while it is away, so that its panel has the same times as the others.
    low = device.low if is_heat else np.nan_to_num(device.low)
    bounds = [edge for edge in (low, device.high) if np.isfinite(edge).any()]
    traces = [
        Trace(_ALONE, edges[1:], np.where(shown, device.alone_state, np.nan), colour=ORANGE),
        Trace(_PLANNED, edges[1:], np.where(shown, device.state, np.nan), colour=BLUE),
        *(Trace("Allowed range", edges, edge, "steps", True, GREY) for edge in bounds),
    ]
    axis = Axis("Temperature (°C)") if is_heat else Axis("Charge (kWh)", zero=True)
    return Panel(time, axis, traces, device.id)
