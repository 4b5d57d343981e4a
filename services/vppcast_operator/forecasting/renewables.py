"""Reads what a subregion's `renewables` give to plan on: a history, a forecast, or each consumer's own prediction."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import cast

import numpy as np

from vppcast_core.equilibrium.formulas import best_linear_estimate
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_CELLS
from vppcast_core.messages.run_spec import History, Renewables, RunSpec, predictions_form
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_core.values.series import Series, TimeSeries, per_period
from vppcast_operator.forecasting.choice import Predictor
from vppcast_operator.forecasting.run_inputs import (
    REPORTED_LEVELS,
    Forecast,
    OneForEach,
    Predictions,
    PredictionsForSale,
    SameForAll,
    SharedForecast,
    Simulated,
)


@dataclass(frozen=True)
class Spread:
    """How real output scatters, given what all consumers know beforehand. A simulation draws from it."""

    centre_kw: Floats
    variance_kw2: Floats


class RenewablesReader:
    """Puts one subregion's `renewables` on the clock, and refuses keys that are missing or contradict each other."""

    def __init__(self, name: str, given: Renewables, spec: RunSpec, clock: Clock) -> None:
        self._name, self._given, self._spec, self._clock = name, given, spec, clock
        self._mean_kw = self._series(given.mean_kw, "mean_kw")
        self._variance_kw2 = self._series(given.variance_kw2, "variance_kw2", 0)
        self._precision = None if isinstance(given.precision, str) else self._series(given.precision, "precision", 0, 1)
        self.actual_kw = self._measured_kw()
        self._capacity_kw = self._series(given.capacity_kw, "capacity_kw", 0)
        if self._mean_kw is not None and (above := self._mean_kw > self.within_rating(self._mean_kw)).any():
            place = clock.describe(np.flatnonzero(above).tolist(), most=3)
            raise InputError(f"renewables.mean_kw is above capacity_kw in {place}; correct one, and check their units")

    def within_rating(self, kw: Floats) -> Floats:
        return kw if self._capacity_kw is None else np.minimum(kw, self._capacity_kw)

    def forecast(self, history: Callable[[], History], planned_at_s: float | None) -> tuple[Forecast, Spread | None]:
        """What to plan on, and the spread of real output if a variance is known."""
        given = self._given
        if given.predictions_kw is not None and (given.forecast_kw is not None or given.history is not None):
            raise InputError("renewables has predictions_kw and also forecast_kw or history; keep one kind")
        if given.history is not None:
            return self._from_history(history(), planned_at_s)
        if given.forecast_kw is not None:
            return self._from_forecast()
        drawable = self._spec.simulate and given.mean_kw is not None
        if given.predictions_kw is not None or drawable or self._needs_no_prediction():
            return self._for_sale()
        if (observed := history()).actual is not None or given.panels or given.turbines:
            return self._from_history(observed, planned_at_s)
        raise InputError(
            "renewables has nothing to plan on; give predictions_kw, forecast_kw or history, "
            "or mean_kw and variance_kw2 with simulate: true. With no renewables, write forecast_kw: 0"
        )

    def error_std_kw(self, forecast: Forecast) -> Floats | None:
        if not isinstance(given := self._given.error_std_kw, str):
            return self._series(given, "error_std_kw", 0)
        if not isinstance(forecast, SharedForecast) or forecast.errors is None:
            raise InputError("renewables.error_std_kw is fitted, but the plan uses no history; give one, or a series")
        return forecast.errors.std_kw

    def reported_quantiles_kw(self, forecast: Forecast) -> Floats | None:
        """For `REPORTED_LEVELS`. A released client refuses them, so a run that asks for nothing new has none."""
        if not isinstance(forecast, SharedForecast) or forecast.quantiles_kw is None or forecast.history is None:
            return None
        if forecast.history.model is None and self._given.error_std_kw is None and self._given.capacity_kw is None:
            return None
        return forecast.quantiles_kw.T[[round(100 * level) - 1 for level in REPORTED_LEVELS]]

    def _series(self, series: Series | None, key: str, low: float = -np.inf, high: float = np.inf) -> Floats | None:
        return None if series is None else per_period(series, self._clock, f"renewables.{key}", low, high)

    def _measured_kw(self) -> Floats | None:
        """Output that has not been measured yet leaves the run to be settled later."""
        given = self._given.actual_kw
        if isinstance(given, TimeSeries) and given.ends_before(self._clock) and self._spec.scheme != "complete":
            return None
        try:
            return self._series(given, "actual_kw")
        except InputError as error:
            raise InputError(f"{error}. To plan without settling, set actual_kw: null") from None

    def _needs_no_prediction(self) -> bool:
        buys_none = self._precision is not None and not self._precision.any()
        return self._mean_kw is not None and (buys_none or self._spec.scheme in ("none", "complete"))

    def _from_forecast(self) -> tuple[SharedForecast, Spread | None]:
        if self._given.precision == "optimal":
            raise InputError("renewables.precision cannot be optimal with forecast_kw; give a number, or leave it out")
        expected_kw = per_period(self._given.forecast_kw, self._clock, "renewables.forecast_kw")
        precision = np.ones(self._clock.periods) if self._precision is None else self._precision
        if (precision < 1).any():
            mean_kw = required(self._mean_kw, "mean_kw", "a forecast at a precision below 1")
            expected_kw = best_linear_estimate(expected_kw, mean_kw, precision)
        expected_kw = self.within_rating(expected_kw)
        # A forecast taken as it is has no stated precision, so its variance is all error.
        explained = 0.0 if self._precision is None else precision
        spread = None if self._variance_kw2 is None else Spread(expected_kw, self._variance_kw2 * (1 - explained))
        return SharedForecast(expected_kw, precision, self._mean_kw), spread

    def _from_history(self, history: History, planned_at_s: float | None) -> tuple[SharedForecast, Spread]:
        if planned_at_s is None:
            raise InputError("renewables.history needs a dated horizon; set day or start")
        if self._precision is not None:
            raise InputError("renewables.precision is measured from the history; leave it out")
        outside = history.forecast
        if (latest_kw := self._series(self._given.forecast_kw, "forecast_kw")) is not None:
            if outside is None:
                raise InputError("renewables.forecast_kw needs past forecasts to be judged by; give history.forecast")
            edges_s = np.round(self._clock.edges_s())
            outside = outside.overlaid(TimeSeries(start_s=edges_s[:-1], end_s=edges_s[1:], values=latest_kw))
        history, unattended = history.model_copy(update={"forecast": outside}), self._spec.schedule is not None
        found = Predictor(self._name, self._given, history, self._clock, planned_at_s, unattended).predict()
        mean_kw = found.mean_kw if self._mean_kw is None else self._mean_kw
        forecast = SharedForecast(
            found.expected_kw, found.precision, mean_kw, found.use, found.errors, found.quantiles_kw
        )
        return forecast, Spread(found.expected_kw, found.errors.std_kw**2)

    def _for_sale(self) -> tuple[PredictionsForSale, Spread | None]:
        mean_kw, precision = required(self._mean_kw, "mean_kw", "own predictions"), self._precision
        if not self._needs_no_prediction():
            if precision is None or self._given.predictions_kw is None or self._spec.prediction_cost > 0:
                required(self._variance_kw2, "variance_kw2", "choosing, pricing or drawing predictions")
            if precision is not None and self._spec.prediction_cost > 0 and (precision == 1).any():
                raise InputError("renewables.precision 1 would cost without limit; lower it, or set prediction_cost: 0")
        spread = None if self._variance_kw2 is None else Spread(mean_kw, self._variance_kw2)
        variance_kw2 = spread.variance_kw2 if spread else np.zeros_like(mean_kw)
        return PredictionsForSale(mean_kw, variance_kw2, precision, self._predictions(), self._capacity_kw), spread

    def _predictions(self) -> Predictions:
        if (given := self._given.predictions_kw) is None:
            return Simulated()
        # In a single period, several numbers can only be one for each consumer.
        listed = isinstance(given, list) and (not given or self._clock.periods == 1 < len(given))
        if predictions_form(given) == "<series>" and not listed:
            return SameForAll(per_period(cast(Series, given), self._clock, "renewables.predictions_kw"))
        each = cast(list[Series], given)
        if len(each) * self._clock.periods > MAX_CELLS:
            raise InputError(f"renewables.predictions_kw has more than {MAX_CELLS:,} values; split the subregion")
        rows = [self._series(row, f"predictions_kw (item {number + 1})") for number, row in enumerate(each)]
        return OneForEach(np.array(rows).reshape(-1, self._clock.periods))


def required(values: Floats | None, key: str, purpose: str) -> Floats:
    if values is None:
        raise InputError(f"renewables.{key} is missing, and is needed for {purpose}; add it")
    return values
