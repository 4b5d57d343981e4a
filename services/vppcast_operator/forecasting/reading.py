"""Turns a run's settings into its inputs, drawing real output and applying the scheme."""

from collections.abc import Callable
from functools import partial

import numpy as np

from vppcast_core.errors import InputError
from vppcast_core.messages.run_spec import History, RunSpec, SubregionSpec
from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock, in_zone
from vppcast_core.values.series import per_period
from vppcast_operator.forecasting.renewables import RenewablesReader, required
from vppcast_operator.forecasting.run_inputs import Forecast, RunInputs, SharedForecast, SubregionInputs
from vppcast_operator.forecasting.simulation import draw_output, generator_for
from vppcast_operator.forecasting.uncertainty import fit_correlation, least_correlation

# A subregion's history as it was known at a moment of planning, for a horizon that starts some seconds later.
HistoryOf = Callable[[SubregionSpec, float, float], History]


def _given_history(subregion: SubregionSpec, planned_at_s: float, notice_s: float) -> History:
    return subregion.renewables.history or History()


def read_inputs(spec: RunSpec, history_of: HistoryOf = _given_history) -> RunInputs:
    clock = spec.clock()
    planned_at = in_zone(spec.planned_at, spec.timezone) if spec.planned_at else clock.start
    if planned_at and (clock.start is None or planned_at > clock.start):
        raise InputError("planned_at must be no later than the start of the horizon, which day or start sets")
    planned_at_s = planned_at.timestamp() if planned_at else None
    subregions = []
    for subregion in spec.subregions:
        try:
            subregions.append(_read_subregion(subregion, spec, clock, planned_at_s, history_of))
        except InputError as error:
            raise InputError(f"{subregion.name}: {error}") from None
    spec = _with_correlation(spec, [item for item in subregions if item.error_std_kw is not None])
    return RunInputs(spec.model_copy(update={"subregions": []}), clock, planned_at_s, subregions)


def _with_correlation(spec: RunSpec, uncertain: list[SubregionInputs]) -> RunSpec:
    """With a number for `error_correlation`."""
    least = least_correlation(len(uncertain))
    if spec.error_correlation == "fitted":
        shared = [item.forecast for item in uncertain if isinstance(item.forecast, SharedForecast)]
        fitted = fit_correlation([item.errors for item in shared if item.errors]) if len(uncertain) > 1 else 0.0
        return spec.model_copy(update={"error_correlation": max(fitted, least)})
    if spec.error_correlation < least:
        raise InputError(
            f"error_correlation is {spec.error_correlation:g}, but the errors of {len(uncertain)} subregions cannot "
            f"all oppose each other so much; give at least {least:.3g}"
        )
    return spec


def _read_subregion(
    subregion: SubregionSpec, spec: RunSpec, clock: Clock, planned_at_s: float | None, history_of: HistoryOf
) -> SubregionInputs:
    fixed = subregion.fixed_demand_kw
    fixed_demand_kw = None if fixed is None else per_period(fixed, clock, "fixed_demand_kw")
    reader = RenewablesReader(subregion.name, subregion.renewables, spec, clock)
    moment = (np.inf, 0.0) if planned_at_s is None else (planned_at_s, clock.edges_s()[0] - planned_at_s)
    forecast, spread = reader.forecast(partial(history_of, subregion, *moment), planned_at_s)
    actual_kw, is_drawn = reader.actual_kw, False
    if spec.simulate and actual_kw is None and spread is not None:
        generator = generator_for(spec.seed, subregion.name, "output")
        actual_kw, is_drawn = reader.within_rating(draw_output(generator, spread.centre_kw, spread.variance_kw2)), True
    # These two schemes set the forecast aside, and its error with it.
    error_std_kw = None if spec.scheme in ("complete", "none") else reader.error_std_kw(forecast)
    forecast = _under_scheme(forecast, spec.scheme, actual_kw)
    quantiles_kw = reader.reported_quantiles_kw(forecast)
    return SubregionInputs(subregion.name, forecast, fixed_demand_kw, actual_kw, is_drawn, error_std_kw, quantiles_kw)


def _under_scheme(forecast: Forecast, scheme: str, actual_kw: Floats | None) -> Forecast:
    """Complete information is a free and perfect forecast; no prediction is the mean."""
    if scheme == "complete":
        expected_kw, precision = required(actual_kw, "actual_kw", "the scheme complete"), 1.0
    elif scheme == "none":
        expected_kw, precision = required(forecast.mean_kw, "mean_kw", "the scheme none"), 0.0
    else:
        return forecast
    history = forecast.history if isinstance(forecast, SharedForecast) else None
    return SharedForecast(expected_kw, np.full(len(expected_kw), precision), forecast.mean_kw, history)
