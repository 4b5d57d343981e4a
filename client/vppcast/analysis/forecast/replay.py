"""Forecasts one day after another, each from what was known when a backtest would have planned it."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from vppcast.analysis.backtest.days import horizons
from vppcast.analysis.forecast.days import choose_days
from vppcast.analysis.progress import Track, silently
from vppcast.scenario.scenario import Scenario
from vppcast_core.errors import InputError
from vppcast_core.messages.run_spec import History, Renewables, RunSpec, SubregionSpec
from vppcast_core.values.base import Floats
from vppcast_core.values.series import TimeSeries
from vppcast_operator.embedded import SharedForecast, read_inputs


@dataclass(frozen=True)
class Forecasts:
    """One subregion's forecasts, with a row or a number for each period. NaN marks what is not known."""

    name: str
    start_s: Floats
    quantiles_kw: Floats
    """A column for each level from 0.01 to 0.99."""
    expected_kw: Floats
    mean_kw: Floats
    outside_kw: Floats
    actual_kw: Floats
    models: list[str]
    """Those that served, in order of first use."""


@dataclass(frozen=True)
class Replay:
    """The forecasts of a scenario's subregions over some days."""

    spec: RunSpec
    days: list[date]
    subregions: list[Forecasts]
    skipped: list[str]
    notes: list[str]


def replay(
    scenario: Scenario, first_day: date | str | None = None, last_day: date | str | None = None, track: Track = silently
) -> Replay:
    """A day that cannot be forecast is listed in `skipped`. Raises InputError if there is no other."""
    spec = scenario.spec.model_copy(update={"scheme": "decentralized", "simulate": False, "error_correlation": 0.0})
    plants = [plant for subregion in spec.subregions if (plant := _to_forecast(subregion))]
    if not plants:
        raise InputError(
            "no subregion has anything to forecast from; give one renewables.history, with the file sources actual "
            "and weather, or describe a new plant with renewables.panels or renewables.turbines"
        )
    days, notes = choose_days(spec, plants, first_day, last_day)
    if not (due := [(day, horizon) for day in days for horizon in horizons(spec, day)]):
        raise InputError(f"no horizon begins from {days[0]} to {days[-1]}; choose more days")
    found, skipped = [], []
    for plant in plants:
        made, latest_notes = [], {}
        for day, horizon in track(due, f"Forecasting {plant.name}"):
            try:
                inputs = read_inputs(horizon.model_copy(update={"subregions": [plant]}))
            except InputError as error:
                skipped.append(f"{day}, {error}")
                continue
            forecast = inputs.subregions[0].forecast
            assert isinstance(forecast, SharedForecast) and forecast.history is not None
            made.append((inputs.clock.edges_s(), forecast))
            if forecast.history.note:
                latest_notes[forecast.history.model] = f"{plant.name}, as of {day}: {forecast.history.note}"
        found += [_joined(plant, made)] if made else []
        notes += latest_notes.values()
    if not found:
        raise InputError(f"no day can be forecast. On {skipped[-1]}")
    return Replay(spec, days, found, skipped, [*scenario.notes, *notes])


def _to_forecast(subregion: SubregionSpec) -> SubregionSpec | None:
    """Without the keys that describe the scenario's own day."""
    given = subregion.renewables
    if not (given.history and given.history.actual) and not (given.panels or given.turbines):
        return None
    kept = {key: getattr(given, key) for key in ("history", "capacity_kw", "panels", "turbines")}
    return SubregionSpec(name=subregion.name, renewables=Renewables(**kept))


def _joined(plant: SubregionSpec, made: list[tuple[Floats, SharedForecast]]) -> Forecasts:
    history = plant.renewables.history or History()

    def means(series: TimeSeries | None) -> Floats:
        return np.concatenate([series.means(edges_s) if series else edges_s[1:] * np.nan for edges_s, _ in made])

    forecasts = [forecast for _, forecast in made]
    return Forecasts(
        name=plant.name,
        start_s=np.concatenate([edges_s[:-1] for edges_s, _ in made]),
        quantiles_kw=np.concatenate([item.quantiles_kw for item in forecasts if item.quantiles_kw is not None]),
        expected_kw=np.concatenate([item.expected_kw for item in forecasts]),
        mean_kw=np.concatenate([item.mean_kw for item in forecasts if item.mean_kw is not None]),
        outside_kw=means(history.forecast),
        actual_kw=means(history.actual),
        models=list(dict.fromkeys(item.history.model or "linear" for item in forecasts if item.history)),
    )
