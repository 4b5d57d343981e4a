"""The subregion as each run sees it."""

from dataclasses import dataclass

from vppcast_aggregator.adapters.run_store import Commitment, RunStore, Snapshot
from vppcast_aggregator.consumers.cheapest.split import SplitLoads
from vppcast_aggregator.consumers.flexible.build import build_loads
from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_aggregator.consumers.flexible.stays import Progress
from vppcast_aggregator.consumers.sites.build import connection_limits
from vppcast_aggregator.consumers.sites.model import Sites
from vppcast_aggregator.consumers.sites.solver import SiteSolver
from vppcast_aggregator.consumers.unfit import loads_that_fit
from vppcast_aggregator.devices.devices import Devices
from vppcast_aggregator.runs.deliveries import Deliveries
from vppcast_aggregator.runs.smoothed_rounds import SmoothedRounds
from vppcast_aggregator.subregion.net_demand import Subregion
from vppcast_aggregator.subregion.predictions import PredictionTerms
from vppcast_aggregator.subregion.replay.site_course import SiteCourse
from vppcast_aggregator.subregion.sites.paused import SolverAroundPauses
from vppcast_aggregator.subregion.smoothed import SmoothedSubregion
from vppcast_core.errors import ConflictError
from vppcast_core.limits import MAX_ACTIVE_RUNS
from vppcast_core.messages.schedules import Adjustments
from vppcast_core.storage.cache import LruCache
from vppcast_core.values.base import Floats


@dataclass(frozen=True)
class OpenRun:
    """A run's consumers on its clock, before any prediction."""

    snapshot: Snapshot
    split: SplitLoads
    adjustments: Adjustments

    @property
    def loads(self) -> FlexibleLoads:
        """The consumers that have a utility. Only they buy predictions."""
        return self.split.flexible

    def informed_by(self, terms: PredictionTerms) -> Subregion:
        snapshot, informed = self.snapshot, terms.applied_to(self.loads)
        terms = terms.model_copy(update={"fee": self.split.fees(informed, terms.fee)})
        return Subregion(snapshot.clock, self.split.fleet(informed), snapshot.fixed_demand_kw, terms)


@dataclass(frozen=True)
class OpenSites:
    """A run's sites on its clock, and the subregion's own import and export limits."""

    sites: Sites | None
    limits_kw: tuple[Floats, Floats] | None


class Subregions:
    """Builds each run's subregion once, reads it back from storage after that, and keeps the latest in memory."""

    def __init__(self, name: str, store: RunStore, devices: Devices) -> None:
        self._name, self._store, self._devices = name, store, devices
        self.deliveries, self.set_aside = Deliveries(store, self.committed), devices.set_aside
        # Only a backtest sets these two.
        self.course: SiteCourse | None = None
        self.replayed: Progress | None = None
        self._opened: LruCache[OpenRun] = LruCache(MAX_ACTIVE_RUNS + 1)
        self._informed: LruCache[Subregion] = LruCache(MAX_ACTIVE_RUNS + 1)
        self._sites: LruCache[OpenSites] = LruCache(MAX_ACTIVE_RUNS + 1)
        self._smoothed: LruCache[SmoothedRounds] = LruCache(MAX_ACTIVE_RUNS + 1)

    def opened(self, run: str) -> OpenRun:
        """Raises FleetError, which names consumers."""

        def build() -> OpenRun:
            snapshot = self._store.snapshot(run)
            if (built := self._store.loads(run, snapshot)) is None:
                consumers = self._store.consumers_of(snapshot)
                given = self._name, consumers, snapshot.clock, self._progress(snapshot)
                if snapshot.dispatched_s is None:
                    built = build_loads(*given)
                else:
                    built, unfit = loads_that_fit(*given)
                    self.set_aside.note_consumers(run, unfit, cuts=built[1])
                built = self._store.keep_loads(run, snapshot, *built)
            loads, adjustments = built
            return OpenRun(snapshot, SplitLoads.of(loads), adjustments)

        return self._opened.get(run, build)

    def sites(self, run: str) -> OpenSites:
        """For planning only, since a committed run has stored all that it shows of them. Raises FleetError."""

        def build() -> OpenSites:
            snapshot = self._store.snapshot(run)
            consumers, clock = self._store.consumers_of(snapshot), snapshot.clock
            sites = self._devices.sites(run)
            if sites and self.course:
                sites = self.course.start(sites)
            return OpenSites(sites, connection_limits(consumers, clock, self._name))

        return self._sites.get(run, build)

    def needs_smoothing(self, run: str) -> bool:
        """Raises FleetError."""
        opened, sites = self.opened(run), self.sites(run)
        return opened.split.fleet(opened.loads).needs_smoothing or bool(sites.sites or sites.limits_kw)

    def smoothed(self, run: str, preliminary: bool) -> SmoothedRounds:
        def build() -> SmoothedRounds:
            subregion, given = self.informed(run, preliminary), self.sites(run)
            solver, paused_rows = None, self._devices.paused_rows(run)
            if given.sites:
                solver = (
                    SiteSolver(given.sites) if paused_rows is None else SolverAroundPauses(given.sites, paused_rows)
                )
            return SmoothedRounds(SmoothedSubregion(subregion, solver, given.limits_kw), self._store.rounds)

        return self._smoothed.get((run, preliminary), build)

    def end_rounds(self, run: str) -> None:
        """Frees what only planning needs, which for many sites is gigabytes."""
        self._sites.drop(run)
        for preliminary in (True, False):
            self._smoothed.drop((run, preliminary))

    def committed(self, run: str) -> tuple[Subregion, Floats]:
        """The subregion, and the prices that fix its consumers' schedules."""
        commitment = self.commitment(run)
        return self.informed(run, commitment.preliminary).smoothed(commitment.smoothing), commitment.prices

    def informed(self, run: str, preliminary: bool, offered: PredictionTerms | None = None) -> Subregion:
        """A run that has no predictions yet takes those `offered`."""

        def build() -> Subregion:
            opened = self.opened(run)
            terms = self._store.terms(run, preliminary, opened.loads, opened.snapshot.clock)
            if terms is None and offered is not None:
                terms = self._store.keep_terms(run, preliminary, offered)
            if terms is None:
                raise ConflictError(f"run {run} has no predictions yet")
            return opened.informed_by(terms)

        return self._informed.get((run, preliminary), build)

    def commitment(self, run: str) -> Commitment:
        if (commitment := self._store.commitment(run)) is None:
            self._store.snapshot(run)
            raise ConflictError(f"run {run} is not committed, so it has no schedules; ask the operator for its status")
        return commitment

    def _progress(self, snapshot: Snapshot) -> Progress | None:
        """A what-if starts afresh, and so does a horizon that is over. A backtest brings its own."""
        if snapshot.dispatched_s is None or snapshot.clock.edges_s()[-1] <= self._store.time.now_s():
            return self.replayed
        return self.deliveries.until(snapshot.clock.edges_s()[0])

    def forget(self) -> None:
        for cache in (self._opened, self._informed, self._sites, self._smoothed):
            cache.keep_runs(self._store.is_open)
