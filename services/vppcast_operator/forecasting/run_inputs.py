"""A run's inputs: all that the operator knows of it, put on the clock and checked before the run is accepted.

It is stored with the run, so a restart, or observations that arrive meanwhile, cannot change the answer.
"""

from collections.abc import Callable
from typing import cast

import numpy as np

from vppcast_core.equilibrium.formulas import best_linear_estimate
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_CELLS
from vppcast_core.messages.run_result import HistoryUse
from vppcast_core.messages.run_spec import History, Renewables, RunSpec, SubregionSpec, predictions_form
from vppcast_core.values.base import Floats, Matrix, Model, Vector
from vppcast_core.values.clock import Clock, in_zone
from vppcast_core.values.series import Series, TimeSeries, per_period
from vppcast_operator.forecasting.linear import estimate_output
from vppcast_operator.forecasting.simulation import draw_output, generator_for


class SubregionForecast(Model):
    """One subregion. With `expected_kw` its consumers share one forecast; without, each buys its own prediction."""

    name: str
    fixed_demand_kw: Vector | None = None
    mean_kw: Vector | None = None
    variance_kw2: Vector | None = None
    precision: Vector | None = None
    predictions_kw: Matrix | None = None
    shared_prediction_kw: Vector | None = None
    expected_kw: Vector | None = None
    actual_kw: Vector | None = None
    drawn: bool = False
    history: HistoryUse | None = None


class RunInputs(Model):
    """`spec` has no subregions: `outlooks` takes their place."""

    spec: RunSpec
    clock: Clock
    planned_at_s: float | None
    outlooks: list[SubregionForecast]


def _given_history(subregion: SubregionSpec) -> History:
    return subregion.renewables.history or History()


def read_inputs(spec: RunSpec, history_of: Callable[[SubregionSpec], History] = _given_history) -> RunInputs:
    clock = spec.clock()
    planned_at = in_zone(spec.planned_at, spec.timezone) if spec.planned_at else clock.start
    if planned_at and (clock.start is None or planned_at > clock.start):
        raise InputError("planned_at must be no later than the start of the horizon, which day or start sets")
    planned_at_s = planned_at.timestamp() if planned_at else None
    outlooks = []
    for subregion in spec.subregions:
        try:
            outlooks.append(_Reader(spec, subregion, clock).outlook(history_of, planned_at_s))
        except InputError as error:
            raise InputError(f"{subregion.name}: {error}") from None
    return RunInputs(
        spec=spec.model_copy(update={"subregions": []}), clock=clock, planned_at_s=planned_at_s, outlooks=outlooks
    )


class _Reader:
    def __init__(self, spec: RunSpec, subregion: SubregionSpec, clock: Clock) -> None:
        self._spec, self._subregion, self._clock = spec, subregion, clock
        self._given: Renewables = subregion.renewables

    def outlook(self, history_of: Callable[[SubregionSpec], History], planned_at_s: float | None) -> SubregionForecast:
        given, fixed = self._given, self._subregion.fixed_demand_kw
        outlook = SubregionForecast(
            name=self._subregion.name,
            fixed_demand_kw=None if fixed is None else per_period(fixed, self._clock, "fixed_demand_kw"),
            mean_kw=self._series(given.mean_kw, "mean_kw"),
            variance_kw2=self._series(given.variance_kw2, "variance_kw2", 0),
            precision=None if isinstance(given.precision, str) else self._series(given.precision, "precision", 0, 1),
            actual_kw=self._series(given.actual_kw, "actual_kw"),
        )
        if given.predictions_kw is not None and (given.forecast_kw is not None or given.history is not None):
            raise InputError("renewables has predictions_kw and also forecast_kw or history; keep one kind")
        drawable = self._spec.simulate and given.mean_kw is not None
        if given.history is not None:
            outlook = self._from_history(outlook, history_of(self._subregion), planned_at_s)
        elif given.forecast_kw is not None:
            outlook = self._from_forecast(outlook)
        elif given.predictions_kw is not None or drawable or self._needs_no_prediction(outlook):
            outlook = self._own(outlook)
        elif (history := history_of(self._subregion)).actual is not None:
            outlook = self._from_history(outlook, history, planned_at_s)
        else:
            raise InputError(
                "renewables has nothing to plan on; give predictions_kw, forecast_kw or history, "
                "or mean_kw and variance_kw2 with simulate: true. With no renewables, write forecast_kw: 0"
            )
        return self._under_scheme(self._with_output(outlook))

    def _series(self, series: Series | None, key: str, low: float = -np.inf, high: float = np.inf) -> Floats | None:
        return None if series is None else per_period(series, self._clock, f"renewables.{key}", low, high)

    def _needs_no_prediction(self, outlook: SubregionForecast) -> bool:
        buys_none = outlook.precision is not None and not outlook.precision.any()
        return outlook.mean_kw is not None and (buys_none or self._spec.scheme in ("none", "complete"))

    def _from_forecast(self, outlook: SubregionForecast) -> SubregionForecast:
        if self._given.precision == "optimal":
            raise InputError("renewables.precision cannot be optimal with forecast_kw; give a number, or leave it out")
        expected_kw = per_period(self._given.forecast_kw, self._clock, "renewables.forecast_kw")
        precision = np.ones(self._clock.periods) if outlook.precision is None else outlook.precision
        if (precision < 1).any():
            mean_kw = _required(outlook.mean_kw, "mean_kw", "a forecast at a precision below 1")
            expected_kw = best_linear_estimate(expected_kw, mean_kw, precision)
        return outlook.model_copy(update={"expected_kw": expected_kw, "precision": precision})

    def _from_history(
        self, outlook: SubregionForecast, history: History, planned_at_s: float | None
    ) -> SubregionForecast:
        if planned_at_s is None:
            raise InputError("renewables.history needs a dated horizon; set day or start")
        if history.actual is None:
            raise InputError("renewables.history has no real output; give history.actual, or send observations")
        if outlook.precision is not None:
            raise InputError("renewables.precision is measured from the history; leave it out")
        forecast = history.forecast
        if (latest_kw := self._series(self._given.forecast_kw, "forecast_kw")) is not None:
            if forecast is None:
                raise InputError("renewables.forecast_kw needs past forecasts to be judged by; give history.forecast")
            edges_s = np.round(self._clock.edges_s())
            forecast = forecast.overlaid(TimeSeries(start_s=edges_s[:-1], end_s=edges_s[1:], values=latest_kw))
        estimate = estimate_output(history.actual, forecast, self._clock, planned_at_s)
        return outlook.model_copy(
            update={
                "expected_kw": estimate.expected_kw,
                "precision": estimate.precision,
                "mean_kw": estimate.mean_kw if outlook.mean_kw is None else outlook.mean_kw,
                "variance_kw2": estimate.variance_kw2,
                "history": HistoryUse(rows_used=estimate.rows_used, gaps_skipped=estimate.gaps_skipped),
            }
        )

    def _own(self, outlook: SubregionForecast) -> SubregionForecast:
        given, precision = self._given.predictions_kw, outlook.precision
        _required(outlook.mean_kw, "mean_kw", "own predictions")
        if not self._needs_no_prediction(outlook):
            if precision is None or given is None or self._spec.prediction_cost > 0:
                _required(outlook.variance_kw2, "variance_kw2", "choosing, pricing or drawing predictions")
            if precision is not None and self._spec.prediction_cost > 0 and (precision == 1).any():
                raise InputError("renewables.precision 1 would cost without limit; lower it, or set prediction_cost: 0")
        if given is None:
            return outlook
        # In a single period, several numbers can only be one for each consumer.
        listed = isinstance(given, list) and (not given or self._clock.periods == 1 < len(given))
        if predictions_form(given) == "<series>" and not listed:
            shared_kw = per_period(cast(Series, given), self._clock, "renewables.predictions_kw")
            return outlook.model_copy(update={"shared_prediction_kw": shared_kw})
        each = cast(list[Series], given)
        if len(each) * self._clock.periods > MAX_CELLS:
            raise InputError(f"renewables.predictions_kw has more than {MAX_CELLS:,} values; split the subregion")
        rows = [self._series(row, f"predictions_kw (item {number + 1})") for number, row in enumerate(each)]
        return outlook.model_copy(update={"predictions_kw": np.array(rows).reshape(-1, self._clock.periods)})

    def _with_output(self, outlook: SubregionForecast) -> SubregionForecast:
        """Draws real output where it is not given, and there is a variance to draw it with."""
        if not self._spec.simulate or outlook.actual_kw is not None or outlook.variance_kw2 is None:
            return outlook
        centre_kw, variance_kw2 = outlook.mean_kw, outlook.variance_kw2
        if outlook.expected_kw is not None and outlook.precision is not None:
            # A forecast taken as it is has no stated precision, so its variance is all error.
            explained = outlook.precision if outlook.history or self._given.precision is not None else 0.0
            centre_kw, variance_kw2 = outlook.expected_kw, variance_kw2 * (1 - explained)
        assert centre_kw is not None
        actual_kw = draw_output(generator_for(self._spec.seed, outlook.name, "output"), centre_kw, variance_kw2)
        return outlook.model_copy(update={"actual_kw": actual_kw, "drawn": True})

    def _under_scheme(self, outlook: SubregionForecast) -> SubregionForecast:
        """Complete information is a free and perfect forecast; no prediction is the mean."""
        if self._spec.scheme == "complete":
            expected_kw, precision = _required(outlook.actual_kw, "actual_kw", "the scheme complete"), 1.0
        elif self._spec.scheme == "none":
            expected_kw, precision = _required(outlook.mean_kw, "mean_kw", "the scheme none"), 0.0
        else:
            return outlook
        precisions = np.full(self._clock.periods, precision)
        return outlook.model_copy(update={"expected_kw": expected_kw, "precision": precisions})


def _required(values: Floats | None, key: str, purpose: str) -> Floats:
    if values is None:
        raise InputError(f"renewables.{key} is missing, and is needed for {purpose}; add it")
    return values
