"""Sites' running totals, which may come twice, late or out of order, and what they count in any periods."""

import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vppcast_aggregator.adapters.devices.journal import Journal, Key
from vppcast_aggregator.adapters.devices.point_store import DAY_S, SERIES_A_BLOCK, PointStore, as_stored
from vppcast_aggregator.subregion.devices.totals import Points
from vppcast_core.storage.store import Store
from vppcast_core.values.base import Floats, Ints

# Enough readings on either side of a span to tell a glitch from a reset.
_MARGIN_S = 2 * 3600


class Total(NamedTuple):
    """One reading of a site's register."""

    key: Key
    time_s: int
    total: float


class Register(NamedTuple):
    """What is known of one series. `revisions` counts the readings that may have changed what it said of the past.

    It `is_low` from a fall until the next rise, which shows what the fall was.
    """

    series: float
    first_s: float
    last_s: float
    last_total: float
    first_fall_s: float = np.inf
    revisions: float = 0
    is_low: float = False

    def followed_by(self, time_s: float, total: float) -> "Register":
        rises = total > self.last_total
        revisions, is_low = self.revisions + (self.is_low and rises), self.is_low and not rises
        return Register(self.series, self.first_s, time_s, total, self.first_fall_s, revisions, is_low)

    def revised(self, time_s: float, is_fall: bool) -> "Register":
        revised = self._replace(first_s=min(self.first_s, time_s), revisions=self.revisions + 1)
        return revised._replace(first_fall_s=min(self.first_fall_s, time_s), is_low=True) if is_fall else revised


class TotalsStore:
    """Keeps series of totals by site and register. With `only_rises`, a fall is a fault, and is not counted."""

    def __init__(self, store: Store, name: str, only_rises: bool) -> None:
        self._registers, self._points = Journal(store, name, Register), PointStore(store, name)
        self._only_rises, self._lock = only_rises, threading.Lock()

    def __len__(self) -> int:
        return len(self._registers.rows)

    def register(self, key: Key) -> Register | None:
        return self._registers.rows.get(key)

    def add(self, totals: Sequence[Total]) -> list[Total]:
        """Returns the new readings that fall, or that one after them falls from."""
        with self._lock:
            known, changed = self._registers.rows, dict[Key, Register]()
            fresh: list[Total] = []
            late: list[Total] = []
            falls: list[Total] = []
            count = len(known)
            for reading in sorted(totals, key=lambda total: total.time_s):
                key, time_s, total = reading.key, reading.time_s, as_stored(reading.total)
                if (last := changed.get(key) or known.get(key)) is None:
                    changed[key], count = Register(count, time_s, time_s, total), count + 1
                elif time_s > last.last_s:
                    changed[key] = last.followed_by(time_s, total)
                    if total < last.last_total:
                        falls.append(reading)
                else:
                    if (time_s, total) != (last.last_s, last.last_total):
                        late.append(reading)
                        changed[key] = last._replace(last_total=total) if time_s == last.last_s else last
                    continue
                fresh.append(reading)
            late, late_falls = self._news_among(late, changed)
            falls = [*falls, *late_falls] if self._only_rises else []
            for revising, is_fall in ((late, False), (falls, True)):
                for key, time_s, _ in revising:
                    changed[key] = changed[key].revised(time_s, is_fall)
            if fresh or late:
                points = _points_of([*fresh, *late], changed).in_order()
                self._registers.write(changed, beside=[self._points.record_of(points)])
                self._points.add(points)
        return falls

    def counted(self, keys: Sequence[Key], starts_s: Floats, ends_s: Floats) -> Floats:
        """Keys by periods. NaN where the readings do not reach from a period's start to its end."""
        counted = np.full((len(keys), len(starts_s)), np.nan)
        times_s, places = np.unique(np.round([starts_s, ends_s]).astype(np.int64), return_inverse=True)
        starts, ends = places.reshape(2, -1)
        found = {row: register for row, key in enumerate(keys) if (register := self.register(key))}
        if not found or not len(starts_s):
            return counted
        rows, registers = np.array(list(found)), np.array(list(found.values()))
        series = registers[:, 0].astype(np.int64)
        in_reach = (registers[:, 1] < times_s[-1]) & (registers[:, 2] > times_s[0])
        for group in np.unique(series[in_reach] // SERIES_A_BLOCK).tolist():
            own = in_reach & (series // SERIES_A_BLOCK == group)
            with self._lock:
                points = self._covering(group, registers[own], times_s[0], times_s[-1])
            totals = (points.without_falls() if self._only_rises else points).at(series[own], times_s)
            counted[rows[own]] = totals[:, ends] - totals[:, starts]
        return counted

    def drop_before(self, moment_s: float) -> None:
        with self._lock:
            self._points.drop_before(moment_s)

    def _covering(self, group: int, registers: Floats, start_s: int, end_s: int) -> Points:
        """The readings of a span, and outside it as far as the nearest that each series can be counted from."""
        series, (first_s, last_s, _, first_fall_s) = registers[:, 0].astype(np.int64), registers.T[1:5]
        first_day = int(max(start_s - _MARGIN_S, first_s.min()) // DAY_S)
        last_day = int(min(end_s + _MARGIN_S, last_s.max()) // DAY_S)
        parts, days, stride = [], list(range(first_day, last_day + 1)), 1
        while days:
            read = self._points.read(group, days)
            parts.append(read[np.isin(read.series, series)])
            points = Points.joined(parts).in_order()
            total, first = np.append(points.total, np.nan), np.searchsorted(points.series, series)
            before, _ = points.around(series, np.array(start_s))
            _, after = points.around(series, np.array(end_s))
            # A total that has stood still since it fell must be seen from before the fall.
            is_stuck = (first_fall_s < (first_day + 1) * DAY_S) & (total[first] == total[before])
            days = []
            if (((before < 0) | is_stuck) & (first_s < first_day * DAY_S)).any():
                days, first_day = list(range(first_day - stride, first_day)), first_day - stride
            if ((after < 0) & (last_s >= (last_day + 1) * DAY_S)).any():
                days, last_day = [*days, *range(last_day + 1, last_day + 1 + stride)], last_day + stride
            stride *= 2
        return points

    def _news_among(self, late: list[Total], registers: dict[Key, Register]) -> tuple[list[Total], list[Total]]:
        """The late readings that are not stored yet, and those of them that do not fit between their neighbours."""
        points = _points_of(late, registers)
        is_new, misfits = np.zeros((2, len(late)), bool)
        for group in np.unique(points.series // SERIES_A_BLOCK).tolist():
            rows = np.flatnonzero(points.series // SERIES_A_BLOCK == group)
            own = points[rows]
            days: Ints = np.unique((own.time_s + np.array([[-_MARGIN_S], [_MARGIN_S]])) // DAY_S)
            stored = self._points.read(group, days.tolist())
            before, after = stored.around(own.series, own.time_s)
            is_new[rows] = (before != after) | (np.append(stored.total, np.nan)[before] != own.total)
            merged = Points.joined([stored, own]).in_order()
            total = np.append(merged.total, np.nan)
            before, after = merged.around(own.series, own.time_s - 1)[0], merged.around(own.series, own.time_s + 1)[1]
            misfits[rows] = (total[before] > own.total) | (total[after] < own.total)
        return [late[row] for row in np.flatnonzero(is_new)], [late[row] for row in np.flatnonzero(is_new & misfits)]


def _points_of(totals: list[Total], registers: dict[Key, Register]) -> Points:
    return Points(
        np.array([registers[total.key].series for total in totals], dtype=np.int64),
        np.array([total.time_s for total in totals], dtype=np.int64),
        np.array([as_stored(total.total) for total in totals], dtype=np.float64),
    )
