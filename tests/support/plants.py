"""Made-up plants whose output has a known distribution, given the weather that was forecast."""

from datetime import UTC, datetime

import numpy as np
from scipy.special import ndtri

from tests.support.histories import FIRST_S, HOUR_S, at, drifting, series
from vppcast_core.messages.run_spec import RunSpec
from vppcast_operator.forecasting.reading import read_inputs

LEVELS = np.arange(1, 100) / 100
SPEED_MISS = 1.0


def farm_kw(speed):
    return 1000 * np.clip((speed - 3) / 9, 0, 1) ** 2


def wind_farm(days, seed=0):
    """Hourly output, and the speed that was forecast. The real speed is off by a normal error that lasts for hours."""
    rng = np.random.default_rng(seed)
    speed = np.abs(8 + 3 * drifting(rng, 24 * days, 0.9))
    return farm_kw(speed + SPEED_MISS * drifting(rng, 24 * days, 0.8)), {"wind_speed_100m": speed}


def true_quantiles_kw(speed):
    return farm_kw(speed[:, None] + SPEED_MISS * ndtri(LEVELS))


def solar_farm(days):
    """The sun is up from 06:00 to 18:00 UTC."""
    rng = np.random.default_rng(0)
    clear = 900 * np.maximum(np.sin(np.pi * (np.arange(24 * days) % 24 - 5.5) / 12), 0)
    sky = np.clip(0.7 + 0.2 * drifting(rng, 24 * days, 0.9), 0.1, 1)
    return clear * np.clip(sky + 0.08 * rng.normal(size=24 * days), 0, 1), {"shortwave_radiation": clear * sky}


def stamp(seconds):
    return datetime.fromtimestamp(seconds, UTC)


def history(output_kw, weather, row_s=HOUR_S):
    columns = {name: series(values, source="weather.csv") for name, values in weather.items()}
    return {"actual": None if output_kw is None else series(output_kw, row_s), "weather": columns or None}


def settings(past, day, periods=24, name="plant", renewables=None, **keys):
    subregions = [{"name": name, "renewables": {"history": past, **(renewables or {})}}]
    return RunSpec(**{"start": stamp(at(day)), "periods": periods, "subregions": subregions, **keys})


def forecast(*arguments, **keys):
    return read_inputs(settings(*arguments, **keys)).subregions[0].forecast


def pinball_kw(quantiles_kw, output_kw):
    miss_kw = output_kw[:, None] - quantiles_kw
    return np.maximum(LEVELS * miss_kw, (LEVELS - 1) * miss_kw).mean()


def write_plant(path, output_kw, weather):
    """Returns the `history` that reads the file."""
    rows = [["time", "output (kW)", *weather]]
    for hour, values in enumerate(zip(output_kw, *weather.values(), strict=True)):
        cells = ["" if np.isnan(value) else f"{value:.3f}" for value in values]
        rows.append([stamp(FIRST_S + HOUR_S * hour).isoformat(), *cells])
    path.write_text("".join(",".join(row) + "\n" for row in rows))
    file = str(path)
    return {"actual": {"file": file, "column": "output (kW)"}, "weather": {"file": file, "columns": list(weather)}}
