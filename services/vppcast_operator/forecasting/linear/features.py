"""What the estimator knows about a period: the outside forecast, the time of day and the latest measurements."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vppcast_core.values.base import Floats, Ints
from vppcast_operator.forecasting.linear.training_set import (
    DAY_S,
    HOUR_S,
    Copies,
    TrainingSet,
    daily_variance,
    mean_of_known,
)

# How far each weight is expected to lie from 0 before any data is seen. All at 0 leave the outside forecast as it is.
_CALIBRATION_SPREAD, _SURPRISE_SPREAD = 0.1, 1.0
# A surprise's spread falls by a factor e over this lead time, or over its own window if that is longer.
_MEMORY_S = 6 * HOUR_S
_LEAST_SPREAD = 1e-9
# A forecast this many times smaller than the output is not merely biased: it is for a smaller plant or in another unit.
_OTHER_SCALE = 2.0
# Without an outside forecast, only the last few days' output tells where the season has got to.
_SEASON_S = 5 * DAY_S
# At a time of day whose output is below this share of the mean, such as dawn, a surprise says little about noon.
_FAINT = 0.1


@dataclass(frozen=True)
class _DailyShape:
    """A mean by time of day, drawn towards the overall mean as far as its shape could be chance.

    usual = level + trust·(mean at that time − level),    trust = 1 − noise in those means / their variance
    """

    level: float
    trust: float

    @classmethod
    def of(cls, values: Floats) -> Self:
        """From one period's copies. A day that is high throughout moves the level, and is no noise in the shape."""
        days = (~np.isnan(values)).sum() / values.shape[2]
        noise = daily_variance(values - mean_of_known(values, 2)).mean() / (days + 1)
        variance = mean_of_known(values, 1).var()
        return cls(mean_of_known(values).item(), float(1 - noise / variance) if variance > noise else 0.0)

    def usual(self, values: Floats) -> Floats:
        return self.level + self.trust * (mean_of_known(values, 1) - self.level)


class Features:
    """Describes past copies and coming periods in the same way, so that weights fitted to one apply to the other."""

    def __init__(self, history: TrainingSet, rehearsals: Copies) -> None:
        output_kw = rehearsals.output_kw[:1]
        error_kw = output_kw - (output_kw if rehearsals.forecast_kw is None else rehearsals.forecast_kw[:1])
        self._output, self._size, self._error = map(_DailyShape.of, (output_kw, np.abs(output_kw), error_kw))
        self._calibration_spread = _calibration_spread(rehearsals)
        self._surprises, self._memory_s = self._latest_surprises(history)

    @property
    def trust_in_daily_shape(self) -> float:
        return self._output.trust

    def of(self, copies: Copies, forecast_kw: Floats | None, steps_back: Ints) -> tuple[Floats, Floats]:
        """The prediction with all weights at 0, and the features, for a plan made `steps_back` steps ago."""
        usual_kw = self._output.usual(copies.output_kw)
        size_kw = self._size.usual(np.abs(copies.output_kw))
        surprises_kw = size_kw[..., None] * self._surprises[np.minimum(steps_back, len(self._surprises) - 1)]
        if forecast_kw is None or copies.forecast_kw is None:
            return usual_kw, surprises_kw
        bias_kw = self._error.usual(copies.output_kw - copies.forecast_kw)
        calibrations_kw = np.stack(np.broadcast_arrays(usual_kw - forecast_kw, forecast_kw, bias_kw), -1)
        return forecast_kw, np.concatenate([calibrations_kw, surprises_kw], -1)

    def prior_spread(self, lead_s: Floats) -> Floats:
        """Leads × features."""
        fading = np.maximum(np.exp(-lead_s[:, None] / self._memory_s), _LEAST_SPREAD)
        return np.hstack([np.tile(self._calibration_spread, (len(lead_s), 1)), _SURPRISE_SPREAD * fading])

    def _latest_surprises(self, history: TrainingSet) -> tuple[Floats, Floats]:
        """Steps back × surprises, each relative to the usual output at its time, and how long each is remembered."""
        until_s = history.measured_until_s()
        row_s = float(history.actual.end_s[-1] - history.actual.start_s[-1])
        hours_s = max(_MEMORY_S, 3 * row_s)
        # The row before the latest gives the trend.
        windows_s = [(row_s, row_s), (2 * row_s, row_s), (hours_s, hours_s)]
        if history.forecast is None:
            windows_s.append((_SEASON_S, _SEASON_S))

        surprises, memory_s = [], []
        for back_s, length_s in windows_s:
            output_kw = history.actual.means(until_s - back_s, length_s)
            references_kw = [] if history.forecast is None else [history.forecast.means(until_s - back_s, length_s)]
            if history.forecast is None or length_s == row_s:
                references_kw.append(self._output.usual(output_kw))
            size_kw = self._size.usual(np.abs(output_kw))
            square_kw2 = size_kw**2 + (_FAINT * self._size.level) ** 2
            per_kw = np.divide(size_kw, square_kw2, out=np.zeros_like(size_kw), where=square_kw2 > 0)
            surprises += [(per_kw * (output_kw - reference_kw)).ravel() for reference_kw in references_kw]
            memory_s += [max(_MEMORY_S, length_s)] * len(references_kw)

        table = np.column_stack(surprises)
        # What is unknown now is withheld from the rehearsals too, or they would promise more than this plan can do.
        table[:, np.isnan(table[0])] = 0.0
        # The last row serves rehearsals that were planned before the history began.
        return np.vstack([np.nan_to_num(table), np.zeros(len(surprises))]), np.array(memory_s)


def _calibration_spread(rehearsals: Copies) -> Floats:
    """For the weights of m − f, f and b. Scaling a forecast down takes a weight above −1, but up has no bound."""
    if rehearsals.forecast_kw is None:
        return np.empty(0)
    output_kw, forecast_kw = (
        mean_of_known(np.abs(kw[0])).item() for kw in (rehearsals.output_kw, rehearsals.forecast_kw)
    )
    is_far_too_small = _LEAST_SPREAD * output_kw < forecast_kw < output_kw / _OTHER_SCALE
    gain_spread = output_kw / forecast_kw if is_far_too_small else _CALIBRATION_SPREAD
    return np.array([_CALIBRATION_SPREAD, gain_spread, _CALIBRATION_SPREAD])
