"""A subregion's sites in a few totals, planned and left alone, and one of them in detail."""

from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

from vppcast_aggregator.consumers.sites.model import Sites
from vppcast_aggregator.subregion.sites.left_alone import left_alone
from vppcast_aggregator.subregion.sites.misses import Excesses
from vppcast_aggregator.subregion.sites.planned import PlannedSites
from vppcast_core.limits import MAX_LISTED
from vppcast_core.messages.sites.results import (
    DeviceDetail,
    DeviceKind,
    Miss,
    SiteDetail,
    SiteSummary,
    SiteTotals,
    at_limit,
)
from vppcast_core.values.base import Floats

_DEVICES_SHOWN = 6


def totals_of(planned: PlannedSites, excesses: Excesses, prices: Floats) -> SiteTotals:
    sites, meter_kw, count = planned.sites, planned.plan.meter_kw, planned.sites.count
    return SiteTotals(
        demand_kw=count @ meter_kw,
        import_kw=count @ np.maximum(meter_kw, 0),
        fees=count @ planned.fees,
        peak_fees=np.bincount(meter_kw.argmax(axis=1), count * planned.peak_fee, sites.clock.periods),
        wear=count[sites.stores.site] @ planned.wear,
        stored_value=float(count @ planned.stored_value(prices)),
        at_import_limit=count @ at_limit(meter_kw, sites.import_limit_kw),
        at_export_limit=count @ at_limit(-meter_kw, sites.export_limit_kw),
        over_limit_kwh=sum(excess.total(count) for excess in excesses.limits),
        short_kwh=sum(excess.total(count) for excess in excesses.stores),
        outside_band_degree_hours=sum(excess.total(count) for excess in excesses.bands),
    )


class SummaryBuilder:
    """Adds up a summary, block by block."""

    def __init__(self) -> None:
        self._planned: list[SiteTotals] = []
        self._alone: list[SiteTotals] = []
        self._largest: list[Miss] = []
        self._limits = self._targets = 0

    def add(self, planned: SiteTotals, alone: SiteTotals, misses: Sequence[Miss]) -> None:
        self._planned.append(planned)
        self._alone.append(alone)
        self._limits += sum(miss.count for miss in misses if miss.is_limit)
        self._targets += sum(miss.count for miss in misses if not miss.is_limit)
        ranked = sorted([*self._largest, *misses], key=lambda miss: (not miss.is_limit, -miss.amount))
        self._largest = ranked[:MAX_LISTED]

    def summary(self, whole: PlannedSites) -> SiteSummary:
        sites = whole.sites
        devices = Counter({kind: int(sites.count @ held) for kind, held in _devices_by_site(sites).items()})
        return SiteSummary(
            rows=len(sites.ids),
            sites=int(sites.count.sum()),
            devices=+devices,
            planned=_sum(self._planned),
            alone=_sum(self._alone),
            limits_passed=self._limits,
            targets_missed=self._targets,
            largest_misses=self._largest,
            example=_example(whole),
        )


def _sum(parts: Iterable[SiteTotals]) -> SiteTotals:
    rows = [dict(part) for part in parts]
    return SiteTotals.model_validate({key: sum(row[key] for row in rows) for key in SiteTotals.model_fields})


def _devices_by_site(sites: Sites) -> dict[DeviceKind, Floats]:
    first, rows = sites.stores.first_stays(), len(sites.ids)
    site, is_car = sites.stores.site[first], sites.stores.is_car[first]
    return {
        "battery": np.bincount(site[~is_car], minlength=rows).astype(float),
        "car": np.bincount(site[is_car], minlength=rows).astype(float),
        "heat": np.bincount(sites.heat.site, minlength=rows).astype(float),
    }


def _example(whole: PlannedSites) -> SiteDetail:
    """The first of the sites that have the most kinds of device."""
    row = int(np.sum([held > 0 for held in _devices_by_site(whole.sites).values()], axis=0).argmax())
    planned = whole.rows(row, row + 1)
    sites, alone = planned.sites, left_alone(planned.sites)
    devices = sorted([*_store_details(planned, alone), *_heat_details(planned, alone)], key=lambda item: item[0])
    return SiteDetail(
        id=sites.ids[0],
        load_kw=sites.load_kw[0],
        solar_kw=sites.solar_kw[0],
        meter_kw=planned.plan.meter_kw[0],
        alone_meter_kw=alone.plan.meter_kw[0],
        devices=[detail for _, detail in devices[:_DEVICES_SHOWN]],
    )


def _store_details(planned: PlannedSites, alone: PlannedSites) -> Iterable[tuple[int, DeviceDetail]]:
    """A store has no range while it is away."""
    stores = planned.sites.stores
    away = stores.powers_by_device(stores.shares(planned.sites.clock)) == 0
    power_kw = stores.powers_by_device(planned.plan.store_kw)
    state, alone_state = (stores.energies_by_device(plan.energies_kwh) for plan in (planned, alone))
    for device, row in enumerate(stores.first_stays().tolist()):
        detail = DeviceDetail(
            id=stores.ids[row],
            kind="car" if stores.is_car[row] else "battery",
            power_kw=power_kw[device],
            state=state[device],
            alone_state=alone_state[device],
            low=np.where(away[device], np.nan, stores.min_kwh[row]),
            high=np.where(away[device], np.nan, stores.capacity_kwh[row]),
        )
        yield int(stores.position[row]), detail


def _heat_details(planned: PlannedSites, alone: PlannedSites) -> Iterable[tuple[int, DeviceDetail]]:
    heat = planned.sites.heat
    low_c, high_c = (np.where(np.isfinite(edge), edge, np.nan) for edge in (heat.min_c, heat.max_c))
    for row, name in enumerate(heat.ids):
        detail = DeviceDetail(
            id=name,
            kind="heat",
            power_kw=planned.plan.heat_kw[row],
            state=planned.temperatures_c[row],
            alone_state=alone.temperatures_c[row],
            low=low_c[row],
            high=high_c[row],
        )
        yield int(heat.position[row]), detail
