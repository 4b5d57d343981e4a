"""Output and weather as means over whole hours, and the way from hours back to a clock's periods."""

import hashlib
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.series import TimeSeries
from vppcast_core.values.weather import possible, variable_of

HOUR_S, DAY_S = 3_600, 86_400
LEVELS = np.arange(1, 100) / 100
Mask = NDArray[np.bool_]
# A gap in the weather of up to this many hours is bridged.
_LONGEST_BRIDGE = 3
# An hour's output counts if this much of it was measured.
_LEAST_COVER = 0.9


@dataclass(frozen=True)
class Hours:
    """A table with a row for each hour (UTC) from `first_s`. NaN marks a gap."""

    first_s: int
    output: Floats
    weather: dict[str, Floats]

    @property
    def start_s(self) -> Ints:
        return self.first_s + HOUR_S * np.arange(len(self.output))

    @property
    def has_weather(self) -> Mask:
        return np.asarray(~np.isnan(list(self.weather.values())).any(axis=0))

    def between(self, start_s: float, end_s: float) -> Self:
        """The hours that overlap a stretch of time."""
        first = max(int((start_s - self.first_s) // HOUR_S), 0)
        rows = slice(first, max(math.ceil((end_s - self.first_s) / HOUR_S), 0))
        weather = {name: values[rows] for name, values in self.weather.items()}
        return type(self)(self.first_s + first * HOUR_S, self.output[rows], weather)

    def digest(self) -> str:
        found = hashlib.sha256(repr((self.first_s, *self.weather)).encode())
        for values in (self.output, *self.weather.values()):
            found.update(np.nan_to_num(values, nan=np.inf).tobytes())
        return found.hexdigest()


def hour_edges_s(start_s: float, end_s: float) -> Ints:
    return HOUR_S * np.arange(int(start_s // HOUR_S), math.ceil(end_s / HOUR_S) + 1)


def hourly_output(actual: TimeSeries, edges_s: Ints, planned_at_s: float) -> Floats:
    """From the rows that had ended at the moment of planning. An hour that had not is a gap."""
    means, cover = _means(actual, np.where(actual.end_s <= planned_at_s, actual.values, np.nan), edges_s)
    return np.where((cover >= _LEAST_COVER) & (edges_s[1:] <= planned_at_s), means, np.nan)


def hourly_weather(name: str, series: TimeSeries, edges_s: Ints, end_s: float) -> Floats:
    """From the rows that begin before `end_s`. Impossible values are gaps, and short gaps are bridged."""
    series = series.between(edges_s[0], end_s)
    values, variable = possible(name, series.values), variable_of(name)
    if variable is None or variable.kind != "direction":
        return _bridged(_means(series, values, edges_s)[0])
    east, north = (_bridged(_means(series, part(np.radians(values)), edges_s)[0]) for part in (np.sin, np.cos))
    return np.asarray(np.degrees(np.arctan2(east, north)))


def filled(values: Floats) -> Floats:
    """Each gap as a straight line between its neighbours. Some value must be known."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known])


def in_periods(hourly: Floats, hours_s: Ints, edges_s: Floats) -> Floats:
    """Means over the periods between the edges, along a smooth curve that keeps each hour's mean.

    `hourly` has a row for each hour and nothing below 0. Energy is interpolated, and never falls: so an hour of 0
    stays 0 throughout.
    """
    if np.array_equal(hours_s, edges_s):
        return hourly
    from scipy.interpolate import PchipInterpolator

    energy = np.cumsum(np.insert(hourly, 0, 0.0, axis=0), axis=0)
    reached = PchipInterpolator((hours_s - hours_s[0]) / HOUR_S, energy)((edges_s - hours_s[0]) / HOUR_S)
    means = np.diff(reached, axis=0) * HOUR_S / (edges_s[1] - edges_s[0])
    return np.where(means > 1e-9 * hourly.max(), means, 0.0)


def _means(series: TimeSeries, values: Floats, edges_s: Ints) -> tuple[Floats, Floats]:
    """Each hour's mean over the part of it that has values, and how large a share that part is."""
    kept = ~np.isnan(values) & (series.end_s > edges_s[0]) & (series.start_s < edges_s[-1])
    start_s, end_s = (np.clip(s[kept], edges_s[0], edges_s[-1]) - edges_s[0] for s in (series.start_s, series.end_s))
    stop = -(-end_s // HOUR_S)
    touched = stop - start_s // HOUR_S
    row = np.repeat(np.arange(len(stop)), touched)
    hour = stop[row] - (np.cumsum(touched)[row] - np.arange(len(row)))
    share = (np.minimum(end_s[row], (hour + 1) * HOUR_S) - np.maximum(start_s[row], hour * HOUR_S)) / HOUR_S
    total, cover = (np.bincount(hour, weights, len(edges_s) - 1) for weights in (share * values[kept][row], share))
    return np.divide(total, cover, out=np.full(len(cover), np.nan), where=cover > 0), cover.astype(np.float64)


def _bridged(values: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    if len(known) in (0, len(values)):
        return values
    after = np.searchsorted(known, np.arange(len(values)))
    lengths = np.concatenate([[np.inf], np.diff(known) - 1, [np.inf]])
    return np.where(lengths[after] <= _LONGEST_BRIDGE, filled(values), values)
