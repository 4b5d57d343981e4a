"""The subregion as each run sees it."""

from dataclasses import dataclass

from vppcast_aggregator.adapters.run_store import Commitment, RunStore, Snapshot
from vppcast_aggregator.consumers.cheapest.split import SplitLoads
from vppcast_aggregator.consumers.flexible.build import build_loads
from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_aggregator.subregion.net_demand import Subregion
from vppcast_aggregator.subregion.predictions import PredictionTerms
from vppcast_core.errors import ConflictError
from vppcast_core.limits import MAX_ACTIVE_RUNS
from vppcast_core.messages.schedules import Adjustments
from vppcast_core.storage.cache import LruCache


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


class Subregions:
    """Builds each run's subregion once, reads it back from storage after that, and keeps the latest in memory."""

    def __init__(self, name: str, store: RunStore) -> None:
        self._name, self._store = name, store
        self._opened: LruCache[OpenRun] = LruCache(MAX_ACTIVE_RUNS + 1)
        self._informed: LruCache[Subregion] = LruCache(MAX_ACTIVE_RUNS + 1)

    def opened(self, run: str) -> OpenRun:
        """Raises FleetError, which names consumers."""

        def build() -> OpenRun:
            snapshot = self._store.snapshot(run)
            if (built := self._store.loads(run, snapshot)) is None:
                built = build_loads(self._name, self._store.consumers.get(snapshot.version), snapshot.clock)
                self._store.keep_loads(run, snapshot, *built)
            loads, adjustments = built
            return OpenRun(snapshot, SplitLoads.of(loads), adjustments)

        return self._opened.get(run, build)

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

    def forget(self) -> None:
        self._opened.clear()
        self._informed.clear()
