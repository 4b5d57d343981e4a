"""When a plant's model is fitted anew, and where it is kept until then.

A model depends on nothing but the hours that it is fitted to, and those end at a time that the calendar sets. So a
run, a backtest and an operator that has just restarted all come to the same model, and none needs to be stored.
"""

import threading
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import numpy as np

from vppcast_operator.forecasting.quantile.hours import DAY_S, Hours

if TYPE_CHECKING:
    from vppcast_operator.forecasting.quantile.model import PlantModel

MOST_DAYS = 730
# A history with fewer days than these gains so fast that it is refitted each day, or each week.
_DAILY_DAYS, _WEEKLY_DAYS = 60, 300
# Output this far above a model's top, on two days, is a plant that has grown.
_OUTGROWN = 1.1


@dataclass
class _Shelf:
    """A subregion's models by the digest of their hours: the one in use, and the one before or after it."""

    models: dict[str, "PlantModel"] = field(default_factory=dict)
    fitting: threading.Lock = field(default_factory=threading.Lock)
    _changing: threading.Lock = field(default_factory=threading.Lock)

    def keep(self, key: str, model: "PlantModel") -> None:
        """The model that was used longest ago makes room."""
        with self._changing:
            others = [item for item in self.models.items() if item[0] != key]
            self.models = dict([*others[-1:], (key, model)])


_SHELVES: defaultdict[str, _Shelf] = defaultdict(_Shelf)


def fitted_until_s(planned_at_s: float) -> int:
    """The end of the hours that a model of this day learns from. It leaves a day for late readings to arrive."""
    return (int(planned_at_s // DAY_S) - 1) * DAY_S


def model_for(subregion: str, hours: Hours, planned_at_s: float, daily: bool) -> "PlantModel":
    """The model of the day if `daily`. Otherwise, with enough history, that of the week or the month."""
    today_s, date = fitted_until_s(planned_at_s), datetime.fromtimestamp(planned_at_s, UTC)
    known_s = hours.start_s[~np.isnan(hours.output) & hours.has_weather]
    for days_back, least_days in () if daily else ((date.day - 1, _WEEKLY_DAYS), (date.weekday(), _DAILY_DAYS)):
        until_s = today_s - days_back * DAY_S
        if (known_s < until_s).sum() >= 24 * least_days:
            model, since = _kept(subregion, hours, until_s), hours.between(until_s, today_s)
            if len(np.unique(since.start_s[since.output > _OUTGROWN * model.top] // DAY_S)) < 2:
                return model
            break
    return _kept(subregion, hours, today_s)


def _kept(subregion: str, hours: Hours, until_s: int) -> "PlantModel":
    past = hours.between(until_s - MOST_DAYS * DAY_S, until_s)
    shelf, key = _SHELVES[subregion], past.digest()
    # A run whose model is there does not wait for the next one to be fitted.
    if (model := shelf.models.get(key)) is None:
        from vppcast_operator.forecasting.quantile.model import PlantModel

        with shelf.fitting:
            model = shelf.models.get(key) or PlantModel(past)
            shelf.keep(key, model)
    shelf.keep(key, model)
    return model
