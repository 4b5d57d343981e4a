"""Adds up what the plans in force have delivered to each consumer's stay, so that its energy is due only once."""

import threading
from collections.abc import Callable

import numpy as np

from vppcast_aggregator.adapters.run_store import RunStore
from vppcast_aggregator.consumers.flexible.stays import Progress, StayName, StayTable
from vppcast_aggregator.subregion.net_demand import Subregion
from vppcast_core.limits import MAX_PAGE_CELLS
from vppcast_core.storage.in_force import Span
from vppcast_core.values.base import Floats
from vppcast_core.values.local_time import DAY_S

# A daily stay is over within a day, and this leaves room for one whose departure its owner puts off.
_REMEMBERED_S = 3 * DAY_S


class Deliveries:
    """The energy that each stay has had. `committed` gives a run's subregion and the prices that fix its schedules."""

    def __init__(self, store: RunStore, committed: Callable[[str], tuple[Subregion, Floats]]) -> None:
        self._store, self._committed = store, committed
        self._lock = threading.Lock()

    def until(self, moment_s: float) -> Progress:
        """Up to the moment, or up to now if that is later. What is yet to come goes by the plans as they stand."""
        past = self.catch_up()
        return self._carried(past, max(moment_s, past.until_s))

    def catch_up(self) -> Progress:
        """Stores the progress up to now, which no later commit can change. Call it before pruning runs."""
        with self._lock:
            kept = self._store.deliveries.progress() or Progress(0.0, {})
            progress = self._carried(kept, max(self._store.time.now_s(), kept.until_s))
            current = self._current_stays(progress)
            delivered_kwh = {
                name: kwh
                for name, kwh in progress.delivered_kwh.items()
                if name[1] > progress.until_s - _REMEMBERED_S or name in current
            }
            progress = Progress(progress.until_s, delivered_kwh)
            if self._store.in_force.between(kept.until_s, progress.until_s):
                self._store.deliveries.keep(progress)
            return progress

    def _current_stays(self, progress: Progress) -> set[StayName]:
        """The dated stays that the owner still lists, however long ago they began."""
        if not progress.delivered_kwh:
            return set()
        table = self._store.consumers.get(self._store.consumers.current()).as_table()
        return set(StayTable(table, np.empty(0, bool)).due_once())

    def _carried(self, progress: Progress, until_s: float) -> Progress:
        delivered_kwh = dict(progress.delivered_kwh)
        for span in self._store.in_force.between(progress.until_s, until_s):
            for name, kwh in self._delivered_in(span).items():
                delivered_kwh[name] = delivered_kwh.get(name, 0.0) + kwh
        return Progress(until_s, delivered_kwh)

    def _delivered_in(self, span: Span) -> dict[StayName, float]:
        snapshot = self._store.snapshot(span.run)
        stays = StayTable.of(self._store.consumers.get(snapshot.version), span.clock)
        if not (rows := stays.due_once()) or (stored := self._store.loads(span.run, snapshot)) is None:
            return {}
        subregion, prices = self._committed(span.run)
        clock, fleet, loads = span.clock, subregion.consumers, stored[0]
        bounds = (np.array([span.start_s, span.end_s]) - clock.edges_s()[0]) / (3600 * clock.hours)
        edges, step = np.arange(clock.periods + 1), MAX_PAGE_CELLS // clock.periods
        # With a prediction each, the consumers of one row have a row each in the fleet.
        row_of = np.searchsorted(np.cumsum(loads.count), np.cumsum(fleet.count))
        kwh = np.zeros(len(loads.count))
        for start in range(0, len(row_of), step):
            some = slice(start, start + step)
            in_stay = np.clip(edges, loads.stay[row_of[some], :1], loads.stay[row_of[some], 1:])
            # A period's energy flows within the stay's share of that period.
            whole, in_span = np.diff(in_stay), np.diff(np.clip(in_stay, *bounds))
            share = np.divide(in_span, whole, out=np.zeros(whole.shape), where=whole > 0)
            each_kwh = (fleet.schedules(prices, some) * share).sum(axis=1) * clock.hours
            kwh += np.bincount(row_of[some], each_kwh * fleet.count[some], len(kwh))
        kwh /= loads.count
        return {name: float(kwh[row]) for name, row in rows.items() if kwh[row]}
