"""What an aggregator tells its owner about a committed run's sites. All of it is read from storage."""

from vppcast_aggregator.adapters.run_store import RunStore
from vppcast_aggregator.adapters.site_store import METERS, POWERS, STATES
from vppcast_aggregator.runs.subregions import Subregions
from vppcast_aggregator.subregion.sites import pages
from vppcast_aggregator.subregion.sites.blocks import DeviceBlock, SiteBlock
from vppcast_aggregator.subregion.sites.misses import connection_misses
from vppcast_aggregator.subregion.sites.pages import Block, Window
from vppcast_core.errors import ConflictError, NotFoundError
from vppcast_core.messages.sites.pages import DevicePage, MeterPage, MissPage, SavingPage, SiteBillPage
from vppcast_core.storage.store import RecordType


class SiteQueries:
    """Reads sites' meters, devices, bills, savings and misses, a page of sites at a time."""

    def __init__(self, store: RunStore, subregions: Subregions) -> None:
        self._store, self._subregions = store, subregions

    def meter_page(self, run: str, offset: int, limit: int) -> MeterPage:
        return pages.meter_page(self._sites(run, offset, limit))

    def power_page(self, run: str, offset: int, limit: int) -> DevicePage:
        return pages.device_page(self._devices(POWERS, run, offset, limit))

    def state_page(self, run: str, offset: int, limit: int) -> DevicePage:
        return pages.device_page(self._devices(STATES, run, offset, limit))

    def saving_page(self, run: str, offset: int, limit: int) -> SavingPage:
        return pages.saving_page(self._sites(run, offset, limit))

    def miss_page(self, run: str, offset: int, limit: int) -> MissPage:
        window = self._sites(run, offset, limit)
        return pages.miss_page(window, connection_misses(self._store.sites.connection(run), window.clock.hours))

    def bill_page(self, run: str, offset: int, limit: int) -> SiteBillPage:
        window = self._sites(run, offset, limit)
        if (settled := self._store.settlement(run)) is None:
            raise ConflictError(f"run {run} is not settled; the operator needs its real output first")
        return pages.site_bill_page(window, settled)

    def _sites(self, run: str, offset: int, limit: int) -> Window[SiteBlock]:
        return self._window(METERS, SiteBlock.empty(self._store.snapshot(run).clock.periods), run, offset, limit)

    def _devices(self, kind: RecordType[DeviceBlock], run: str, offset: int, limit: int) -> Window[DeviceBlock]:
        return self._window(kind, DeviceBlock.empty(self._store.snapshot(run).clock.periods), run, offset, limit)

    def _window(self, kind: RecordType[Block], empty: Block, run: str, offset: int, limit: int) -> Window[Block]:
        self._subregions.commitment(run)
        clock = self._store.snapshot(run).clock
        if (index := self._store.sites.index(run)) is None:
            return Window(empty, slice(0, 0), offset, 0, clock)
        if (found := self._store.sites.block(kind, run, index, offset)) is None:
            raise NotFoundError(f"run {run} has been pruned")
        block, start = found
        return Window(block, slice(start, start + limit), offset, index.summary.rows, clock)
