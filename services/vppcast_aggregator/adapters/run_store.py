"""An aggregator's records: its consumers in each version, and what each run made of them."""

import threading
from collections.abc import Callable, Sequence

from vppcast_aggregator.adapters import format_1
from vppcast_aggregator.adapters.delivery_store import DeliveryStore
from vppcast_aggregator.adapters.devices.order_store import ORDER_RECORDS
from vppcast_aggregator.adapters.devices.run_start import RUN_START
from vppcast_aggregator.adapters.devices.set_aside import SET_ASIDE
from vppcast_aggregator.adapters.disclosures import DISCLOSURE_RECORDS, DisclosureStore
from vppcast_aggregator.adapters.mask_store import MASK_RECORDS, MaskStore
from vppcast_aggregator.adapters.rounds_store import ROUND_RECORDS, RoundsStore
from vppcast_aggregator.adapters.site_store import CONNECTION, SITE_RECORDS, SiteStore
from vppcast_aggregator.adapters.stored_loads import StoredLoads
from vppcast_aggregator.consumers.flexible.loads import FlexibleLoads
from vppcast_aggregator.subregion.billing import SettledPrices
from vppcast_aggregator.subregion.predictions import PredictionTerms
from vppcast_aggregator.subregion.sites.planned import PlannedSites
from vppcast_core.equilibrium.smoothing import Smoothing
from vppcast_core.errors import NotFoundError
from vppcast_core.feeds.pinned import PinnedFeeds
from vppcast_core.feeds.poller import Poller
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.schedules import Adjustments
from vppcast_core.messages.sites.results import ConnectionUse
from vppcast_core.storage.in_force import DISPATCHED, InForce
from vppcast_core.storage.pruning import in_batches
from vppcast_core.storage.store import RecordType, Row, Store
from vppcast_core.storage.versioned import Versioned
from vppcast_core.values.base import Floats, Model, Vector
from vppcast_core.values.clock import Clock
from vppcast_core.values.series import per_period
from vppcast_core.values.wall_time import REAL_TIME, WallTime


class Snapshot(Model):
    """What a run began with. `version` names the consumers. A run with no `dispatched_s` is a what-if."""

    version: str
    clock: Clock
    fixed_demand_kw: Vector
    dispatched_s: float | None = None
    feeds: PinnedFeeds | None = None

    def with_feeds(self, consumers: SubregionConsumers) -> SubregionConsumers:
        return self.feeds.applied_to(consumers) if self.feeds else consumers


class Commitment(Model):
    """With the run's loads and predictions, these prices fix every schedule."""

    round: int
    prices: Vector
    preliminary: bool = False
    smoothing: Smoothing | None = None


CONSUMERS = RecordType("holdings", SubregionConsumers)
RUN = RecordType("run", Snapshot, {Snapshot: {"dispatched_s": None, "feeds": None}})
LOADS = RecordType(
    "loads", StoredLoads, {StoredLoads: {"cheapest": False, "baselines_follow_stays": False, "row_of": None}}
)
TERMS = RecordType("prediction terms", PredictionTerms)
FORMAT_1_PREDICTIONS = RecordType(
    "predictions", format_1.Predictions, {format_1.Predictions: {"preliminary": False, "own": None}}
)
COMMITMENT = RecordType("commitment", Commitment, {Commitment: {"preliminary": False, "smoothing": None}})
SETTLEMENT = RecordType("settlement", SettledPrices, {SettledPrices: {"served_share": None}})
_OWN_RECORDS = (RUN, LOADS, TERMS, FORMAT_1_PREDICTIONS, COMMITMENT, SETTLEMENT)
_OF_A_RUN = (
    *_OWN_RECORDS,
    *SITE_RECORDS,
    *ROUND_RECORDS,
    *ORDER_RECORDS,
    RUN_START,
    SET_ASIDE,
    *DISCLOSURE_RECORDS,
    *MASK_RECORDS,
)


class RunStore:
    """Keeps each step of a run once. A method that keeps something returns what stands, which may be older."""

    def __init__(self, store: Store, time: WallTime = REAL_TIME, feeds: Poller | None = None) -> None:
        self._store, self.time, self.feeds = store, time, feeds or Poller(store)
        self.in_force, self.deliveries = InForce(store, time), DeliveryStore(store)
        self.consumers = Versioned(store, CONSUMERS, "the aggregator has no consumers yet; PUT /v1/consumers")
        self.sites, self.rounds, self.disclosures = SiteStore(store), RoundsStore(store), DisclosureStore(store)
        self.masks = MaskStore(store)
        self._committing, self._settling = threading.Lock(), threading.Lock()

    def open(
        self,
        run: str,
        clock: Clock,
        fixed_demand_kw: Floats | None,
        dispatched_s: float | None = None,
        beside: Callable[[Snapshot], list[Row]] = lambda _: [],
    ) -> Snapshot:
        """`beside` gives what else a new run begins with."""
        with self.consumers.lock:
            if (snapshot := self._store.get(RUN, run)) is None:
                version = self.consumers.current()
                own = self.consumers.get(version)
                feeds = PinnedFeeds.of(self.feeds, clock, own)
                if fixed_demand_kw is None:
                    series = feeds.applied_to(own.fixed_demand_kw) if feeds else own.fixed_demand_kw
                    fixed_demand_kw = per_period(series, own.local(clock), "fixed_demand_kw")
                snapshot = Snapshot(
                    version=version,
                    clock=clock,
                    fixed_demand_kw=fixed_demand_kw,
                    dispatched_s=dispatched_s,
                    feeds=feeds,
                )
                self._store.write(RUN.row(run, snapshot), *beside(snapshot))
        return snapshot

    def consumers_of(self, snapshot: Snapshot) -> SubregionConsumers:
        """As a run began with them."""
        return snapshot.with_feeds(self.consumers.get(snapshot.version))

    def is_open(self, run: str) -> bool:
        return self._store.get(RUN, run) is not None

    def opened_since(self, moment_s: float) -> set[str]:
        return set(self._store.keys(RUN)) - set(self._store.keys(RUN, moment_s))

    def snapshot(self, run: str) -> Snapshot:
        if (snapshot := self._store.get(RUN, run)) is None:
            raise NotFoundError(f"this aggregator has no run {run}; it was never opened here, or has been pruned")
        return snapshot

    def newest(self, limit: int, before: int | None) -> tuple[dict[str, Snapshot], int | None]:
        return self._store.newest(RUN, limit, before)

    def loads(self, run: str, snapshot: Snapshot) -> tuple[FlexibleLoads, Adjustments] | None:
        consumers = self.consumers_of(snapshot)
        if stored := self._store.get(LOADS, run):
            return stored.loads(consumers.as_table(), snapshot.clock), stored.adjustments
        if self._store.parts(FORMAT_1_PREDICTIONS, run):
            return format_1.loads_of(consumers, snapshot.clock)
        return None

    def keep_loads(
        self, run: str, snapshot: Snapshot, loads: FlexibleLoads, adjustments: Adjustments
    ) -> tuple[FlexibleLoads, Adjustments]:
        table = self.consumers_of(snapshot).as_table()
        offered = StoredLoads.of(loads, adjustments, table, snapshot.clock)
        if (stored := self._store.write_once(LOADS, run, offered)) is offered:
            return loads, adjustments
        return stored.loads(table, snapshot.clock), stored.adjustments

    def terms(self, run: str, preliminary: bool, loads: FlexibleLoads, clock: Clock) -> PredictionTerms | None:
        if older := self._store.get(FORMAT_1_PREDICTIONS, run, int(preliminary)):
            return format_1.terms_of(loads, older, clock)
        return self._store.get(TERMS, run, int(preliminary))

    def keep_terms(self, run: str, preliminary: bool, terms: PredictionTerms) -> PredictionTerms:
        return self._store.write_once(TERMS, run, terms, int(preliminary))

    def commitment(self, run: str) -> Commitment | None:
        return self._store.get(COMMITMENT, run)

    def commit(
        self,
        run: str,
        commitment: Commitment,
        sites: PlannedSites | None = None,
        use: ConnectionUse | None = None,
        vpp_prices: Floats | None = None,
    ) -> Commitment:
        """With it goes all that the owner will be shown of the sites, and of the `use` of the subregion's limits.

        The sites' costs are at `vpp_prices`, since the commitment's may be local ones.
        """
        with self._committing:
            if standing := self.commitment(run):
                return standing
            rows = [COMMITMENT.row(run, commitment)]
            if sites and sites.sites.ids and vpp_prices is not None:
                rows.append(self.sites.write_blocks(run, sites, vpp_prices))
            if use:
                rows.append(CONNECTION.row(run, use))
            if (snapshot := self.snapshot(run)).dispatched_s is None:
                self._store.write(*rows)
            else:
                self.in_force.commit(run, snapshot.clock, snapshot.dispatched_s, *rows)
        return commitment

    def settlement(self, run: str) -> SettledPrices | None:
        return self._store.get(SETTLEMENT, run)

    def settle(self, settled: SettledPrices) -> None:
        """The latest revision stands."""
        with self._settling:
            stored = self.settlement(settled.run)
            if stored is None or stored.revision < settled.revision:
                self._store.write(SETTLEMENT.row(settled.run, settled))

    def prune(self, made_before_s: float) -> int:
        began_s, needed = self.time.now_s(), self.in_force.needed(made_before_s)

        def delete(runs: Sequence[str]) -> int:
            with self._committing, self.consumers.lock:
                # A late commit may have put one of them in force since.
                old = set(runs) - self.in_force.needed(began_s)
                self._store.write(delete=[(kind, sorted(old)) for kind in (*_OF_A_RUN, DISPATCHED)])
                self.in_force.forget(old)
            return len(old)

        pruned = in_batches([run for run in self._store.keys(RUN, made_before_s) if run not in needed], delete)
        self.consumers.prune(lambda: (snapshot.version for _, snapshot in self._store.scan(RUN)))
        return pruned
