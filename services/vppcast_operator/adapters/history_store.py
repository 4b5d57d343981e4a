"""Each subregion's past: what the configuration or the run gives, under what has been observed since."""

import threading

import numpy as np

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_HISTORY_ROWS
from vppcast_core.messages.observations import Observations, Observed
from vppcast_core.messages.run_spec import History, SubregionSpec
from vppcast_core.storage.store import RecordType, Store
from vppcast_core.values.series import TimeSeries

OBSERVED = RecordType("history", History)


def _over(older: TimeSeries | None, newer: TimeSeries | None) -> TimeSeries | None:
    return older.overlaid(newer) if older and newer else older or newer


def _combined(older: History | None, newer: History | None) -> History:
    older, newer = older or History(), newer or History()
    return History(actual=_over(older.actual, newer.actual), forecast=_over(older.forecast, newer.forecast))


def _known_rows(series: TimeSeries | None) -> int:
    return int(np.isfinite(series.values).sum()) if series else 0


class HistoryStore:
    """Keeps the observations sent for each subregion, and lays them over its configured history."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._adding = threading.Lock()

    def add(self, subregion: str, observations: Observations) -> Observed:
        with self._adding:
            history = _combined(self._store.get(OBSERVED, subregion), observations.as_history("the observed history"))
            actual, forecast = _known_rows(history.actual), _known_rows(history.forecast)
            if max(actual, forecast) > MAX_HISTORY_ROWS:
                raise InputError(f"a history holds {MAX_HISTORY_ROWS:,} rows; replace old rows with longer ones")
            self._store.write(OBSERVED.row(subregion, history))
        return Observed(actual_rows=actual, forecast_rows=forecast)

    def of(self, subregion: SubregionSpec) -> History:
        return _combined(subregion.renewables.history, self._store.get(OBSERVED, subregion.name))
