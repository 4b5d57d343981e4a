"""A stored plan as its devices get it: one site's set-points, and what many were told to do over a stretch of time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vppcast_aggregator.subregion.devices.orders import LEAST_CUT_KW, NO_LIMIT, OrderBlock, SubregionOrders
from vppcast_aggregator.subregion.devices.shares import slots_of
from vppcast_aggregator.subregion.sites.blocks import DeviceBlock, SiteBlock
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock


@dataclass(frozen=True)
class SiteSteps:
    """One site's set-points, with `per_period` steps in each period. A solar limit that is none is infinite."""

    per_period: int
    devices: dict[str, Floats]
    solar_limit_kw: Floats
    meter_kw: Floats


@dataclass(frozen=True)
class SentBlock:
    """All that is stored of some sites in a dispatched run."""

    clock: Clock
    sites: SiteBlock
    powers: DeviceBlock
    orders: OrderBlock

    @cached_property
    def keys(self) -> list[tuple[str, str]]:
        return [
            (self.sites.ids[row], id) for row, id in zip(self.powers.site.tolist(), self.powers.devices, strict=True)
        ]

    def steps(self, row: int, subregion: SubregionOrders) -> SiteSteps:
        """While a charger waits for its turn, solar and then discharging give way to keep the export limits."""
        first, stop = np.searchsorted(self.powers.site, [row, row + 1]).tolist()
        slots, shares, own = slots_of(self.clock), self.orders.shares.between(first, stop), slice(row, row + 1)
        planned_kw, solar_kw = self.sites.meter_kw[row, :, None], self.orders.solar_kw[row, :, None]
        solar_limit_kw, export_limit_kw = (
            np.where((values := limit.of_rows(own).T) == NO_LIMIT, np.inf, values)
            for limit in (self.orders.solar_limit_kw, self.orders.export_limit_kw)
        )
        power_kw = np.repeat(self.powers.values[first:stop, :, None], slots, axis=2)
        meter_kw = planned_kw - power_kw.sum(axis=0)
        power_kw[shares.device, shares.period] = 0.0
        np.add.at(power_kw, (shares.device, shares.period), shares.slot_kw(slots))
        meter_kw += power_kw.sum(axis=0)

        export_kw = np.maximum(-meter_kw, 0)
        over_kw = export_kw - subregion.exports_kept * np.minimum(export_kw, np.maximum(export_limit_kw, -planned_kw))
        over_kw[over_kw < LEAST_CUT_KW] = 0.0
        less_solar_kw, discharge_kw = np.minimum(over_kw, solar_kw), np.maximum(-power_kw, 0)
        less_share = np.minimum((over_kw - less_solar_kw) / np.maximum(discharge_kw.sum(axis=0), 1e-12), 1)
        power_kw += less_share * discharge_kw
        meter_kw += less_solar_kw + less_share * discharge_kw.sum(axis=0)
        # More sun than was forecast may be used, as far as the site's export limit allows.
        most_kw = np.minimum(solar_limit_kw, solar_kw + np.maximum(export_limit_kw + meter_kw, 0))
        most_kw = np.where((over_kw > 0) & (solar_kw > 0), solar_kw - less_solar_kw, most_kw)

        is_even = (power_kw == power_kw[..., :1]).all() and (most_kw == most_kw[:, :1]).all()
        kept = 1 if is_even else slots
        devices = {id: kw[:, :kept].ravel() for id, kw in zip(self.powers.devices[first:stop], power_kw, strict=True)}
        return SiteSteps(kept, devices, most_kw[:, :kept].ravel(), meter_kw[:, :kept].ravel())

    def energy_kwh(self, period: int, start: Floats, end: Floats) -> Floats:
        """What each device is told to take between two moments of a period, which are shares of it from 0 to 1."""
        kwh: Floats = self.powers.values[:, period] * (end - start) * self.clock.hours
        shares, slots = self.orders.shares, slots_of(self.clock)
        own = shares.period == period
        device = shares.device[own]
        inside = np.diff(np.clip(np.arange(slots + 1) / slots, start[device, None], end[device, None]), axis=1)
        running = shares.bits[own, None] >> np.arange(slots) & 1
        kwh[device] = 0.0
        np.add.at(kwh, device, shares.kw[own] * (inside * running).sum(axis=1) * self.clock.hours)
        return kwh
