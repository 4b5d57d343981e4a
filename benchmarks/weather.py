"""Scores the forecast from weather on GEFCom2014, beside the competition's winners and a plain quantile forest.

python benchmarks/weather.py FOLDER [--wind 2013-03,2013-07] [--solar 2014-01] [--plants N]
"""

import argparse
import time
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl
import sklearn.neural_network  # noqa: F401  (Loaded here, so that the first fit's time leaves out the import.)
from sklearn.ensemble import ExtraTreesRegressor
from threadpoolctl import threadpool_limits

from vppcast_core.messages.run_spec import History, Renewables, RunSpec, SubregionSpec
from vppcast_core.values.series import TimeSeries
from vppcast_operator.forecasting.reading import read_inputs

LEVELS = np.arange(1, 100) / 100
CAPACITY_KW, HOUR_S = 1000.0, 3600
MONTHS = {"wind": "2013-03,2013-07,2013-11", "solar": "2013-09,2014-01,2014-05"}
MOST_LOSS, BAND, MOST_FIT_TIME = 1.0, (0.76, 0.86), 3.0


def read_plant(path: Path) -> SubregionSpec:
    table = pl.read_csv(path, infer_schema_length=None)
    start_s = table["time"].str.to_datetime("%Y-%m-%dT%H:%MZ").dt.epoch("s").to_numpy()
    weather = {
        column.name: TimeSeries(start_s=start_s, end_s=start_s + HOUR_S, values=column.cast(pl.Float64).to_numpy())
        for column in table.drop("time")
    }
    history = History(actual=weather.pop("output (kW)"), weather=weather)
    return SubregionSpec(name=path.name, renewables=Renewables(capacity_kw=CAPACITY_KW, history=history))


def score_month(plant: SubregionSpec, month: str) -> tuple[float, np.ndarray, float]:
    """The pinball loss as a share of capacity, which hours of daylight were in the 80% band, and the fit's time."""
    history, first = plant.renewables.history, date.fromisoformat(f"{month}-01")
    specs = [
        RunSpec(day=day, subregions=[plant]) for n in range(31) if (day := first + timedelta(n)).month == first.month
    ]
    days, times_s = [], []
    for spec in specs:
        began_s = time.process_time()
        days.append(read_inputs(spec).subregions[0].forecast.quantiles_kw)
        times_s.append(time.process_time() - began_s)
    quantiles_kw = np.concatenate(days)
    edges_s = specs[0].clock().edges_s()[0] + HOUR_S * np.arange(len(quantiles_kw) + 1.0)
    miss_kw = history.actual.means(edges_s)[:, None] - quantiles_kw
    radiation = history.weather.get("shortwave_radiation")
    counted = ~np.isnan(miss_kw[:, 0]) & (radiation is None or radiation.means(edges_s) > 10)
    loss = np.nanmean(np.maximum(LEVELS * miss_kw, (LEVELS - 1) * miss_kw)) / CAPACITY_KW
    return loss, ((miss_kw[:, 9] >= 0) & (miss_kw[:, 89] <= 0))[counted], times_s[0] / plain_fit_s(history, edges_s[0])


def plain_fit_s(history: History, until_s: float) -> float:
    """The time to fit 60 trees with leaves of five rows to the weather, the hours around, and the time."""
    start_s, output_kw = history.actual.start_s, history.actual.values
    driver = (history.weather.get("shortwave_radiation") or history.weather["wind_speed_100m"]).values
    around = [np.roll(driver, hours) for hours in (-3, -2, -1, 1, 2, 3)]
    times = [part(2 * np.pi * start_s / (HOUR_S * hours)) for part in (np.sin, np.cos) for hours in (24, 8766)]
    features = np.column_stack([*(item.values for item in history.weather.values()), *around, sum(around), *times])
    rows, began_s = (start_s < until_s) & ~np.isnan(output_kw), time.process_time()
    ExtraTreesRegressor(60, min_samples_leaf=5, random_state=0).fit(features[rows], output_kw[rows])
    return time.process_time() - began_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the files that docs/weather.md describes")
    for track, months in MONTHS.items():
        parser.add_argument(f"--{track}", default=months, help="months, as in %(default)s")
    parser.add_argument("--plants", type=int, help="only the first few of each track, to judge the time alone")
    options = parser.parse_args()
    winners, missed = pl.read_csv(options.folder / "winners.csv"), False

    print("| Track | Loss, over the winner's | In the 80% band | Fit time, over a plain forest's |\n|---|---|---|---|")
    for track in MONTHS:
        months, paths = vars(options)[track].split(","), sorted(options.folder.glob(f"{track}*.csv.gz"))
        scores = [score_month(plant, month) for plant in map(read_plant, paths[: options.plants]) for month in months]
        losses, inside, fit_times = zip(*scores, strict=True)
        winner = winners.filter(pl.col("month").is_in(months), track=track)["pinball"].mean()
        loss, band, fit_time = np.mean(losses) / winner, np.concatenate(inside).mean(), np.mean(fit_times)
        accuracy = "– | –" if options.plants else f"{loss:.3f} | {band:.0%}"
        print(f"| {track} | {accuracy} | {fit_time:.1f} |", flush=True)
        missed |= fit_time > MOST_FIT_TIME or not (options.plants or (loss < MOST_LOSS and BAND[0] <= band <= BAND[1]))
    raise SystemExit("A target is missed." if missed else 0)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
