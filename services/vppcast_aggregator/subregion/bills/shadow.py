"""Follows what sites and consumers would have done if left alone, from one run to the next.

Each run starts from the real states. Left alone from there, a car that the plan keeps waiting would charge anew in
every run. So each device carries a lead: how far ahead of its real state it would be by now, in kWh or in °C.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from vppcast_aggregator.consumers.flexible.kernel import HIGH
from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_aggregator.consumers.sites.model import SitePlan, Sites
from vppcast_aggregator.subregion.sites.left_alone import left_alone
from vppcast_aggregator.subregion.sites.planned import PlannedSites
from vppcast_core.values.base import Floats, Ints

# A site and its device, or a consumer and no name.
Key = tuple[str, str]
Leads = Mapping[Key, float]


@dataclass(frozen=True)
class Shadow:
    """One run, left alone. `shift_kw` is by site or consumer, and the rest by stay of a device, whose `owner` that is.

    `gains` is what each period adds to a lead. `stay` is in periods.
    """

    shift_kw: Floats
    keys: list[Key]
    owner: Ints
    stay: Floats
    gains: Floats

    def leads_after(self, leads: Leads, bounds: tuple[float, float], period: int, shares: Floats) -> dict[Key, float]:
        """After a stretch within one period, of which each owner had a share. A lead ends with its stay."""
        after = _leads_at(leads, self.keys, self.stay, bounds[0]) + self.gains[:, period] * shares[self.owner]
        goes_on = (self.stay[:, 0] < bounds[1]) & (bounds[1] < self.stay[:, 1]) & (after != 0)
        return {self.keys[row]: float(after[row]) for row in np.flatnonzero(goes_on).tolist()}


def shadow_of_sites(sites: Sites, meter_kw: Floats, device_kw: Floats, leads: Leads, since: float) -> Shadow:
    """`device_kw` is in the sites' own order. `leads` are those when the run took force, `since` periods into it."""
    stores, heat = sites.stores, sites.heat
    owner = np.concatenate([stores.site, heat.site])
    keys = [(sites.ids[site], name) for site, name in zip(owner.tolist(), [*stores.ids, *heat.ids], strict=True)]
    stay = np.tile([-np.inf, np.inf], (len(keys), 1))
    stay[np.flatnonzero(stores.is_car)] = stores.stay[stores.is_car]
    store_lead, heat_lead = np.split(_leads_at(leads, keys, stay, since), [len(stores.ids)])
    initial_kwh = np.clip(stores.initial_kwh + store_lead, 0, stores.capacity_kwh)
    ahead = replace(stores, initial_kwh=initial_kwh), replace(heat, initial_c=heat.initial_c + heat_lead)
    alone = left_alone(replace(sites, stores=ahead[0], heat=ahead[1]))
    gains = np.diff(_states(alone) - _states(_planned(sites, meter_kw, device_kw)), axis=1)
    return Shadow(alone.plan.meter_kw - meter_kw, keys, owner, stay, gains)


def shadow_of_consumers(loads: FlexibleLoads, planned_kw: Floats, hours: float, leads: Leads, since: float) -> Shadow:
    """One that needs an energy takes it as fast as its `max_kw` allows. Any other does as planned."""
    keys, shares, least_kw = [(name, "") for name in loads.ids], loads.shares(slice(None)), loads.least_kw(slice(None))
    most_kw = np.where(shares > 0, loads.cells(HIGH, slice(None)), 0.0) * shares
    rows = np.flatnonzero(np.isfinite(loads.need) & np.isfinite(most_kw).all(axis=1))
    least_kw = np.clip(least_kw[rows], 0, np.maximum(most_kw[rows], 0))
    due = planned_kw[rows].sum(axis=1) - _leads_at(leads, keys, loads.stay, since)[rows] / hours
    lacking = np.maximum(due - least_kw.sum(axis=1), 0)
    filled = np.minimum(np.cumsum(np.maximum(most_kw[rows] - least_kw, 0), axis=1), lacking[:, None])
    shift_kw = np.zeros(planned_kw.shape)
    shift_kw[rows] = least_kw + np.diff(filled, axis=1, prepend=0.0) - planned_kw[rows]
    shift_kw[loads.need < 0] = 0.0
    return Shadow(shift_kw, keys, np.arange(len(keys)), loads.stay, shift_kw * hours)


def _leads_at(leads: Leads, keys: list[Key], stay: Floats, moment: float) -> Floats:
    is_there = (stay[:, 0] <= moment) & (moment < stay[:, 1])
    return np.where(is_there, np.array([leads.get(key, 0.0) for key in keys]), 0.0)


def _planned(sites: Sites, meter_kw: Floats, device_kw: Floats) -> PlannedSites:
    """Gives each stay of a device its part of the device's power."""
    stores, heat = sites.stores, sites.heat
    places = np.column_stack([np.append(stores.site, heat.site), np.append(stores.position, heat.position)])
    power_kw = device_kw[np.unique(places, axis=0, return_inverse=True)[1].ravel()]
    store_kw, heat_kw = np.split(power_kw, [len(stores.ids)])
    return PlannedSites(sites, SitePlan(meter_kw, store_kw * (stores.shares(sites.clock) > 0), heat_kw))


def _states(planned: PlannedSites) -> Floats:
    """Stays of devices by the edges of the periods."""
    initial = np.append(planned.sites.stores.initial_kwh, planned.sites.heat.initial_c)
    return np.column_stack([initial, np.concatenate([planned.energies_kwh, planned.temperatures_c])])
