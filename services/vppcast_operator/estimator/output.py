"""The estimator: which past periods it learns from, what it knows about each, and the precision that it reaches."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vppcast_core.clock import Clock, local_time
from vppcast_core.errors import InputError
from vppcast_core.model import Floats, Ints
from vppcast_core.series import TimeSeries
from vppcast_operator.estimator.past import Past, mean_of_known
from vppcast_operator.estimator.ridge import fit_by_days

HISTORY_DAYS = 60
LEAST_DAYS = 2

_HOUR_S, _DAY_S = 3_600.0, 86_400.0
_REHEARSALS_A_DAY = 24
# How far a weight is expected to lie from "the outside forecast is right", before any data is seen.
_CALIBRATION_SPREAD = 0.1
_LATEST_SPREAD = 1.0
# The latest measurement says less about periods further ahead: its spread falls by e in this time.
_MEMORY_S = 6 * _HOUR_S
_DARK_DAYS = 7
_FLOOR = 0.1


@dataclass(frozen=True)
class Estimate:
    """A prediction of output, with one number a period in each array."""

    expected_kw: Floats
    mean_kw: Floats
    """What one would expect with no prediction: the past mean at that time of day."""
    precision: Floats
    """The paper's τ: the share of `variance_kw2` that the estimator explained on days left out of its fit."""
    variance_kw2: Floats
    """The expected square of the output's distance from `mean_kw`."""
    rows_used: int
    gaps_skipped: int
    """Empty and absent rows in the stretch of history that was used, the outside forecast's included."""


def estimate_output(actual: TimeSeries, forecast: TimeSeries | None, clock: Clock, planned_at_s: float) -> Estimate:
    """Fits the best linear estimator to the rows that ended by `planned_at_s`, and applies it to the clock's periods.

        ŵ = f + β₁·(m − f) + β₂·f + β₃·b + g·Σ γ_k·z_k

    f is the outside forecast, or m without one. m and b are the usual output and the forecast's usual error at that
    time of day. The z_k are the latest surprises, which g rescales to the period's time of day. The weights depend
    on the lead time. In the setting of Lemma 1, β₁ = 1 − τ and the rest are 0.
    """
    start_s, length_s = clock.edges_s()[:-1], 60.0 * clock.period_minutes
    forecast_kw = None if forecast is None else forecast.on(clock)
    history = _History(actual, forecast, planned_at_s, length_s)
    same_times = history.same_times(start_s)
    _require_enough(same_times, history, actual, forecast, clock, planned_at_s)

    lead_s = np.maximum(start_s - history.last_s, 0.0)
    fitted = _fitted_periods(lead_s)
    rehearsal = history.rehearse(start_s[fitted])
    shapes = _Shapes.of(rehearsal)
    weights, error_kw = _fit(rehearsal, history, shapes, lead_s[fitted])

    latest = history.latest(np.zeros((len(start_s), 1, 1), np.int64), shapes)
    base_kw, features = _features(
        same_times, None if forecast_kw is None else forecast_kw[:, None, None], latest, shapes
    )
    blend = _blend(fitted, len(start_s))
    expected_kw = base_kw[:, 0, 0] + (features[:, 0, 0] * (blend @ weights)).sum(1)
    expected_kw = np.maximum(expected_kw, min(0.0, history.actual.values.min()))
    expected_kw[_is_dark(same_times.output_kw[..., 0], forecast_kw)] = 0.0

    variance_kw2 = mean_of_known(_surprise_kw2(same_times.output_kw), 1)[:, 0, 0]
    unexplained = _unexplained_share(rehearsal, error_kw, shapes, start_s, history, blend)
    return Estimate(
        expected_kw=expected_kw,
        mean_kw=mean_of_known(same_times.output_kw, 1)[:, 0, 0],
        precision=np.where(variance_kw2 > 0, np.clip(1 - unexplained, 0, 1), 0.0),
        variance_kw2=variance_kw2,
        rows_used=len(history.actual.values),
        gaps_skipped=history.actual.gaps + (0 if history.forecast is None else history.forecast.gaps),
    )


@dataclass(frozen=True)
class _Windows:
    """Past copies of some periods, as periods × days × times of day, newest first. NaN marks a gap."""

    steps_back: Ints
    start_s: Floats
    output_kw: Floats
    forecast_kw: Floats | None


@dataclass(frozen=True)
class _Shape:
    level: float
    trust: float

    @classmethod
    def of(cls, table: Floats) -> Self:
        hourly = mean_of_known(table, 0)
        within = table - mean_of_known(table, 1)
        scatter = mean_of_known(_surprise_kw2(within[None])).item()
        days = max((~np.isnan(table)).sum() / table.shape[1], 1.0)
        spread = float(hourly.var())
        trust = max(0.0, 1 - scatter / (days + 1) / spread) if spread > 0 else 0.0
        return cls(mean_of_known(table).item(), trust)

    def usual(self, values: Floats) -> Floats:
        return self.level + self.trust * (mean_of_known(values, 1) - self.level)


@dataclass(frozen=True)
class _Shapes:
    output: _Shape
    size: _Shape
    error: _Shape

    @classmethod
    def of(cls, w: _Windows) -> Self:
        y = w.output_kw[0]
        return cls(
            _Shape.of(y), _Shape.of(np.abs(y)), _Shape.of(y - (y if w.forecast_kw is None else w.forecast_kw[0]))
        )


class _History:
    def __init__(self, actual: TimeSeries, forecast: TimeSeries | None, planned_at_s: float, length_s: float) -> None:
        self.length_s = length_s
        self.day_s = _DAY_S * math.ceil(length_s / _DAY_S)
        self.step_s = self.day_s / _REHEARSALS_A_DAY
        self.actual = Past(actual, planned_at_s, HISTORY_DAYS * self.day_s)
        self.last_s = float(self.actual.end_s[-1]) if len(self.actual.values) else planned_at_s
        first_s = float(self.actual.start_s[0]) if len(self.actual.values) else planned_at_s
        self.days = min(max(math.ceil((self.last_s - first_s) / self.day_s), 1), HISTORY_DAYS)
        self.forecast = None
        if forecast is not None:
            self.forecast = Past(forecast.between(first_s, self.last_s), math.inf, math.inf)

    def same_times(self, start_s):
        back = np.maximum(np.ceil((start_s + self.length_s - self.last_s) / self.day_s - 1e-9), 1).astype(np.int64)
        return self._windows(start_s, _REHEARSALS_A_DAY * (back[:, None] + np.arange(self.days))[..., None])

    def rehearse(self, start_s):
        back = np.maximum(np.ceil((start_s + self.length_s - self.last_s) / self.step_s - 1e-9), 1).astype(np.int64)
        return self._windows(
            start_s, back[:, None, None] + np.arange(self.days * _REHEARSALS_A_DAY).reshape(self.days, -1)
        )

    def _windows(self, start_s, steps_back):
        past_s = start_s[:, None, None] - self.step_s * steps_back
        f = None if self.forecast is None else self.forecast.means(past_s, self.length_s)
        return _Windows(steps_back, past_s, self.actual.means(past_s, self.length_s), f)

    def latest(self, steps_back, shapes):
        moment_s = self.last_s - self.step_s * np.arange(self.days * _REHEARSALS_A_DAY).reshape(1, self.days, -1)
        row = np.searchsorted(self.actual.end_s, moment_s, "right") - 1
        end_s = self.actual.end_s[row]
        end_s = np.where((row >= 0) & (moment_s - end_s < self.step_s), end_s, np.nan)
        row_s = self.actual.end_s[-1] - self.actual.start_s[-1]
        cols = []
        for back, ln in ((row_s, row_s), (2 * row_s, row_s), (max(6 * _HOUR_S, 3 * row_s),) * 2):
            y = self.actual.means(end_s - back, ln)
            size = shapes.size.usual(np.abs(y))
            g = size / (size**2 + (_FLOOR * shapes.size.level) ** 2 + 1e-300)
            if self.forecast is not None:
                cols.append(g * (y - self.forecast.means(end_s - back, ln)))
            if self.forecast is None or ln == row_s:
                cols.append(g * (y - shapes.output.usual(y)))
        table = np.nan_to_num(np.stack(cols, -1)).reshape(-1, len(cols))
        table = np.vstack([table, np.zeros(len(cols))])
        return table[np.minimum(steps_back, len(table) - 1)]


def _features(w, f, latest, shapes):
    m = shapes.output.usual(w.output_kw)
    z = shapes.size.usual(np.abs(w.output_kw))[..., None] * latest
    if f is None:
        return m, z
    b = shapes.error.usual(w.output_kw - w.forecast_kw)
    return f, np.concatenate([np.stack(np.broadcast_arrays(m - f, f, b), -1), z], -1)


def _fit(w, history, shapes, lead_s):
    latest = history.latest(w.steps_back, shapes)
    base, x = _features(w, w.forecast_kw, latest, shapes)
    t = w.output_kw - base
    known = ~np.isnan(t)
    spread = np.full((len(lead_s), x.shape[-1]), _CALIBRATION_SPREAD)
    spread[:, -latest.shape[-1] :] = _LATEST_SPREAD * np.exp(-np.minimum(lead_s / _MEMORY_S, 20))[:, None]
    weights, error = fit_by_days(np.where(known[..., None], x, 0.0), np.where(known, t, 0.0), spread)
    return weights, np.where(known, error, np.nan)


def _fitted_periods(lead_s):
    rung = np.floor(np.log1p(np.minimum(lead_s, 2 * _DAY_S) / 900) / math.log(1.4))
    return np.union1d(np.unique(rung, return_index=True)[1], [len(lead_s) - 1])


def _blend(fitted, periods):
    return np.column_stack([np.interp(np.arange(periods), fitted, unit) for unit in np.eye(len(fitted))])


def _surprise_kw2(y):
    n = (~np.isnan(y)).sum(1, keepdims=True)
    return (y - mean_of_known(y, 1)) ** 2 * (n + 1) / np.maximum(n - 1, 1)


def _unexplained_share(w, error, shapes, start_s, history, blend):
    n = np.maximum((~np.isnan(w.output_kw)).sum(1), 2)
    k = shapes.output.trust
    e = mean_of_known(error**2, 1)[:, 0] * (n + k) / (n - k)
    v = mean_of_known(_surprise_kw2(w.output_kw), 1)[:, 0]
    near = np.exp(2 * np.cos(2 * np.pi * (start_s[:, None, None] - w.start_s[:, 0]) / history.day_s)) * blend[..., None]
    e, v = (near * e).sum((1, 2)), (near * v).sum((1, 2))
    return np.divide(e, v, out=np.ones_like(e), where=v > 0)


def _is_dark(y, f):
    rank = np.cumsum(~np.isnan(y), 1)
    lit = np.nan_to_num(y) != 0
    if f is None:
        return ~(lit & (rank <= _DARK_DAYS)).any(1)
    return ~lit.any(1) | (f == 0) & ~(lit & (rank <= 1)).any(1)


def _require_enough(w, history, actual, forecast, clock, planned_at_s):
    if (~np.isnan(w.output_kw)).sum(1).min() < LEAST_DAYS:
        raise InputError(
            f"{actual.source} has {history.actual.covered_s / _DAY_S:.1f} days of values before "
            f"{local_time(planned_at_s, clock.timezone)}; a prediction needs {LEAST_DAYS}; add earlier rows"
        )
