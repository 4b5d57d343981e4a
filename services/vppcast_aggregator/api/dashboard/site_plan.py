"""One site's part of the plan in force, and its charts."""

from dataclasses import dataclass

import numpy as np

from vppcast_aggregator.devices.devices import Devices
from vppcast_aggregator.subregion.devices.steps import SiteSteps
from vppcast_core.messages.live.readings import DeviceStatus, SiteStatus
from vppcast_core.messages.sites.results import Miss
from vppcast_core.reports.chart import BLUE, GREY, ORANGE, Axis, Chart, Panel, Trace, period_axis
from vppcast_core.storage.in_force import Dispatched
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock

# A chart has a colour for each, and one for the meter.
_DEVICES_A_CHART, _MOST_DRAWN = 6, 24


@dataclass(frozen=True)
class SitePlan:
    """`states` has each device's at the edges of the periods. `saving` is over the horizon, at the planned prices."""

    run: str
    clock: Clock
    steps: SiteSteps
    states: dict[str, Floats]
    misses: list[Miss]
    saving: float

    def charts(self, status: SiteStatus) -> list[Chart]:
        devices = [device for device in status.devices if device.id in self.states]
        drawn = devices[:_MOST_DRAWN]
        some = f" The first {len(drawn)} of {len(devices):,} devices are drawn." if len(drawn) < len(devices) else ""
        time, edges = period_axis(self.clock)
        steps_s, power = np.linspace(edges[0], edges[-1], len(self.steps.meter_kw) + 1), Axis("Power (kW)", zero=True)
        meter = Trace("At the meter", steps_s, self.steps.meter_kw, "area", colour=GREY)
        charts = []
        for first in range(0, max(len(drawn), 1), _DEVICES_A_CHART):
            ids = [device.id for device in drawn[first : first + _DEVICES_A_CHART]]
            traces = [*(Trace(id, steps_s, self.steps.devices[id], "steps") for id in ids), meter]
            charts.append(Chart("Set-points", f"Above zero, power is taken.{some}", [Panel(time, power, traces)]))
        if drawn:
            text = f"What the plan expects, and the newest reading since it began.{some}"
            charts.append(Chart("States", text, [self._state_panel(device) for device in drawn]))
        return charts

    def _state_panel(self, device: DeviceStatus) -> Panel:
        (time, edges), is_heat = period_axis(self.clock), device.kind == "heat"
        traces = [Trace("Planned", edges, self.states[device.id], colour=BLUE)]
        read = device.temperature_c if is_heat else device.energy_kwh
        if device.time and read is not None and device.time.timestamp() >= edges[0]:
            traces.append(Trace("Reported", [device.time.timestamp()], [read], "markers", colour=ORANGE))
        return Panel(time, Axis("Temperature (°C)") if is_heat else Axis("Charge (kWh)", zero=True), traces, device.id)


def read_plan(devices: Devices, plan: Dispatched, site: str) -> SitePlan | None:
    """None for a site that came after the plan."""
    index, place = devices.orders.index(plan.run), devices.orders.place(plan.run, site)
    if not index or not place:
        return None
    part, row = place
    block, states = devices.orders.block(plan.run, plan.clock, part), devices.orders.states(plan.run, part)
    own, sites = np.flatnonzero(block.powers.site == row).tolist(), block.sites
    return SitePlan(
        plan.run,
        plan.clock,
        block.steps(row, index.subregion),
        states={block.powers.devices[it]: np.append(block.orders.initial_state[it], states[it]) for it in own},
        misses=[miss for miss in sites.misses if miss.site == site],
        saving=float(sites.alone_cost[row] - sites.planned_cost[row] + sites.stored_value[row]),
    )
