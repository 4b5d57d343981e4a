"""Sites with a plan, and what follows from the two: states, costs, and how far limits and targets are missed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from vppcast_aggregator.consumers.sites.model import SitePlan, Sites
from vppcast_core.values.base import Floats, Ints

# Meters and devices, times periods. It bounds a stored record at about 12 MB, and all that is worked out at once.
_CELLS_A_BLOCK = 500_000


@dataclass(frozen=True)
class PlannedSites:
    """Sites, and one way to run them. Arrays have a row for one site of each `count`, or for one device."""

    sites: Sites
    plan: SitePlan

    def blocks(self) -> Iterator["PlannedSites"]:
        """The same sites, some at a time. Nothing is copied."""
        sites, rows = self.sites, len(self.sites.ids)
        series = 1 + np.bincount(sites.stores.site, minlength=rows) + np.bincount(sites.heat.site, minlength=rows)
        block = (np.cumsum(series) - series) * sites.clock.periods // _CELLS_A_BLOCK
        starts = np.unique(block, return_index=True)[1].tolist()
        return (self.rows(start, stop) for start, stop in pairwise([*starts, rows]))

    def rows(self, start: int, stop: int) -> "PlannedSites":
        sites, plan = self.sites, self.plan
        stores, heat = (slice(*np.searchsorted(part.site, [start, stop])) for part in (sites.stores, sites.heat))
        some = SitePlan(plan.meter_kw[start:stop], plan.store_kw[stores], plan.heat_kw[heat])
        return PlannedSites(sites.between(start, stop), some)

    @cached_property
    def energies_kwh(self) -> Floats:
        return self.sites.stores.energies_kwh(self.sites.clock, self.plan.store_kw)

    @cached_property
    def temperatures_c(self) -> Floats:
        return self.sites.heat.temperatures_c(self.sites.clock, self.plan.heat_kw)

    @cached_property
    def fees(self) -> Floats:
        sites, meter_kw = self.sites, self.plan.meter_kw
        per_h: Floats = np.where(meter_kw > 0, sites.import_fee_per_kwh, -sites.export_fee_per_kwh) * meter_kw
        return per_h * sites.clock.hours

    @cached_property
    def peak_fee(self) -> Floats:
        above_kw: Floats = np.maximum(self.plan.meter_kw.max(axis=1) - self.sites.peak_so_far_kw, 0)
        return self.sites.peak_fee_per_kw * above_kw

    @cached_property
    def wear(self) -> Floats:
        """Of each store, in each period."""
        discharged_kwh: Floats = np.maximum(-self.plan.store_kw, 0) * self.sites.clock.hours
        return self.sites.stores.wear_per_kwh[:, None] * discharged_kwh

    def cost(self, prices: Floats) -> Floats:
        """Energy, fees, the peak fee and wear."""
        wear = self.by_site(self.sites.stores.site, self.wear.sum(axis=1))
        cost: Floats = self.plan.meter_kw @ prices * self.sites.clock.hours + self.fees.sum(axis=1)
        return cost + self.peak_fee + wear

    def stored_kwh(self, periods: int) -> Floats:
        """The power that it takes to bring a site's devices from their first state to that after some periods."""
        stores, heat = self.sites.stores, self.sites.heat
        charged_kwh = (self.energies_kwh[:, periods - 1] - stores.initial_kwh) / stores.charge_efficiency
        warmed_kwh = (self.temperatures_c[:, periods - 1] - heat.initial_c) * heat.capacity_kwh_per_c
        heated_kwh = warmed_kwh / (heat.cop.mean(axis=1) * np.where(heat.cooling, -1, 1))
        return self.by_site(stores.site, charged_kwh) + self.by_site(heat.site, heated_kwh)

    def stored_value(self, prices: Floats) -> Floats:
        """What a site stores over the horizon, at its mean price of imports."""
        mean_price: Floats = np.maximum(prices.mean() + self.sites.import_fee_per_kwh.mean(axis=1), 0)
        return self.stored_kwh(len(prices)) * mean_price

    def by_site(self, site: Ints, values: Floats) -> Floats:
        return np.bincount(site, values, len(self.sites.ids)).astype(float)
