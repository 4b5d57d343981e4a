"""Makes up the data of the example `summer`. To write it anew: python -m vppcast.examples.make_summer"""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from vppcast_core.values.base import Floats

SEED = 8
FIRST_DAY, DAYS = datetime(2026, 5, 21), 28
ROWS_A_DAY = 96
ROWS = DAYS * ROWS_A_DAY
HOUR = (np.arange(ROWS) % ROWS_A_DAY + 0.5) * 24 / ROWS_A_DAY
WEEKEND = (FIRST_DAY.weekday() + np.arange(ROWS) // ROWS_A_DAY) % 7 >= 5


def make_files(seed: int = SEED) -> dict[str, str]:
    """Each file's name and text."""
    # Unlike the newer generators, this one gives the same numbers in every release of numpy.
    random = np.random.RandomState(seed)
    return {"history.csv": _history(random), "cars.csv": _cars(random)}


def _drift(random: np.random.RandomState, hours: float) -> Floats:
    """Standard normal noise that takes about this many hours to forget its past."""
    kept = np.exp(-24 / ROWS_A_DAY / hours)
    values = random.standard_normal(ROWS)
    for row in range(1, ROWS):
        values[row] = kept * values[row - 1] + np.sqrt(1 - kept**2) * values[row]
    return values


def _share(level: Floats) -> Floats:
    values: Floats = 1 / (1 + np.exp(-level))
    return values


def _bump(hour: float, width: float) -> Floats:
    return np.exp(-0.5 * (((HOUR - hour + 12) % 24 - 12) / width) ** 2)


def _solar_kw(random: np.random.RandomState, sky: Floats, peak_kw: float) -> tuple[Floats, Floats]:
    """Real output and its forecast, which misses passing clouds and does not know that the panels are dusty."""
    clear_kw = peak_kw * np.maximum(np.cos((HOUR - 13.7) * np.pi / 16.4), 0) ** 1.6
    foreseen = 1.2 + 1.2 * sky
    real = foreseen + 0.5 * _drift(random, 5) + 0.2 * _drift(random, 0.5)
    return 0.9 * clear_kw * _share(real), clear_kw * _share(foreseen)


def _wind_kw(random: np.random.RandomState, rated_kw: float) -> tuple[Floats, Floats]:
    """Real output and its forecast, which misses the afternoon's sea breeze and the turbines' losses."""
    weather = np.convolve(_drift(random, 20), np.hanning(17) / 8, "same")
    foreseen = -1.1 + 1.2 * weather
    real = foreseen + 0.4 * _bump(15, 2.5) + 0.4 * _drift(random, 4) + 0.08 * _drift(random, 0.3)
    return 0.85 * rated_kw * _share(real), rated_kw * _share(foreseen)


def _history(random: np.random.RandomState) -> str:
    sky = np.convolve(_drift(random, 24), np.hanning(17) / 8, "same")
    columns = {}
    for plant, (actual_kw, forecast_kw) in {
        "village solar": _solar_kw(random, sky, 1700),
        "coast wind": _wind_kw(random, 900),
        "campus solar": _solar_kw(random, sky, 600),
    }.items():
        columns[f"{plant} actual (kW)"] = np.char.mod("%.0f", actual_kw)
        columns[f"{plant} forecast (kW)"] = np.char.mod("%.0f", forecast_kw)
    at_work = np.where(WEEKEND, 0.2, 1.0) * (_bump(10.5, 2) + _bump(15, 2))
    evening = _bump(19.5, 2.2)
    columns["home (kW)"] = np.char.mod("%.3f", 0.3 + 0.3 * _bump(7.8, 1.2) + 0.2 * _bump(13, 2.5) + 0.7 * evening)
    columns["offices (kW)"] = np.char.mod("%.0f", 60 + 170 * at_work)
    town = 0.5 + 0.2 * at_work + 0.2 * _bump(8, 1.5) + 0.45 * evening + 0.02 * _drift(random, 12)
    columns["load scale"] = np.char.mod("%.2f", town)
    times = [_stamp(row * 24 / ROWS_A_DAY) for row in range(ROWS)]
    return _csv([["time", *columns], *map(list, zip(times, *columns.values(), strict=True))])


def _cars(random: np.random.RandomState) -> str:
    """The campus's car park: residents' cars stay the night, and commuters' the working day."""
    stays: list[tuple[float, float]] = []
    for day in range(-1, DAYS):
        for _ in range(random.poisson(32)):
            stays.append((24 * day + random.normal(18.3, 1.6), 24 * day + random.normal(31.6, 0.9)))
        for _ in range(random.poisson(3 if WEEKEND[day * ROWS_A_DAY] else 22) if day >= 0 else 0):
            arrival = 24 * day + random.normal(8.6, 1.0)
            stays.append((arrival, arrival + max(random.normal(7.5, 2.0), 1.0)))
    rows = [["id", "arrival", "departure", "energy_kwh", "max_kw"]]
    for number, (arrival, departure) in enumerate(sorted(stays), 1):
        energy_kwh, max_kw = min(random.lognormal(2.8, 0.45), 65), random.choice([7.4, 11, 11])
        rows.append([f"car{number:04}", _stamp(arrival), _stamp(departure), f"{energy_kwh:.1f}", f"{max_kw:g}"])
    return _csv(rows)


def _stamp(hours: float) -> str:
    return f"{FIRST_DAY + timedelta(hours=hours):%Y-%m-%d %H:%M}"


def _csv(rows: list[list[str]]) -> str:
    return "".join(",".join(row) + "\n" for row in rows)


if __name__ == "__main__":
    for name, text in make_files().items():
        (Path(__file__).parent / "summer" / name).write_text(text, encoding="utf-8", newline="\n")
