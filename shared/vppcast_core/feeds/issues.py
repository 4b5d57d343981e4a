"""What feeds have brought, each value with its time of issue."""

import math
import threading
from collections.abc import Iterable

import numpy as np

from vppcast_core.feeds.feed import Columns
from vppcast_core.storage.store import RecordType, Store
from vppcast_core.values.base import Model
from vppcast_core.values.fed import VALUE, awaiting
from vppcast_core.values.local_time import DAY_S
from vppcast_core.values.series import TimeSeries

_KEPT_S = 100 * DAY_S


class FeedIssue(Model):
    """The rows of one answer that were new or had changed. One is written once, and never changed."""

    feed: str
    issued_at_s: float
    columns: dict[str, TimeSeries]


class Answered(Model):
    """When a feed last brought values, new or not."""

    at_s: float


ISSUE = RecordType("feed issue", FeedIssue)
ANSWERED = RecordType("feed answered", Answered)


class FeedIssues:
    """Keeps the issues of a party's feeds, until both they and their rows are 100 days old."""

    def __init__(self, store: Store) -> None:
        self._store, self._lock = store, threading.Lock()
        self._issues = dict(reversed(store.newest(ISSUE, 2**30, None)[0].items()))
        self._answered_s = {feed: answered.at_s for feed, answered in store.newest(ANSWERED, 2**30, None)[0].items()}
        self._newest: dict[str, Columns] = {}

    def add(self, feed: str, columns: Columns, now_s: float) -> None:
        known = self.known(feed)
        news = {name: rows for name in columns if len((rows := _changed(columns[name], known.get(name))).values)}
        with self._lock:
            number = 1 + max(map(int, self._issues), default=0)
            added = {str(number): FeedIssue(feed=feed, issued_at_s=now_s, columns=news)} if news else {}
            old = [key for key, issue in self._issues.items() if news and _last_s(issue) < now_s - _KEPT_S]
            records = [ISSUE.row(key, issue) for key, issue in added.items()]
            self._store.write(ANSWERED.row(feed, Answered(at_s=now_s)), *records, delete=[(ISSUE, old)])
            self._issues = {key: issue for key, issue in self._issues.items() if key not in old} | added
            self._answered_s[feed] = now_s
            kept = {name: rows.between(now_s - _KEPT_S, math.inf) if old else rows for name, rows in known.items()}
            self._newest[feed] = _stacked([kept, news])

    def known(self, feed: str, moment_s: float = math.inf) -> Columns:
        """Each value as it was known at a moment. One that first came later is taken as it first came."""
        with self._lock:
            issues = [issue for issue in self._issues.values() if issue.feed == feed]
            if later := [issue for issue in issues if issue.issued_at_s > moment_s]:
                earlier = [issue for issue in issues if issue.issued_at_s <= moment_s]
                return _stacked(issue.columns for issue in (*reversed(later), *earlier))
            if feed not in self._newest:
                self._newest[feed] = _stacked(issue.columns for issue in issues)
            return self._newest[feed]

    def under(self, series: TimeSeries, moment_s: float = math.inf) -> TimeSeries:
        """A series that names a feed, with what that feed has brought over its own rows."""
        feed = str(series.feed)
        rows = self.known(feed, moment_s).get(VALUE) or awaiting(feed)
        return series.overlaid(rows).model_copy(update={"feed": feed})

    def answered_s(self, feed: str) -> float | None:
        return self._answered_s.get(feed)

    def issued_s(self, feed: str) -> float | None:
        return max((issue.issued_at_s for issue in self._issues.values() if issue.feed == feed), default=None)


def _stacked(layers: Iterable[Columns]) -> Columns:
    columns: Columns = {}
    for layer in layers:
        for name, rows in layer.items():
            columns[name] = columns[name].overlaid(rows) if name in columns else rows
    return columns


def _changed(series: TimeSeries, known: TimeSeries | None) -> TimeSeries:
    """A gap in an answer changes nothing."""
    is_new = ~np.isnan(series.values)
    if known is not None and len(known.values):
        row = np.minimum(np.searchsorted(known.start_s, series.start_s), len(known.values) - 1)
        is_same_time = (known.start_s[row] == series.start_s) & (known.end_s[row] == series.end_s)
        is_new &= ~(is_same_time & (known.values[row] == series.values))
    start_s, end_s, values = series.start_s[is_new], series.end_s[is_new], series.values[is_new]
    return TimeSeries(start_s=start_s, end_s=end_s, values=values, source=series.source)


def _last_s(issue: FeedIssue) -> float:
    return max(issue.issued_at_s, *(float(rows.end_s[-1]) for rows in issue.columns.values()))
