"""How the operator's feeds reach its histories and its runs."""

import math
from datetime import UTC, datetime

import numpy as np

from vppcast_core.feeds.feed import Columns
from vppcast_core.feeds.poller import Poller
from vppcast_core.messages.run_spec import History, RunSpec, SubregionSpec
from vppcast_core.values.clock import Clock, in_zone
from vppcast_core.values.fed import VALUE, feeds_in, filled, with_fed
from vppcast_core.values.series import TimeSeries
from vppcast_operator.adapters.history_store import HistoryStore


def feed_histories(poller: Poller, configured: RunSpec, histories: HistoryStore) -> None:
    """What a history's feed brings is added as observations are, and so keeps its time of issue."""

    def add(feed: str, columns: Columns) -> None:
        for subregion in configured.subregions:
            if feed in feeds_in(given := subregion.renewables.history or History()):
                actual, forecast = (
                    columns[VALUE] if series and series.feed == feed else None
                    for series in (given.actual, given.forecast)
                )
                weather = columns if feed in feeds_in(given.weather) else None
                histories.add_rows(subregion.name, History(actual=actual, forecast=forecast, weather=weather))

    poller.listeners.append(add)


def measured(subregion: SubregionSpec, poller: Poller, histories: HistoryStore) -> TimeSeries | None:
    """Real output, from a feed of `actual_kw` or else from the history."""
    if isinstance(own := subregion.renewables.actual_kw, TimeSeries) and own.feed:
        return poller.issues.under(own).model_copy(update={"feed": None})
    actual = histories.of(subregion).actual
    return actual and actual.model_copy(update={"feed": None})


class FedInputs:
    """One run's settings and histories, with their feeds' values. `like_day` gathers the periods that lacked any."""

    def __init__(self, spec: RunSpec, poller: Poller, histories: HistoryStore) -> None:
        self._poller, self._histories, self._clock = poller, histories, spec.clock()
        self.like_day: set[int] = set()
        planned_at = in_zone(spec.planned_at, spec.timezone) if spec.planned_at else self._clock.start
        # A plan that moves devices uses all that is known, even if its horizon has begun.
        self._known_s = planned_at.timestamp() if planned_at and not spec.dispatch else math.inf
        self.spec = spec.model_copy(update={"subregions": [self._subregion(item) for item in spec.subregions]})

    def history_of(self, subregion: SubregionSpec, planned_at_s: float, notice_s: float) -> History:
        """A forecast or weather whose feed has run out goes on with a like day's."""
        history, given = self._histories.of(subregion, planned_at_s, notice_s), subregion.renewables.history
        if given is None or not feeds_in(given):
            return history
        fed = {name for name, series in (given.weather or {}).items() if series.feed}
        weather = {
            name: self._extended(rows) if name in fed else rows for name, rows in (history.weather or {}).items()
        }
        forecast = history.forecast
        if forecast and feeds_in(given.forecast):
            forecast = self._extended(forecast)
        actual = history.actual if history.actual and len(history.actual.values) else None
        return History(actual=actual, forecast=forecast, weather=weather or None)

    def _subregion(self, subregion: SubregionSpec) -> SubregionSpec:
        if not self._poller.feeds or not feeds_in(subregion):
            return subregion
        given = subregion.renewables
        apart = {"history": given.history, "actual_kw": with_fed(given.actual_kw, self._if_whole)}
        rest = subregion.model_copy(update={"renewables": given.model_copy(update=dict.fromkeys(apart))})
        rest = with_fed(rest, self._filled)
        return rest.model_copy(update={"renewables": rest.renewables.model_copy(update=apart)})

    def _filled(self, series: TimeSeries) -> TimeSeries:
        rows, like_day = filled(self._poller.issues.under(series, self._known_s), self._clock)
        self.like_day.update(like_day)
        return rows

    def _if_whole(self, series: TimeSeries) -> TimeSeries | None:
        """No run is settled on a like day."""
        rows = self._poller.issues.under(series)
        return None if np.isnan(rows.means(self._clock.edges_s())).any() else rows

    def _extended(self, series: TimeSeries) -> TimeSeries:
        """In whole hours, as the models read it."""
        edges_s = self._clock.edges_s()
        if not len(lacking := np.flatnonzero(np.isnan(series.means(edges_s)))):
            return series
        first, last = math.floor(edges_s[0] / 3600), math.ceil(edges_s[-1] / 3600)
        start = datetime.fromtimestamp(3600 * first, UTC)
        rows, borrowed = filled(series, Clock(periods=last - first, start=start, timezone=self._clock.timezone))
        values = np.where(np.isin(np.arange(last - first), borrowed), rows.values, np.nan)
        extended = series.overlaid(rows.model_copy(update={"values": values}))
        self.like_day.update(lacking[~np.isnan(extended.means(edges_s)[lacking])].tolist())
        return extended
