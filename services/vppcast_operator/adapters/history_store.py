"""Each subregion's past: what the configuration or the run gives, under what has been observed since."""

import math
import threading
import time
from collections.abc import Callable, Iterable
from functools import reduce

import numpy as np

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_HISTORY_ROWS, MAX_WEATHER_COLUMNS
from vppcast_core.messages.observations import Observations, Observed
from vppcast_core.messages.run_spec import History, SubregionSpec
from vppcast_core.storage.store import RecordType, Store
from vppcast_core.values.base import Model
from vppcast_core.values.series import TimeSeries
from vppcast_operator.forecasting.issues import Issues, Mask

# A history's forecasts by column: weather under its name, and output under None.
Forecasts = dict[str | None, TimeSeries]


class Issue(Model):
    """Forecasts that were issued together. One is written once, and never changed."""

    issued_at_s: float
    is_stated: bool
    rows: History


# Measured output, and the forecasts that have no time of issue. All that format 1 stored is of that kind.
OBSERVED = RecordType("history", History)
ISSUE = RecordType("forecast issue", Issue)


class HistoryStore:
    """Keeps the observations sent for each subregion, and lays them over its configured history."""

    def __init__(self, store: Store, now_s: Callable[[], float] = time.time) -> None:
        self._store, self._now_s = store, now_s
        self._lock = threading.RLock()
        self._issues: dict[str, tuple[int, dict[str | None, Issues]]] = {}

    def add(self, subregion: str, observations: Observations) -> Observed:
        return self.add_rows(subregion, observations.as_history("the observed history"), observations.issued_at_s())

    def add_rows(self, subregion: str, rows: History, issued_at_s: float | None = None) -> Observed:
        """Without `issued_at_s`, a forecast is issued as it arrives, and one for a time that is over has no date.

        Leave it out for a source that is polled and states no time: then only the values that changed are stored.
        """
        is_stated, issued_s = issued_at_s is not None, self._now_s() if issued_at_s is None else issued_at_s
        with self._lock:
            count, issues = self._issues_of(subregion)
            undated, dated = {}, {}
            for name, series in _forecasts(rows).items():
                is_over = (series.end_s <= issued_s) & (not is_stated)
                repeats = issues.get(name, Issues()).repeats(series, issued_s, is_stated)
                undated[name], dated[name] = _known(series, is_over), _known(series, ~is_over & ~repeats)
            issue = Issue(issued_at_s=issued_s, is_stated=is_stated, rows=_history(None, dated))
            issues = _with(issues, [issue])
            observed = _stacked(self._store.get(OBSERVED, subregion), _history(rows.actual, undated))
            _check_size(observed, issues)
            new_issue = [ISSUE.row(subregion, issue, count)] if _forecasts(issue.rows) else []
            # A write that fails may have committed all the same, so what is held is read again after one.
            del self._issues[subregion]
            self._store.write(OBSERVED.row(subregion, observed), *new_issue)
            self._issues[subregion] = count + len(new_issue), issues
        forecast = _over(observed.forecast, issues[None].newest() if None in issues else None)
        return Observed(actual_rows=_known_rows(observed.actual), forecast_rows=_known_rows(forecast))

    def of(self, subregion: SubregionSpec, planned_at_s: float = math.inf, notice_s: float = 0.0) -> History:
        """The history as it was known at `planned_at_s`, for a horizon that starts `notice_s` later."""
        with self._lock:
            observed, (_, issues) = self._store.get(OBSERVED, subregion.name), self._issues_of(subregion.name)
        stand_ins = {name: column.first_arrivals() for name, column in issues.items()}
        known = {name: column.known_at(planned_at_s, notice_s) for name, column in issues.items()}
        return _stacked(_history(None, stand_ins), subregion.renewables.history, observed, _history(None, known))

    def _issues_of(self, subregion: str) -> tuple[int, dict[str | None, Issues]]:
        """How many issues are stored, and their rows by column."""
        if subregion not in self._issues:
            stored = self._store.parts(ISSUE, subregion)
            self._issues[subregion] = len(stored), _with({}, stored)
        return self._issues[subregion]


def _with(issues: dict[str | None, Issues], more: Iterable[Issue]) -> dict[str | None, Issues]:
    parts = {name: [column] for name, column in issues.items()}
    for issue in more:
        for name, series in _forecasts(issue.rows).items():
            parts.setdefault(name, []).append(Issues.of(series, issue.issued_at_s, issue.is_stated))
    return {name: Issues.joined(columns) for name, columns in parts.items()}


def _forecasts(history: History) -> Forecasts:
    columns: list[tuple[str | None, TimeSeries | None]] = [(None, history.forecast), *(history.weather or {}).items()]
    return {name: series for name, series in columns if series is not None}


def _history(actual: TimeSeries | None, forecasts: Forecasts) -> History:
    """Leaves out the columns that have no rows."""
    forecasts = {name: series for name, series in forecasts.items() if len(series.values)}
    weather = {name: series for name, series in forecasts.items() if name is not None}
    return History(actual=actual, forecast=forecasts.get(None), weather=weather or None)


def _over(older: TimeSeries | None, newer: TimeSeries | None) -> TimeSeries | None:
    return older.overlaid(newer) if older and newer else older or newer


def _stacked(*layers: History | None) -> History:
    """Each history over those before it."""
    histories = [layer for layer in layers if layer is not None]
    forecasts: Forecasts = {}
    for history in histories:
        for name, series in _forecasts(history).items():
            forecasts[name] = forecasts[name].overlaid(series) if name in forecasts else series
    return _history(reduce(_over, (history.actual for history in histories), None), forecasts)


def _known(series: TimeSeries, rows: Mask) -> TimeSeries:
    rows = rows & ~np.isnan(series.values)
    start_s, end_s, values = series.start_s[rows], series.end_s[rows], series.values[rows]
    return TimeSeries(start_s=start_s, end_s=end_s, values=values, source=series.source)


def _known_rows(series: TimeSeries | None) -> int:
    return int(np.isfinite(series.values).sum()) if series else 0


def _check_size(observed: History, issues: dict[str | None, Issues]) -> None:
    rows = [*map(_known_rows, (observed.actual, *_forecasts(observed).values()))]
    if max(rows + [len(column.values) for column in issues.values()]) > MAX_HISTORY_ROWS:
        raise InputError(f"a history holds {MAX_HISTORY_ROWS:,} rows; replace old rows with longer ones")
    if len({*_forecasts(observed), *issues} - {None}) > MAX_WEATHER_COLUMNS:
        raise InputError(f"a history holds {MAX_WEATHER_COLUMNS} columns of weather; keep to the names sent before")
