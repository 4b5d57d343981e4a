"""One plant's fitted model: from its cleaned past to the quantiles of each coming hour."""

from datetime import UTC, datetime

import numpy as np

from vppcast_core.values.base import Floats
from vppcast_operator.forecasting.quantile.cleaning import NOTHING, clean, held_down
from vppcast_operator.forecasting.quantile.features import ENVELOPE_DAYS, Features
from vppcast_operator.forecasting.quantile.forest import GRID, QuantileForest
from vppcast_operator.forecasting.quantile.hours import DAY_S, HOUR_S, LEVELS, Hours
from vppcast_operator.forecasting.quantile.persistence import MEMORY_HOURS, Persistence, normal_scores

# The model is judged on at most this many of its latest hours.
_JUDGED_HOURS = 6_000
_LEAST_DAYS_WITH_OUTPUT = 7
# A plant that has been down for this long is expected to stay so. Until then, its latest errors speak for it.
_LONG_OUTAGE_S = 2 * DAY_S


class TooLittleOutputError(Exception):
    """Without its outages, a history is too short to learn from."""


class PlantModel:
    """A quantile forest fitted to one plant's past, and what is known of its errors. It never changes."""

    def __init__(self, past: Hours) -> None:
        self._features = Features.chosen_for(past)
        main, features = self._features.of(past)
        is_whole = ~np.isnan(past.output) & past.has_weather
        rows, days = np.flatnonzero(is_whole & self._features.is_lit(past)), past.start_s // DAY_S
        _require_output(past.output[rows], days[rows])
        cleaned = clean(main[rows], np.maximum(past.output[rows], 0), days[rows])
        kept = ~np.isnan(cleaned.output)
        rows, output = rows[kept], cleaned.output[kept]
        _require_output(output, days[rows])

        self.top = float(output.max())
        """The most that the plant has given, at its present size."""
        self.hours_left_out = int((~kept).sum())
        self.hours_used = int(is_whole.sum()) - self.hours_left_out
        self.gaps = int((~is_whole[np.argmax(is_whole) :]).sum())
        self.steps = [(datetime.fromtimestamp(day * DAY_S, UTC).date(), factor) for day, factor in cleaned.steps]
        self._pilot = cleaned.pilot
        self._forest = QuantileForest(features[rows], output / self.top, days[rows])

        judged = rows[-_JUDGED_HOURS:]
        less, same, mean = np.full((3, len(days) - judged[0]), np.nan)
        places = judged - judged[0]
        less[places], same[places], mean[places] = self._forest.held_out(features[judged])
        self._persistence = Persistence.fitted(less, same)
        self._last_scores = normal_scores(less, same)[-MEMORY_HOURS:]
        self._end_s = past.first_s + HOUR_S * len(days)
        self.error_start_s = past.start_s[judged]
        self.errors = output[-_JUDGED_HOURS:] - self.top * mean[places]
        """Output less its expected value, in past hours whose day was held out."""

    def quantiles(self, hours: Hours, planned_at_s: float) -> Floats:
        """A row for each hour from the one in which the plan is made, and a column for each of `LEVELS`."""
        now_s = int(planned_at_s // HOUR_S) * HOUR_S
        hours = hours.between(now_s - HOUR_S * MEMORY_HOURS - DAY_S * (ENVELOPE_DAYS + 2), hours.start_s[-1] + HOUR_S)
        main, features = self._features.of(hours)
        start_s, is_lit = hours.start_s, self._features.is_lit(hours)
        is_recent = (now_s - HOUR_S * MEMORY_HOURS <= start_s) & (start_s < now_s)

        scores, still_down = np.full(len(start_s), np.nan), np.zeros(len(start_s))
        fitted = is_recent & (start_s < self._end_s) & (start_s >= self._end_s - HOUR_S * len(self._last_scores))
        scores[fitted] = self._last_scores[(start_s[fitted] - self._end_s) // HOUR_S]
        measured = np.flatnonzero(is_recent & is_lit & hours.has_weather & ~np.isnan(hours.output))
        if len(since := measured[start_s[measured] >= self._end_s]):
            shares = np.clip(hours.output[since] / self.top, 0, 1)[:, None]
            grid = self._forest.quantiles(features[since])
            scores[since] = normal_scores((grid < shares).mean(axis=1), (grid == shares).mean(axis=1))
            # An outage or a curtailment that is over says nothing of the hours to come.
            spells = held_down(np.maximum(hours.output[measured], 0), self._pilot.predict(main[measured]), self.top)
            scores[measured[(spells >= 0) & (spells != spells[-1])]] = np.nan
            last = measured[spells == spells[-1]]
            down_s = start_s[last[-1]] - start_s[last[0]]
            if spells[-1] >= 0 and down_s >= _LONG_OUTAGE_S and hours.output[last].max() <= NOTHING * self.top:
                # With nothing else known, it is as likely as not to last as long again.
                still_down, scores[last] = down_s / np.maximum(start_s - start_s[last[0]], down_s), np.nan

        ahead = start_s >= now_s
        grids = np.zeros((len(start_s), len(GRID)))
        grids[ahead & is_lit] = self._forest.quantiles(features[ahead & is_lit])
        levels = self._persistence.levels(scores[is_recent], int(ahead.sum()))
        read = np.array([np.interp(row, GRID, grid) for row, grid in zip(levels, grids[ahead], strict=True)])
        for hour in np.flatnonzero(chances := still_down[ahead]):
            read[hour] = np.interp(LEVELS, chances[hour] + (1 - chances[hour]) * LEVELS, read[hour], left=0)
        return np.asarray(self.top * read)


def _require_output(output: Floats, days: np.ndarray) -> None:
    if len(np.unique(days[output > 0])) < _LEAST_DAYS_WITH_OUTPUT:
        raise TooLittleOutputError(f"the plant ran freely on fewer than {_LEAST_DAYS_WITH_OUTPUT} days")
