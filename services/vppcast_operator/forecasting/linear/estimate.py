"""The estimator: rehearse the same prediction on the past, fit weights for each lead time, and apply them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import Clock
from vppcast_core.values.series import TimeSeries
from vppcast_operator.forecasting.linear.features import Features
from vppcast_operator.forecasting.linear.ridge import fit_by_days
from vppcast_operator.forecasting.linear.training_set import DAY_S, Copies, TrainingSet, daily_variance, mean_of_known
from vppcast_operator.forecasting.uncertainty import FittedErrors

# Weights change slowly with the lead, so they are fitted on a ladder of leads and interpolated between its rungs.
_FIRST_RUNG_S, _RUNG_RATIO, _LAST_RUNG_S = 900.0, 1.4, 2 * DAY_S
_RECENT_HALF_LIFE_DAYS = 1.0
# Added to each day's relative size, so that a dead calm does not outweigh every other day.
_CALM = 0.1
# In the precision, a rehearsal 6 hours from a period's time of day counts e to this power less than one at it.
_NEARNESS = 2.0
_DARK_DAYS = 7
# Output that varies by less than this share of its mean varies by rounding only.
_ROUNDING = 1e-8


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
    """Rows of measured output."""
    gaps_skipped: int
    """Empty and absent rows in the stretch of history that was used, the outside forecast's included."""
    errors: FittedErrors


def estimate_output(actual: TimeSeries, forecast: TimeSeries | None, clock: Clock, planned_at_s: float) -> Estimate:
    """Fits the best linear estimator to the rows that ended by `planned_at_s`, and applies it to the clock's periods.

        ŵ = f + λ·[ β₁·(m − f) + β₂·f + β₃·b + g·Σ γ_k·z_k ]

    f is the outside forecast; without one it is m, and the β are 0. m, b and g are the usual output, the forecast's
    usual error and the output's usual size at that time of day. The z_k are the latest relative surprises. β, γ and
    λ depend on the lead time. In the setting of Lemma 1 this is ŵ = w̄ + τ·(f − w̄).
    """
    start_s = clock.edges_s()[:-1]
    forecast_kw = None if forecast is None else forecast.on(clock)[:, None, None]
    history = TrainingSet(actual, forecast, clock, planned_at_s)
    past_kw = history.same_times.output_kw

    lead_s = np.maximum(start_s - history.last_s, 0.0)
    rungs = _rungs(lead_s)
    blend = np.column_stack([np.interp(np.arange(clock.periods), rungs, unit) for unit in np.eye(len(rungs))])
    rehearsals = history.rehearsals(history.last_s + lead_s[rungs])
    features = Features(history, rehearsals)
    weights, error_kw = _fit(features, rehearsals, lead_s[rungs])

    base_kw, features_kw = features.of(history.same_times, forecast_kw, np.zeros((clock.periods, 1, 1), np.int64))
    expected_kw = base_kw.ravel() + (features_kw[:, 0, 0] * (blend @ weights)).sum(1)
    expected_kw = np.maximum(expected_kw, history.actual.values.min(initial=0.0))
    expected_kw[_is_dark(past_kw, forecast_kw)] = 0.0

    angle_apart = 2 * np.pi * (start_s[:, None, None] - rehearsals.start_s[:, 0]) / history.day_s
    relevance = blend[..., None] * np.exp(_NEARNESS * np.cos(angle_apart))
    precision = _explained_share(rehearsals.output_kw, error_kw, relevance, features.trust_in_daily_shape)

    # A plan made inside its horizon has nothing to predict about the periods that are over.
    measured_kw = history.actual.means(start_s, history.period_s)
    is_over = ~np.isnan(measured_kw) & (start_s + history.period_s <= history.last_s)
    expected_kw[is_over], precision[is_over] = measured_kw[is_over], 1.0

    mean_kw, variance_kw2 = mean_of_known(past_kw, 1).ravel(), daily_variance(past_kw).ravel()
    varies = variance_kw2 > (_ROUNDING * mean_kw) ** 2
    std_kw = np.sqrt(np.where(varies, variance_kw2 * (1 - precision), 0.0))
    return Estimate(
        expected_kw=expected_kw,
        mean_kw=mean_kw,
        precision=np.where(varies, precision, 0.0),
        variance_kw2=np.where(varies, variance_kw2, 0.0),
        rows_used=len(history.actual.values),
        gaps_skipped=history.actual.gaps + (0 if history.forecast is None else history.forecast.gaps),
        errors=FittedErrors(std_kw, rehearsals.start_s[-1].ravel(), error_kw[-1].ravel()),
    )


def _rungs(lead_s: Floats) -> Ints:
    """The periods that get a fit of their own: the first on each rung of the ladder, and the last."""
    rung = np.floor(np.log1p(np.minimum(lead_s, _LAST_RUNG_S) / _FIRST_RUNG_S) / math.log(_RUNG_RATIO))
    return np.union1d(np.unique(rung, return_index=True)[1], [len(lead_s) - 1]).astype(np.int64)


def _fit(features: Features, rehearsals: Copies, lead_s: Floats) -> tuple[Floats, Floats]:
    """The weights for each lead, and each rehearsal's error with its own day left out of the fit."""
    base_kw, features_kw = features.of(rehearsals, rehearsals.forecast_kw, rehearsals.steps_back)
    known = ~np.isnan(rehearsals.output_kw - base_kw)
    needed_kw = np.where(known, rehearsals.output_kw - base_kw, 0.0)
    features_kw = np.where(known[..., None], features_kw, 0.0)
    weights, correction_kw = fit_by_days(features_kw, needed_kw, features.prior_spread(lead_s))
    share = _share_still_useful(correction_kw, needed_kw, np.where(known, base_kw, np.nan))
    return share[:, 0] * weights, np.where(known, needed_kw - share * correction_kw, np.nan)


def _share_still_useful(correction_kw: Floats, needed_kw: Floats, base_kw: Floats) -> Floats:
    """λ = Σ v·c·e / Σ v·c², within [0, 1]: how much of the correction c the latest errors e called for.

    Forecasters mend their biases and plants come back from repair, and a fit to weeks would go on correcting what is
    gone. The weight v halves with each day of age, and is relative to the day's size so that calm days count too.
    """
    day_kw2 = mean_of_known(base_kw**2, 2)
    size = _ratio(day_kw2, mean_of_known(day_kw2, 1), otherwise=1.0)
    weight = 0.5 ** (np.arange(base_kw.shape[1])[:, None] / _RECENT_HALF_LIFE_DAYS) / (size + _CALM)
    called_for, made = ((weight * correction_kw * kw).sum((1, 2), keepdims=True) for kw in (needed_kw, correction_kw))
    return _ratio(np.clip(called_for, 0.0, made), made, otherwise=1.0)


def _explained_share(output_kw: Floats, error_kw: Floats, relevance: Floats, trust: float) -> Floats:
    """τ = 1 − Σ error² / Σ variance, over the rehearsals, weighted by their relevance to each period.

    The daily shape among the features has seen the day that is left out. The factor (n + k)/(n − k), for n days and
    trust k in that shape, takes back the most that this can flatter the error.
    """
    days = (~np.isnan(error_kw)).sum(1)
    error_kw2 = mean_of_known(error_kw**2, 1)[:, 0] * (days + trust) / np.maximum(days - trust, 1)
    variance_kw2 = daily_variance(output_kw)[:, 0]
    unexplained, total = ((relevance * days * kw2).sum((1, 2)) for kw2 in (error_kw2, variance_kw2))
    return 1 - _ratio(np.minimum(unexplained, total), total, otherwise=1.0)


def _is_dark(past_kw: Floats, forecast_kw: Floats | None) -> NDArray[np.bool_]:
    """Whether the output is exactly zero at each period's time of day, as the sun's is at night."""
    age_days = np.cumsum(~np.isnan(past_kw), 1)
    dark_days = np.where(np.nan_to_num(past_kw) != 0, age_days - 1, np.inf).min((1, 2))
    if forecast_kw is None:
        return np.asarray(dark_days >= _DARK_DAYS)
    return np.asarray(np.isinf(dark_days) | ((forecast_kw.ravel() == 0) & (dark_days >= 1)))


def _ratio(top: Floats, bottom: Floats, otherwise: float) -> Floats:
    return np.asarray(np.divide(top, bottom, out=np.full(top.shape, otherwise), where=bottom > 0))
