"""Wires together all that an aggregator does with its sites between runs, and joins it to the runs."""

from datetime import UTC, datetime

import numpy as np

from vppcast_aggregator.adapters.devices.flag_store import FlagStore
from vppcast_aggregator.adapters.devices.meters import Meters
from vppcast_aggregator.adapters.devices.order_store import OrderIndex, OrderStore
from vppcast_aggregator.adapters.devices.pauses import Pauses
from vppcast_aggregator.adapters.devices.run_start import RUN_START, RunStart, SiteStates
from vppcast_aggregator.adapters.devices.site_book import Roster, SiteBook
from vppcast_aggregator.adapters.devices.site_tokens import SiteTokens
from vppcast_aggregator.adapters.run_store import RunStore, Snapshot
from vppcast_aggregator.consumers.errors import FleetError
from vppcast_aggregator.consumers.sites.build import build_sites
from vppcast_aggregator.consumers.sites.model import Sites
from vppcast_aggregator.devices.dispatch import Dispatch
from vppcast_aggregator.devices.overview import Overview
from vppcast_aggregator.devices.readings import Readings
from vppcast_aggregator.devices.registry import Registry
from vppcast_aggregator.devices.starts import Starts, learned_rows
from vppcast_aggregator.devices.trail import Trail
from vppcast_aggregator.subregion.devices.orders import SubregionOrders, device_rows, order_blocks
from vppcast_aggregator.subregion.devices.shares import share_out, slots_of
from vppcast_aggregator.subregion.sites.planned import PlannedSites
from vppcast_core.feeds.pinned import PinnedFeeds
from vppcast_core.messages.consumers import SubregionConsumers
from vppcast_core.messages.site_results import ConnectionUse
from vppcast_core.messages.site_table import SiteTable
from vppcast_core.storage.store import Row, Store
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_core.values.local_time import WEEK_S


class Devices:
    """An aggregator's sites as they live on. Its owner is served by `registry`, `readings`, `dispatch` and `overview`.

    `meters` says what each site has imported and exported, and `pauses` when it was left to itself.
    """

    def __init__(self, name: str, store: Store, runs: RunStore) -> None:
        self._name, self._store, self._runs, time = name, store, runs, runs.time
        self.book, self.orders, self._flags = SiteBook(store, runs.consumers), OrderStore(store), FlagStore(store)
        self.meters, self.pauses = Meters(store), Pauses(store)
        self.readings = Readings(store, self.book, self.meters, self._flags, time)
        self.dispatch = Dispatch(self.book, self.orders, self.pauses, runs.in_force, time)
        self.registry = Registry(name, self.book, SiteTokens(store), self.pauses, self.readings, self.dispatch, time)
        self.overview = Overview(self.book, self.readings, self.meters, self._flags, self.dispatch, time)
        trail = Trail(self.orders, self.pauses, runs.in_force)
        self._starts = Starts(store, self.readings, self.meters, self._flags, trail)

    def start_of(self, run: str, snapshot: Snapshot) -> list[Row]:
        """What to store as a run opens, under the consumers' lock. Sites that are only listed need nothing."""
        roster = self.book.roster()
        states = self._states(roster, snapshot)
        if states is None and not roster.is_changed:
            return []
        table = roster.table if roster.is_changed else None
        return [RUN_START.row(run, RunStart(is_changed=roster.is_changed, table=table, states=states))]

    def sites(self, run: str) -> Sites | None:
        """A run's sites as it began with them. Raises FleetError."""
        consumers, states = self._began_with(run)
        sites = build_sites(self._name, consumers, self._runs.snapshot(run).clock)
        return states.applied_to(sites) if sites and states else sites

    def on_clock(self, table: SiteTable, clock: Clock) -> Sites:
        """The roster's sites as they are listed, outside any run. Raises FleetError."""
        assert self.book.consumers is not None
        consumers = _with(self.book.consumers, table)
        feeds = PinnedFeeds.of(self._runs.feeds, clock, self.book.consumers)
        sites = build_sites(self._name, feeds.applied_to(consumers) if feeds else consumers, clock)
        assert sites is not None
        return sites

    def keep_orders(
        self, run: str, planned: PlannedSites | None, use: ConnectionUse | None, output_kw: Floats, curtailed_kw: Floats
    ) -> None:
        """Call it before a run's commitment is stored. A what-if has no set-points."""
        if (snapshot := self._runs.snapshot(run)).dispatched_s is None:
            return
        shared = None
        if planned and (table := self._began_with(run)[0].as_site_table()):
            least_kw = table.devices.with_default("min_charge_kw")[device_rows(planned.sites)[0]]
            room_kw = use.import_limit_kw - use.net_demand_kw if use else np.full(len(output_kw), np.nan)
            shared = planned, share_out(planned, least_kw, np.where(np.isnan(room_kw), np.inf, room_kw))
        index = OrderIndex(
            subregion=SubregionOrders.of(np.maximum(output_kw, 0), curtailed_kw, slots_of(snapshot.clock), use, shared),
            sites=[some.sites.ids for some in planned.blocks()] if planned else [],
        )
        self.orders.write(run, index, order_blocks(*shared) if shared else iter(()))

    def before_pruning(self) -> None:
        """Takes from the plans in force all that later runs need of them, and drops old flags."""
        now_s = self._runs.time.now_s()
        with self.book.lock:
            if self._runs.in_force.between(-np.inf, now_s) and (table := self.book.roster().table):
                self._starts.catch_up(table, self.book.timezone, now_s)
        self._flags.drop_before(now_s - WEEK_S)

    def _began_with(self, run: str) -> tuple[SubregionConsumers, SiteStates | None]:
        snapshot, start = self._runs.snapshot(run), self._store.get(RUN_START, run)
        consumers = self._runs.consumers.get(snapshot.version)
        if start is not None and start.is_changed:
            consumers = _with(consumers, start.table)
        return snapshot.with_feeds(consumers), start.states if start else None

    def _states(self, roster: Roster, snapshot: Snapshot) -> SiteStates | None:
        clock, is_dispatched = snapshot.clock, snapshot.dispatched_s is not None
        if roster.table is None or (consumers := self.book.consumers) is None:
            return None
        is_live = is_dispatched or self.readings.reported() or len(self.meters) or len(learned_rows(roster.table))
        if not (is_live or self._starts.has_carried() or self._runs.in_force.between(-np.inf, np.inf)):
            return None
        try:
            sites = build_sites(self._name, snapshot.with_feeds(_with(consumers, roster.table)), clock)
        except FleetError:
            # Building them for the run fails in the same way, and reports it.
            return None
        now_s = self._runs.time.now_s()
        dated = consumers.local(clock).model_copy(update={"start": clock.start or datetime.fromtimestamp(now_s, UTC)})
        return self._starts.states(roster.table, roster.stored_s, sites, dated, now_s, is_dispatched) if sites else None


def _with(consumers: SubregionConsumers, table: SiteTable | None) -> SubregionConsumers:
    return consumers.model_copy(update={"sites": [], "site_table": table})
