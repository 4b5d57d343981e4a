"""Replays public downloads, and prints the estimator's error relative to the publisher's own forecast.

python benchmarks/forecast.py FOLDER
"""

import argparse
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from vppcast.readers.series import read_series
from vppcast.readers.sources import SeriesSource
from vppcast_core.values.clock import Clock
from vppcast_core.values.series import TimeSeries
from vppcast_operator.forecasting.linear import estimate_output

HOUR_S = 3_600
WARM_UP_DAYS = 14

Plan = tuple[Clock, float]


@dataclass(frozen=True)
class Pair:
    """A publisher's measured output and its forecast of it."""

    name: str
    actual: SeriesSource
    forecast: SeriesSource
    timezone: str

    def read(self, folder: Path) -> tuple[TimeSeries, TimeSeries]:
        """Both series, as hourly means."""
        actual, forecast = (
            _hourly(read_series(source, "power", folder, self.timezone)) for source in (self.actual, self.forecast)
        )
        return actual, forecast


@dataclass(frozen=True)
class Score:
    """How a replay went. The precisions are pooled over its periods."""

    relative_rmse: float
    reported_precision: float
    achieved_precision: float


def _source(file: str, column: str, unit: str = "MW", where: dict[str, list[str]] | None = None) -> SeriesSource:
    return SeriesSource(file=file, column=column, unit=unit, where=where or {})


def _elia(name: str, file: str, where: dict[str, list[str]]) -> Pair:
    actual, forecast = (
        _source(file, column, where=where) for column in ("Measured & Upscaled", "Day Ahead 11AM forecast")
    )
    return Pair(f"Elia {name}", actual, forecast, "Europe/Brussels")


def _elia_wind(region: str, connection: str) -> Pair:
    where = {"Region": [region], "Grid connection type": [connection]}
    return _elia(f"wind, {region}, {connection}", "ods031_wind_regions_2018-01.csv", where)


def _rts(farm: str) -> Pair:
    return Pair(f"RTS-GMLC {farm}", _source("REAL_TIME_wind.csv", farm), _source("DAY_AHEAD_wind.csv", farm), "UTC")


def _smard(kind: str) -> Pair:
    actual = _source("Realisierte_Erzeugung_2024_Mar-Apr_Viertelstunde.csv", f"{kind} [MWh] Originalauflösungen", "MWh")
    forecast = _source(
        "Prognostizierte_Erzeugung_2024_Mar-Apr_Stunde.csv", f"{kind} [MWh] Berechnete Auflösungen", "MWh"
    )
    return Pair(f"SMARD {kind}", actual, forecast, "Europe/Berlin")


DUTCH = Pair(
    "ENTSO-E wind, Netherlands",
    _source("NL_wind_onshore_2025_Oct-Nov.csv", "Actual onshore wind (MW)"),
    _source("NL_wind_onshore_2025_Oct-Nov.csv", "Day-ahead onshore wind (MW)"),
    "Europe/Amsterdam",
)
PAIRS = [
    _elia_wind("Federal", "Elia"),
    *(_elia_wind(region, connection) for region in ("Flanders", "Wallonia") for connection in ("Elia", "Dso")),
    _elia("solar, Antwerp", "ods032_solar_antwerp_2025.csv", {}),
    DUTCH,
    *map(_rts, ("122_WIND_1", "303_WIND_1", "309_WIND_1", "317_WIND_1")),
]
# These played no part in choosing the estimator's rules and constants.
UNSEEN_PAIRS = [_smard(kind) for kind in ("Wind Offshore", "Wind Onshore", "Photovoltaik")]


def hours_ahead(actual: TimeSeries, timezone: str) -> Iterator[Plan]:
    """Each hour after the warm-up, planned at its start."""
    for start_s in range(actual.start_s[0] + WARM_UP_DAYS * 24 * HOUR_S, actual.end_s[-1], HOUR_S):
        yield Clock(start=datetime.fromtimestamp(start_s, UTC), timezone=timezone), start_s


def days_ahead(actual: TimeSeries, timezone: str, notice_h: int = 0, period_minutes: int = 60) -> Iterator[Plan]:
    """Each whole local day after the warm-up, planned `notice_h` hours before its start."""
    first_s = actual.start_s[0] + WARM_UP_DAYS * 24 * HOUR_S
    day = datetime.fromtimestamp(first_s, ZoneInfo(timezone)).date()
    while (edges_s := (clock := Clock.for_day(day, period_minutes, timezone)).edges_s())[-1] <= actual.end_s[-1]:
        if edges_s[0] >= first_s:
            yield clock, edges_s[0] - notice_h * HOUR_S
        day += timedelta(days=1)


def replay(actual: TimeSeries, forecast: TimeSeries, plans: Iterator[Plan]) -> Score:
    """Scores each plan that the forecast covers, on the periods that were measured."""
    totals_kw2 = np.zeros(5)
    for clock, planned_at_s in plans:
        actual_kw, forecast_kw = actual.means(clock.edges_s()), forecast.means(clock.edges_s())
        if np.isnan(forecast_kw).any():
            continue
        estimate = estimate_output(actual, forecast, clock, planned_at_s)
        squares_kw2 = [(kw - actual_kw) ** 2 for kw in (estimate.expected_kw, forecast_kw, estimate.mean_kw)]
        promised_kw2 = [estimate.precision * estimate.variance_kw2, estimate.variance_kw2]
        totals_kw2 += np.array(squares_kw2 + promised_kw2)[:, ~np.isnan(actual_kw)].sum(1)
    ours, outside, no_prediction, explained, variance = totals_kw2.tolist()
    return Score((ours / outside) ** 0.5, explained / variance, 1 - ours / no_prediction)


def _hourly(series: TimeSeries) -> TimeSeries:
    edges_s = np.arange(-(-series.start_s[0] // HOUR_S) * HOUR_S, series.end_s[-1] + 1, HOUR_S)
    means = series.means(edges_s.astype(np.float64))
    return TimeSeries(start_s=edges_s[:-1], end_s=edges_s[1:], values=means, source=series.source)


def _milliseconds_a_day(pair: Pair, folder: Path) -> float:
    """The median processor time for a day of quarter-hours, from the rows as they were published."""
    actual, forecast = (read_series(source, "power", folder, pair.timezone) for source in (pair.actual, pair.forecast))
    seconds = []
    for clock, planned_at_s in days_ahead(actual, pair.timezone, period_minutes=15):
        began = time.process_time()
        estimate_output(actual, forecast, clock, planned_at_s)
        seconds.append(time.process_time() - began)
    return 1000 * float(np.median(seconds))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the downloads that docs/forecasts.md lists")
    folder = parser.parse_args().folder

    print("| Data | Hour ahead | Day, at midnight | Day, at 11:00 before | τ, hour ahead | τ, day at midnight |")
    print("|---|---|---|---|---|---|")
    for pair in PAIRS + UNSEEN_PAIRS:
        actual, forecast = pair.read(folder)
        plans = [hours_ahead(actual, pair.timezone), *(days_ahead(actual, pair.timezone, h) for h in (0, 13))]
        scores = [replay(actual, forecast, each) for each in plans]
        cells = [f"{score.relative_rmse:.3f}" for score in scores]
        cells += [f"{score.reported_precision:.2f} / {score.achieved_precision:.2f}" for score in scores[:2]]
        print(f"| {pair.name} | {' | '.join(cells)} |", flush=True)
    print("\nErrors are RMSE relative to the outside forecast's. τ is the precision, as reported / as achieved.")
    print(f"A day of quarter-hours from {PAIRS[-1].name} takes {_milliseconds_a_day(PAIRS[-1], folder):.0f} ms of CPU.")


if __name__ == "__main__":
    main()
