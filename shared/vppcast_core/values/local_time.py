"""Local time of day, across clock changes."""

import math
from bisect import bisect_left
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from vppcast_core.values.base import Floats

DAY_S = 86_400
WEEK_S = 7 * DAY_S


def _offset_s(moment_s: float, zone: ZoneInfo) -> int:
    offset = datetime.fromtimestamp(moment_s, zone).utcoffset()
    return round(offset.total_seconds()) if offset else 0


@lru_cache(maxsize=32)
def offset_stretches(start_s: float, end_s: float, zone: ZoneInfo) -> tuple[tuple[float, float, int], ...]:
    """A span cut at each clock change: the start and end of each piece, and its offset from UTC in seconds."""
    stretches, offset_s = [], _offset_s(start_s, zone)
    for day_s in range(math.floor(start_s), math.ceil(end_s), DAY_S):
        day = range(day_s, min(day_s + DAY_S, math.ceil(end_s)) + 1)
        if _offset_s(day[-1], zone) != offset_s:
            change_s = day[bisect_left(day, True, key=lambda moment_s: _offset_s(moment_s, zone) != offset_s)]
            if change_s < end_s:
                stretches.append((start_s, float(change_s), offset_s))
                start_s, offset_s = float(change_s), _offset_s(change_s, zone)
    return (*stretches, (start_s, end_s, offset_s))


def moments_of(local_s: Floats, zone: ZoneInfo) -> Floats:
    """The first moment at which the local clock has reached each reading, given in seconds since its own 1970.

    So a time in a repeated hour is its first pass, and one in a skipped hour is the moment of the change.
    """
    moments_s = np.full(local_s.shape, np.inf)
    if local_s.size:
        for start_s, end_s, offset_s in offset_stretches(local_s.min() - DAY_S, local_s.max() + DAY_S, zone):
            reached_s = np.maximum(local_s - offset_s, start_s)
            moments_s = np.minimum(moments_s, np.where(reached_s < end_s, reached_s, np.inf))
    return moments_s


def local_readings_s(moments_s: Floats, zone: ZoneInfo) -> Floats:
    """What the local clock reads at each moment, in seconds since its own 1970."""
    starts_s, _, offsets_s = np.array(offset_stretches(moments_s.min(), moments_s.max() + 1, zone)).T
    readings_s: Floats = moments_s + offsets_s[np.searchsorted(starts_s, moments_s, "right") - 1]
    return readings_s
