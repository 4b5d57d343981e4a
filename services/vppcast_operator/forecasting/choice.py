"""Chooses the best model that a subregion's data allows: learnt from weather, physical, or linear."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from vppcast_core.errors import InputError
from vppcast_core.messages.run_result import HistoryUse
from vppcast_core.messages.run_spec import History, Renewables
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_core.values.series import TimeSeries, per_period
from vppcast_operator.forecasting.linear import estimate_output
from vppcast_operator.forecasting.prediction import Prediction
from vppcast_operator.forecasting.quantile.columns import CannotLearnError, NoWeatherError, check_units
from vppcast_operator.forecasting.quantile.features import OUTSIDE
from vppcast_operator.forecasting.quantile.hours import LEVELS
from vppcast_operator.forecasting.quantile.learned import Plant, forecast_from_past
from vppcast_operator.forecasting.quantile.physical import PhysicalEstimate

_NORMAL_SCORES = np.array([NormalDist().inv_cdf(level) for level in LEVELS])


@dataclass(frozen=True)
class Predictor:
    """Predicts one subregion's output over one horizon, from its history as it was known at planning."""

    name: str
    given: Renewables
    history: History
    clock: Clock
    planned_at_s: float
    unattended: bool
    """On a schedule, a model is refitted daily, and weather that has run out does not stop the plan."""

    def predict(self) -> Prediction:
        try:
            prediction = self._from_weather() if self.history.weather else self._without_weather()
        except NoWeatherError as error:
            if not self.unattended:
                raise
            try:
                prediction = self._without_weather().noting(f"The weather is not used. {error}.")
            except InputError:
                raise error from None
        if self.given.capacity_kw is not None:
            return prediction.at_most(per_period(self.given.capacity_kw, self.clock, "renewables.capacity_kw"))
        if prediction.use.model == "physical":
            return prediction
        return prediction.at_most(float(np.nanmax(self._measured_kw())))

    def _from_weather(self) -> Prediction:
        weather, actual = dict(self.history.weather or {}), self.history.actual
        check_units(weather, self.clock)
        if actual is None:
            lack = "no output has been measured"
        else:
            weather |= {OUTSIDE: self.history.forecast} if self.history.forecast else {}
            capacity = self.given.capacity_kw if isinstance(self.given.capacity_kw, TimeSeries) else None
            plant = Plant(self.name, actual, weather, capacity)
            try:
                return forecast_from_past(plant, self.clock, self.planned_at_s, daily=self.unattended)
            except CannotLearnError as error:
                lack = str(error)
        too_little = f"The history is too short to learn from weather: {lack}."
        if self._is_described:
            return self._physical(self.history.weather or {}).noting(
                f"{too_little} Output is estimated from what the plant is built of."
            )
        try:
            return self._linear().noting(f"{too_little} The weather is not used.")
        except InputError as error:
            raise InputError(f"{error}. For a new plant, give renewables.panels or renewables.turbines") from None

    def _without_weather(self) -> Prediction:
        try:
            return self._linear()
        except InputError:
            if not self._is_described:
                raise
        return self._physical({}).noting(
            "With no weather and too little history, the panels are taken under a usual sky."
        )

    @property
    def _is_described(self) -> bool:
        return bool(self.given.panels or self.given.turbines)

    def _measured_kw(self) -> Floats:
        assert self.history.actual is not None
        return self.history.actual.values[self.history.actual.end_s <= self.planned_at_s]

    def _linear(self) -> Prediction:
        """Its quantiles are those of a normal error, cut off where no output has been."""
        if self.history.actual is None:
            raise InputError("renewables.history has no real output; give history.actual, or send observations")
        estimate = estimate_output(self.history.actual, self.history.forecast, self.clock, self.planned_at_s)
        errors = estimate.errors
        quantiles_kw = estimate.expected_kw[:, None] + errors.std_kw[:, None] * _NORMAL_SCORES
        quantiles_kw = np.maximum(quantiles_kw, np.nanmin(self._measured_kw(), initial=0.0))
        use = HistoryUse(rows_used=estimate.rows_used, gaps_skipped=estimate.gaps_skipped)
        return Prediction(estimate.expected_kw, estimate.mean_kw, estimate.precision, errors, use, quantiles_kw)

    def _physical(self, weather: dict[str, TimeSeries]) -> Prediction:
        given, estimate = self.given, PhysicalEstimate(weather, self.clock)
        quantiles_kw = np.zeros((self.clock.periods, len(LEVELS)))
        if given.turbines:
            quantiles_kw += estimate.of_turbines(given.turbines)
        if given.panels:
            if given.panels.peak_kw is None and (given.capacity_kw is None or given.turbines):
                raise InputError("renewables.panels has no size; give its peak_kw or, for panels alone, capacity_kw")
            peak_kw = given.panels.peak_kw or per_period(given.capacity_kw, self.clock, "renewables.capacity_kw")
            quantiles_kw += estimate.of_panels(given.panels, peak_kw)
        return Prediction.from_quantiles(quantiles_kw, HistoryUse(rows_used=0, gaps_skipped=0, model="physical"))
