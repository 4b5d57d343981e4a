"""Works out where a run starts: each device's state and stays, each site's peak so far, and its usual load."""

import numpy as np

from vppcast_aggregator.adapters.devices.flag_store import Finding, FlagStore
from vppcast_aggregator.adapters.devices.meters import Meters
from vppcast_aggregator.adapters.devices.run_start import SiteStates
from vppcast_aggregator.consumers.sites.model import Sites
from vppcast_aggregator.devices.estimates import Estimates
from vppcast_aggregator.devices.peaks import Peaks
from vppcast_aggregator.devices.readings import Readings
from vppcast_aggregator.devices.trail import Trail
from vppcast_aggregator.devices.usual_load import UsualLoad
from vppcast_aggregator.subregion.devices.anchors import Anchor, RunStays, anchors_and_stays
from vppcast_aggregator.subregion.devices.orders import device_rows
from vppcast_aggregator.subregion.devices.reported import NEVER
from vppcast_core.logs import log
from vppcast_core.messages.sites.table import SiteTable
from vppcast_core.storage.store import RecordType, Store
from vppcast_core.values.base import Floats, Ints, Model
from vppcast_core.values.clock import Clock


class Followed(Model):
    """How far the plans in force have been added to peaks and usual loads."""

    until_s: float


FOLLOWED = RecordType("plans followed", Followed)


def learned_rows(table: SiteTable) -> Ints:
    places = [place for place, series in enumerate(table.series) if isinstance(series, str)]
    return np.flatnonzero(np.isin(table.series_column("load_kw"), places))


class Starts:
    """Gives each run its `SiteStates`. A what-if leaves no trace in later ones. Use it in one thread at a time."""

    def __init__(self, store: Store, readings: Readings, meters: Meters, flags: FlagStore, trail: Trail) -> None:
        self._store, self._readings, self._flags, self._trail = store, readings, flags, trail
        self._estimates = Estimates(store, trail, flags)
        self._peaks, self._usual = Peaks(store, meters), UsualLoad(store, meters)

    def states(
        self, table: SiteTable, stored_s: Floats, sites: Sites, clock: Clock, now_s: float, is_dispatched: bool
    ) -> SiteStates:
        """`clock` is the sites' own in their time zone, and starts now if it had no date."""
        self._follow(table, clock.timezone, now_s)
        start_s, end_s = clock.edges_s()[[0, -1]].tolist()
        anchors, stays = anchors_and_stays(table, stored_s, sites, clock, self._readings.reported())
        keep_until_s = min(now_s, start_s) if is_dispatched and now_s < end_s else None
        states = self._estimates.states(table, anchors, (start_s, end_s), keep_until_s)
        store, (store_rows, heat_rows) = stays.store, device_rows(sites)
        carried_kwh = np.clip(states[store_rows[store]], 0, sites.stores.capacity_kwh[store])
        learning = learned_rows(table)
        if is_dispatched:
            self._flag_assumed(table, stored_s, sites, anchors, stays)
        return SiteStates(
            store=store,
            initial_kwh=np.where(stays.is_anchored, carried_kwh, sites.stores.initial_kwh[store]),
            final_kwh=np.minimum(stays.final_kwh, sites.stores.capacity_kwh[store]),
            stay=stays.stay,
            initial_c=states[heat_rows],
            peak_so_far_kw=self._peaks.so_far_kw(sites, clock, stored_s, keep=keep_until_s is not None),
            learned_rows=learning,
            learned_kw=self._learned_kw(sites, learning, clock, now_s),
        )

    def has_carried(self) -> bool:
        """Whether plans have been followed, even if they are pruned by now."""
        return len(self._estimates) > 0 or self._store.get(FOLLOWED, "") is not None

    def catch_up(self, table: SiteTable, timezone: str | None, now_s: float) -> None:
        """Call it before pruning runs."""
        self._follow(table, timezone, now_s)
        self._estimates.catch_up(table, now_s)
        self._usual.forget_before(now_s)

    def _flag_assumed(
        self, table: SiteTable, stored_s: Floats, sites: Sites, anchors: list[Anchor], stays: RunStays
    ) -> None:
        """A car that is added in the middle of a stay has less time for the same energy, unless it reports."""
        is_under_way = stays.is_anchored & (stays.stay[:, 0] < 0) & (stays.stay[:, 1] > 0)
        findings = []
        for row in device_rows(sites)[0][stays.store[is_under_way]].tolist():
            anchor, site = anchors[row], table.devices.site[row]
            if not anchor.is_read and NEVER < anchor.since_s < anchor.time_s == stored_s[site]:
                device = table.devices.ids[row]
                findings.append(Finding(table.ids[site], device, "assumed", "initial_kwh", anchor.time_s, anchor.state))
        self._flags.add(findings)

    def _follow(self, table: SiteTable, timezone: str | None, now_s: float) -> None:
        learning = {table.ids[row] for row in learned_rows(table).tolist()}
        since_s, has_moved = kept.until_s if (kept := self._store.get(FOLLOWED, "")) else NEVER, False
        if learning or (table.column("peak_fee_per_kw") > 0).any():
            for leg in self._trail.legs(since_s, now_s):
                self._peaks.follow(leg, timezone or leg.block.clock.timezone)
                self._usual.follow(leg, learning)
                has_moved = True
        if has_moved:
            self._store.write(FOLLOWED.row("", Followed(until_s=now_s)))

    def _learned_kw(self, sites: Sites, rows: Ints, clock: Clock, now_s: float) -> Floats:
        if not len(rows):
            return np.empty((0, clock.periods))
        ids = [sites.ids[row] for row in rows.tolist()]
        load_kw = self._usual.load_kw(ids, sites.solar_kw[rows], clock, now_s)
        if unknown := np.flatnonzero(np.isnan(load_kw).any(axis=1)).tolist():
            log.warning(
                "%d sites have load_kw: learned, but no meter readings yet; GET /v1/flags lists them", len(unknown)
            )
            self._flags.add(Finding(ids[row], "", "no_history", "load_kw", now_s) for row in unknown)
        return np.nan_to_num(load_kw)
