"""Some committed sites, as they are stored. They hold results and tariffs, so no later rule can change them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vppcast_aggregator.subregion.sites.left_alone import left_alone
from vppcast_aggregator.subregion.sites.misses import Excesses, site_misses
from vppcast_aggregator.subregion.sites.planned import PlannedSites
from vppcast_aggregator.subregion.sites.summary import SummaryBuilder, totals_of
from vppcast_core.messages.sites.results import Miss
from vppcast_core.values.base import Floats, IntVector, Matrix, Model, Vector


class SharedSeries(Model):
    """A series for each site, of which many are the same: the distinct ones, and which each site has."""

    distinct: Matrix
    row_of: IntVector

    @classmethod
    def of(cls, series: Floats) -> Self:
        first: dict[bytes, int] = {}
        same_as = [first.setdefault(values.tobytes(), row) for row, values in enumerate(series)]
        rows, row_of = np.unique(same_as, return_inverse=True)
        return cls(distinct=series[rows], row_of=row_of)

    def of_rows(self, rows: slice) -> Floats:
        return self.distinct[self.row_of[rows]]


class SiteBlock(Model):
    """Some sites' meters, their tariffs, what they cost at the planned prices, and what they miss."""

    ids: list[str]
    count: IntVector
    meter_kw: Matrix
    import_fee_per_kwh: SharedSeries
    export_fee_per_kwh: SharedSeries
    peak_fee_per_kw: Vector
    peak_so_far_kw: Vector
    planned_cost: Vector
    alone_cost: Vector
    stored_value: Vector
    misses: list[Miss]
    miss_rows: IntVector

    @classmethod
    def empty(cls, periods: int) -> Self:
        none, no_rows, no_series = np.empty(0), np.empty(0, np.int64), np.empty((0, periods))
        no_fees = SharedSeries(distinct=no_series, row_of=no_rows)
        return cls(
            ids=[],
            count=no_rows,
            meter_kw=no_series,
            import_fee_per_kwh=no_fees,
            export_fee_per_kwh=no_fees,
            peak_fee_per_kw=none,
            peak_so_far_kw=none,
            planned_cost=none,
            alone_cost=none,
            stored_value=none,
            misses=[],
            miss_rows=no_rows,
        )


class DeviceBlock(Model):
    """The powers, or the states, of those sites' devices, in the order in which they were given."""

    ids: list[str]
    count: IntVector
    site: IntVector
    devices: list[str]
    values: Matrix

    @classmethod
    def empty(cls, periods: int) -> Self:
        no_rows = np.empty(0, np.int64)
        return cls(ids=[], count=no_rows, site=no_rows, devices=[], values=np.empty((0, periods)))


@dataclass(frozen=True)
class Blocks:
    """All that is stored of some sites."""

    sites: SiteBlock
    powers: DeviceBlock
    states: DeviceBlock


def blocks_of(planned: PlannedSites, prices: Floats, summary: SummaryBuilder) -> Blocks:
    """Adds these sites to the summary too."""
    sites, plan, alone = planned.sites, planned.plan, left_alone(planned.sites)
    excesses = Excesses.of(planned)
    misses = site_misses(planned, excesses)
    block = SiteBlock(
        ids=sites.ids,
        count=sites.count.astype(np.int64),
        meter_kw=plan.meter_kw,
        import_fee_per_kwh=SharedSeries.of(sites.import_fee_per_kwh),
        export_fee_per_kwh=SharedSeries.of(sites.export_fee_per_kwh),
        peak_fee_per_kw=sites.peak_fee_per_kw,
        peak_so_far_kw=sites.peak_so_far_kw,
        planned_cost=planned.cost(prices),
        alone_cost=alone.cost(prices),
        stored_value=planned.stored_value(prices) - alone.stored_value(prices),
        misses=[miss for _, miss in misses],
        miss_rows=np.array([row for row, _ in misses], np.int64),
    )
    summary.add(totals_of(planned, excesses, prices), totals_of(alone, Excesses.of(alone), prices), block.misses)
    powers = _device_block(planned, sites.stores.powers_by_device(plan.store_kw), plan.heat_kw)
    energies_kwh = sites.stores.energies_by_device(planned.energies_kwh)
    return Blocks(block, powers, _device_block(planned, energies_kwh, planned.temperatures_c))


def _device_block(planned: PlannedSites, of_stores: Floats, of_heat: Floats) -> DeviceBlock:
    sites, stores, heat = planned.sites, planned.sites.stores, planned.sites.heat
    first = stores.first_stays()
    site, names = np.concatenate([stores.site[first], heat.site]), [*(stores.ids[row] for row in first), *heat.ids]
    order = np.lexsort((np.concatenate([stores.position[first], heat.position]), site))
    return DeviceBlock(
        ids=sites.ids,
        count=sites.count.astype(np.int64),
        site=site[order],
        devices=[names[row] for row in order.tolist()],
        values=np.concatenate([of_stores, of_heat])[order],
    )
