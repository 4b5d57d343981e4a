"""Wires together all that an aggregator does with its sites between runs, and joins it to the runs."""

from datetime import UTC, datetime

import numpy as np

from vppcast_aggregator.adapters.devices.flag_store import FlagStore
from vppcast_aggregator.adapters.devices.meters import Meters
from vppcast_aggregator.adapters.devices.order_store import OrderIndex, OrderStore
from vppcast_aggregator.adapters.devices.pauses import Pauses
from vppcast_aggregator.adapters.devices.run_start import RUN_START, RunStart, SiteStates
from vppcast_aggregator.adapters.devices.set_aside import SetAside
from vppcast_aggregator.adapters.devices.site_book import SiteBook
from vppcast_aggregator.adapters.devices.site_tokens import SiteTokens
from vppcast_aggregator.adapters.run_store import RunStore, Snapshot
from vppcast_aggregator.consumers.errors import FleetError
from vppcast_aggregator.consumers.sites.build import build_sites
from vppcast_aggregator.consumers.sites.model import Sites
from vppcast_aggregator.consumers.unfit import sites_that_fit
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
from vppcast_core.messages.sites.results import ConnectionUse
from vppcast_core.messages.sites.table import SiteTable
from vppcast_core.storage.store import Row, Store
from vppcast_core.values.base import Floats, Ints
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
        self.set_aside = SetAside(store, self._flags, time)
        trail = Trail(self.orders, self.pauses, runs.in_force)
        self._starts = Starts(store, self.readings, self.meters, self._flags, trail)

    def start_of(self, run: str, snapshot: Snapshot) -> list[Row]:
        """What to store as a run opens, under the consumers' lock. Sites that are only listed need nothing."""
        roster, is_dispatched = self.book.roster(), snapshot.dispatched_s is not None
        table, sites = self._on_clock(run, roster.table, snapshot)
        is_changed = roster.is_changed or table is not roster.table
        states = self._states(table, roster.stored_s, sites, snapshot) if table and sites else None
        if states is None and not is_changed:
            return []
        paused_rows = np.flatnonzero([self.pauses.is_paused(id) for id in table.ids] if table and is_dispatched else [])
        start = RunStart(
            is_changed=is_changed,
            table=table if is_changed else None,
            states=states,
            paused_rows=paused_rows if len(paused_rows) else None,
        )
        return [RUN_START.row(run, start)]

    def paused_rows(self, run: str) -> Ints | None:
        """The sites that were paused when a dispatched run began, if any were."""
        return start.paused_rows if (start := self._store.get(RUN_START, run)) else None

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

    def _on_clock(self, run: str, table: SiteTable | None, snapshot: Snapshot) -> tuple[SiteTable | None, Sites | None]:
        """The table to plan, and its sites unless they just start as they are listed."""
        if table is None or (consumers := self.book.consumers) is None:
            return table, None
        is_live = self.readings.reported() or len(self.meters) or len(learned_rows(table)) or self._starts.has_carried()
        if snapshot.dispatched_s is None and not (is_live or self._runs.in_force.between(-np.inf, np.inf)):
            return table, None
        fed = snapshot.with_feeds(_with(consumers, table))
        try:
            if snapshot.dispatched_s is None:
                return table, build_sites(self._name, fed, snapshot.clock)
            fitted, sites, unfit = sites_that_fit(self._name, fed, snapshot.clock)
        except FleetError:
            # Building them for the run fails in the same way, and reports it.
            return table, None
        self.set_aside.note_sites(run, unfit)
        return fitted or table, sites

    def _states(self, table: SiteTable, stored_s: Floats, sites: Sites, snapshot: Snapshot) -> SiteStates:
        now_s, clock = self._runs.time.now_s(), snapshot.clock
        own = {
            "start": clock.start or datetime.fromtimestamp(now_s, UTC),
            "timezone": self.book.timezone or clock.timezone,
        }
        is_dispatched = snapshot.dispatched_s is not None
        return self._starts.states(table, stored_s, sites, clock.model_copy(update=own), now_s, is_dispatched)


def _with(consumers: SubregionConsumers, table: SiteTable | None) -> SubregionConsumers:
    return consumers.model_copy(update={"sites": [], "site_table": table})
