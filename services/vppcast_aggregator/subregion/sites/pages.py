"""Pages of stored sites. A page ends with its block, so it may hold fewer rows than were asked for."""

from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from vppcast_aggregator.subregion.billing import SettledPrices
from vppcast_aggregator.subregion.sites.blocks import DeviceBlock, SiteBlock
from vppcast_core.messages.schedules import RowPage
from vppcast_core.messages.sites.pages import DevicePage, MeterPage, MissPage, SavingPage, SiteBillPage
from vppcast_core.messages.sites.results import Miss
from vppcast_core.values.clock import Clock

Block = TypeVar("Block", SiteBlock, DeviceBlock)


@dataclass(frozen=True)
class Window(Generic[Block]):
    """Some rows of a block, and where they stand among all of a run's sites."""

    block: Block
    rows: slice
    offset: int
    total: int
    clock: Clock

    def page(self) -> RowPage:
        block = self.block
        return RowPage(total=self.total, offset=self.offset, ids=block.ids[self.rows], count=block.count[self.rows])


def meter_page(window: Window[SiteBlock]) -> MeterPage:
    return MeterPage(**dict(window.page()), clock=window.clock, meter_kw=window.block.meter_kw[window.rows])


def device_page(window: Window[DeviceBlock]) -> DevicePage:
    block, rows = window.block, window.rows
    own = slice(*np.searchsorted(block.site, [rows.start, rows.stop]))
    return DevicePage(
        **dict(window.page()),
        clock=window.clock,
        site=block.site[own] - rows.start,
        devices=block.devices[own],
        values=block.values[own],
    )


def saving_page(window: Window[SiteBlock]) -> SavingPage:
    block, rows = window.block, window.rows
    return SavingPage(
        **dict(window.page()),
        planned_cost=block.planned_cost[rows],
        alone_cost=block.alone_cost[rows],
        stored_value=block.stored_value[rows],
    )


def miss_page(window: Window[SiteBlock], of_subregion: list[Miss]) -> MissPage:
    own = slice(*np.searchsorted(window.block.miss_rows, [window.rows.start, window.rows.stop]))
    misses = window.block.misses[own] if window.offset else of_subregion + window.block.misses[own]
    return MissPage(**dict(window.page()), clock=window.clock, misses=misses)


def site_bill_page(window: Window[SiteBlock], settled: SettledPrices) -> SiteBillPage:
    """Energy, fees and the peak are due only on the power that arrived."""
    block, rows, hours = window.block, window.rows, window.clock.hours
    meter_kw = settled.served_kw(block.meter_kw[rows])
    import_kw, export_kw = np.maximum(meter_kw, 0), np.maximum(-meter_kw, 0)
    fees_per_h = block.import_fee_per_kwh.of_rows(rows) * import_kw + block.export_fee_per_kwh.of_rows(rows) * export_kw
    peak_kw = import_kw.max(axis=1)
    return SiteBillPage(
        **dict(window.page()),
        import_kwh=import_kw.sum(axis=1) * hours,
        export_kwh=export_kw.sum(axis=1) * hours,
        peak_kw=peak_kw,
        energy_charge=meter_kw @ settled.price_per_kwh * hours,
        fees=fees_per_h.sum(axis=1) * hours,
        peak_fee=block.peak_fee_per_kw[rows] * np.maximum(peak_kw - block.peak_so_far_kw[rows], 0),
    )
