"""Fits tomorrow's forecast models before the first run needs them."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime

from vppcast_core.errors import VppcastError
from vppcast_core.feeds.poller import Poller
from vppcast_core.logs import log
from vppcast_core.messages.run_spec import RunSpec, SubregionSpec
from vppcast_operator.adapters.history_store import HistoryStore
from vppcast_operator.forecasting.quantile.keeping import fitted_until_s
from vppcast_operator.forecasting.reading import read_inputs
from vppcast_operator.runs.fed_inputs import FedInputs

_AHEAD_S = 2 * 3_600


class Refitter:
    """Forecasts a little way into each new day, beside the runs. That fits the day's models, and they are kept."""

    def __init__(self, configured: RunSpec, histories: HistoryStore, feeds: Poller) -> None:
        self._configured, self._histories, self._feeds = configured, histories, feeds
        self._fitted_until_s = 0

    def due_s(self, tick_s: float, next_tick_s: float) -> float | None:
        """A coming moment whose models are not those of this tick, and have not been asked for yet."""
        ahead_s = max(next_tick_s, tick_s + _AHEAD_S)
        if fitted_until_s(ahead_s) <= max(fitted_until_s(tick_s), self._fitted_until_s):
            return None
        self._fitted_until_s = fitted_until_s(ahead_s)
        return ahead_s

    async def fit(self, moment_s: float) -> None:
        for subregion in self._configured.subregions:
            try:
                await asyncio.to_thread(self._fit, subregion, moment_s)
            except Exception:
                log.exception("cannot fit the forecast model of %s", subregion.name)

    def _fit(self, subregion: SubregionSpec, moment_s: float) -> None:
        horizon = {"day": None, "start": datetime.fromtimestamp(moment_s, UTC), "periods": 1, "planned_at": None}
        spec = self._configured.model_copy(update={**horizon, "subregions": [subregion], "error_correlation": 0.0})
        # What is wrong with the data is for the run to report.
        with suppress(VppcastError):
            if self._histories.of(subregion, moment_s).weather:
                fed = FedInputs(spec, self._feeds, self._histories)
                read_inputs(fed.spec, fed.history_of)
