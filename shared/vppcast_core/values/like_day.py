"""Stands in for values that are not known yet, with those of an earlier day."""

from zoneinfo import ZoneInfo

import numpy as np

from vppcast_core.values.base import Floats
from vppcast_core.values.local_time import DAY_S, local_readings_s, moments_of
from vppcast_core.values.series import TimeSeries

_DAYS_SEARCHED = 8
_THURSDAY, _SATURDAY = 3, 5


def like_day_means(series: TimeSeries, edges_s: Floats, timezone: str) -> Floats:
    """The mean over each interval, or else a like day's: NaN only where no earlier day has that time either.

    A like day is the latest that has the same local time, and is also a working day, or also at a weekend.
    If there is none, it is the latest of the other kind.
    """
    means = series.means(edges_s)
    if not len(series.values) or not np.isnan(means).any():
        return means
    # An interval across the time of day at which the series ends takes its two parts from different days.
    ends_s = np.arange(series.end_s[-1] + max((edges_s[0] - series.end_s[-1]) // DAY_S, 0) * DAY_S, edges_s[-1], DAY_S)
    cuts_s = np.union1d(edges_s, ends_s[ends_s > edges_s[0]])
    interval = np.searchsorted(edges_s, cuts_s[:-1], "right") - 1
    parts = _filled(series, cuts_s, ZoneInfo(timezone)) * (np.diff(cuts_s) / np.diff(edges_s)[interval])
    return np.where(np.isnan(means), np.bincount(interval, parts), means)


def _filled(series: TimeSeries, edges_s: Floats, zone: ZoneInfo) -> Floats:
    means = series.means(edges_s)
    local_s, lengths_s = local_readings_s(edges_s[:-1], zone), np.diff(edges_s)
    nearest = np.maximum(np.floor((edges_s[:-1] - series.end_s[-1]) / DAY_S), 1)
    otherwise = np.full(len(means), np.nan)
    for further in range(_DAYS_SEARCHED):
        then_s = local_s - (nearest + further) * DAY_S
        values = _means_from(series, moments_of(then_s, zone), lengths_s)
        means = np.where(np.isnan(means) & (_is_weekend(then_s) == _is_weekend(local_s)), values, means)
        otherwise = np.where(np.isnan(otherwise), values, otherwise)
    return np.where(np.isnan(means), otherwise, means)


def _is_weekend(local_s: Floats) -> Floats:
    """1 January 1970 was a Thursday."""
    return np.where((local_s // DAY_S + _THURSDAY) % 7 >= _SATURDAY, 1.0, 0.0)


def _means_from(series: TimeSeries, starts_s: Floats, lengths_s: Floats) -> Floats:
    """The intervals need not follow one another."""
    means = []
    for part in np.split(np.arange(len(starts_s)), np.flatnonzero(np.diff(starts_s) != lengths_s[:-1]) + 1):
        means.append(series.means(np.append(starts_s[part], starts_s[part[-1]] + lengths_s[part[-1]])))
    return np.concatenate(means)
