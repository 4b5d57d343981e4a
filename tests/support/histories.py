"""Made-up histories whose best estimator is known."""

from datetime import UTC, datetime

import numpy as np

from vppcast_core.values.clock import Clock
from vppcast_core.values.series import TimeSeries

HOUR_S, DAY_S = 3_600, 86_400
FIRST_S = int(datetime(2025, 3, 1, tzinfo=UTC).timestamp())


def series(values, row_s=HOUR_S, first_s=FIRST_S, source="output.csv"):
    start_s = first_s + row_s * np.arange(len(values))
    return TimeSeries(start_s=start_s, end_s=start_s + row_s, values=np.asarray(values, float), source=source)


def without_rows(full, rows):
    return TimeSeries(**{key: np.delete(getattr(full, key), rows) for key in ("start_s", "end_s", "values")})


def at(day, hour=0):
    return FIRST_S + day * DAY_S + hour * HOUR_S


def horizon(start_s, periods=24, minutes=60):
    return Clock(periods=periods, period_minutes=minutes, start=datetime.fromtimestamp(start_s, UTC))


def drifting(rng, rows, persistence):
    """A first-order autoregression with variance 1."""
    values = rng.normal(size=rows)
    for row in range(1, rows):
        values[row] = persistence * values[row - 1] + (1 - persistence**2) ** 0.5 * values[row]
    return values


def wind(days, seed=0, rows_a_day=24):
    """Output and a forecast of it, in kW."""
    rng = np.random.default_rng(seed)
    output_kw = 500 + 100 * drifting(rng, days * rows_a_day, 0.95)
    return output_kw, output_kw + 40 * drifting(rng, days * rows_a_day, 0.8)


def sun(days, rows_a_day=24):
    """Output and a forecast of it, in kW: both zero from 18:00 to 06:00 UTC."""
    rng = np.random.default_rng(0)
    hour = (np.arange(days * rows_a_day) + 0.5) * 24 / rows_a_day % 24
    clear_kw = 1000 * np.maximum(np.sin(np.pi * (hour - 6) / 12), 0)
    sky = np.clip(0.6 + 0.2 * drifting(rng, len(hour), 0.95), 0.05, 1)
    return clear_kw * sky, clear_kw * np.clip(sky + 0.1 * drifting(rng, len(hour), 0.9), 0.05, 1)
