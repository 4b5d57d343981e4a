"""What an aggregator tells its owner, and nobody else."""

from vppcast_aggregator.adapters.run_store import RunStore
from vppcast_aggregator.consumers.cheapest.comparison import compare_charging
from vppcast_aggregator.consumers.errors import FleetError
from vppcast_aggregator.runs.site_queries import SiteQueries
from vppcast_aggregator.runs.subregions import Subregions
from vppcast_aggregator.subregion.billing import bill_page
from vppcast_aggregator.subregion.schedules import schedule_page, total_utility
from vppcast_aggregator.subregion.shedding import shedding_of
from vppcast_aggregator.subregion.sites.misses import connection_misses
from vppcast_core.errors import ConflictError
from vppcast_core.messages.charging import SmoothCharging
from vppcast_core.messages.schedules import (
    BillPage,
    OpenedRun,
    OpenedRunPage,
    RunReport,
    SchedulePage,
    Shedding,
    Utility,
)
from vppcast_core.values.base import Floats


class OwnerQueries:
    """Reads runs, schedules and bills."""

    def __init__(self, store: RunStore, subregions: Subregions) -> None:
        self._store, self._subregions = store, subregions
        self.sites = SiteQueries(store, subregions)

    def runs(self, limit: int, before: int | None) -> OpenedRunPage:
        runs, following = self._store.newest(limit, before)
        return OpenedRunPage(items=[OpenedRun(id=run, clock=kept.clock) for run, kept in runs.items()], next=following)

    def report(self, run: str) -> RunReport:
        committed, settled = self._store.commitment(run), self._store.settlement(run)
        try:
            adjustments = self._subregions.opened(run).adjustments
            if committed is None:
                self._subregions.sites(run)
        except FleetError as error:
            return RunReport(faults=str(error))
        report = RunReport(committed=committed is not None, settled=settled is not None, adjustments=adjustments)
        if faults := self._subregions.set_aside.faults(run):
            report = report.model_copy(update={"faults": faults})
        if index := self._store.sites.index(run):
            report = report.model_copy(update={"sites": index.summary})
        if use := self._store.sites.connection(run):
            misses = connection_misses(use, self._store.snapshot(run).clock.hours)
            report = report.model_copy(update={"connection": use, "connection_misses": misses})
        if committed and (totals := self._store.masks.totals(run)):
            report = report.model_copy(update={"totals": totals})
        return report

    def schedule_page(self, run: str, offset: int, limit: int) -> SchedulePage:
        return schedule_page(*self._subregions.committed(run), offset, limit)

    def bill_page(self, run: str, offset: int, limit: int) -> BillPage:
        subregion, prices = self._subregions.committed(run)
        if (settled := self._store.settlement(run)) is None:
            raise ConflictError(f"run {run} is not settled; the operator needs its real output first")
        return bill_page(subregion, prices, settled, offset, limit)

    def smooth_charging(self, run: str) -> SmoothCharging:
        prices, opened = self._subregions.commitment(run).prices, self._subregions.opened(run)
        return compare_charging(opened.loads, self._store.consumers_of(opened.snapshot), prices)

    def utility(self, run: str) -> Utility:
        """For study in one process. No route serves it. Sites have no utility, and their fees and wear count."""
        consumers = total_utility(*self._subregions.committed(run))
        if (index := self._store.sites.index(run)) is None:
            return consumers
        return consumers.model_copy(update={"utility": consumers.utility - index.summary.planned.own_costs})

    def stay_schedules(self, run: str) -> Floats:
        """For study in one process. No route serves it. A consumer has a row for each of its stays."""
        subregion, prices = self._subregions.committed(run)
        return subregion.consumers.schedules(prices, slice(None))

    def shedding(self, run: str) -> Shedding:
        """For study in one process. No route serves it."""
        subregion, prices = self._subregions.committed(run)
        return shedding_of(subregion.predictions.applied_to(self._subregions.opened(run).loads), prices)
