"""Running totals, such as a meter's, and what they count between any two moments."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from vppcast_core.values.base import Floats, Ints

# Periods of 5, 15, 30 or 60 minutes begin and end on multiples of this, in every time zone.
STEP_S = 300
_SERIES_STRIDE = 2**34
# After a fall, a step this many times all that was counted since is the old register coming back.
_LEAP = 100


@dataclass(frozen=True)
class Points:
    """Readings of many series of totals, in whole seconds since 1970. Most methods need them `in_order`."""

    series: Ints
    time_s: Ints
    total: Floats

    @classmethod
    def joined(cls, parts: Sequence["Points"]) -> "Points":
        none = np.empty(0, np.int64)
        return cls(
            np.concatenate([none, *(part.series for part in parts)]),
            np.concatenate([none, *(part.time_s for part in parts)]),
            np.concatenate([np.empty(0), *(part.total for part in parts)]),
        )

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, rows: Ints | NDArray[np.bool_] | slice) -> "Points":
        return Points(self.series[rows], self.time_s[rows], self.total[rows])

    @cached_property
    def keys(self) -> Ints:
        return self.series * _SERIES_STRIDE + self.time_s

    def in_order(self) -> "Points":
        """By series and time. Of two for the same moment, the one that came last stands."""
        order = np.argsort(self.keys, kind="stable")
        return self[order[np.diff(self.keys[order], append=-1) != 0]]

    def thinned(self) -> "Points":
        """Without the readings that change no total at a multiple of `STEP_S`, however many more may come."""
        before, after = np.roll(np.arange(len(self)), 1), np.roll(np.arange(len(self)), -1)
        is_inner = (self.keys[before] < self.keys) & (self.keys < self.keys[after])
        is_inner &= (self.series[before] == self.series) & (self.series[after] == self.series)
        edge_s = self.time_s // STEP_S * STEP_S
        return self[~(is_inner & (self.time_s[before] >= edge_s) & (self.time_s[after] <= edge_s + STEP_S))]

    def around(self, series: Ints, time_s: Ints) -> tuple[Ints, Ints]:
        """The rows of the last reading at or before each moment, and of the first at or after it; -1 for none."""
        keys, own = series * _SERIES_STRIDE + time_s, np.append(self.series, -1)
        before, after = np.searchsorted(self.keys, keys, "right") - 1, np.searchsorted(self.keys, keys)
        return np.where(own[before] == series, before, -1), np.where(own[after] == series, after, -1)

    def at(self, series: Ints, times_s: Ints) -> Floats:
        """Series by moments. A total rises evenly between readings, and is NaN before the first and after the last."""
        before, after = self.around(series[:, None], times_s)
        time_s, total = np.append(self.time_s, 0), np.append(self.total, np.nan)
        share = (times_s - time_s[before]) / np.maximum(time_s[after] - time_s[before], 1)
        totals: Floats = total[before] + share * (total[after] - total[before])
        return totals

    def without_falls(self) -> "Points":
        """Totals that never fall, and rise only by what can be trusted."""
        falls = (np.diff(self.total) < 0) & (np.diff(self.series) == 0)
        kept, total = np.ones(len(self), bool), self.total.copy()
        for series in np.unique(self.series[1:][falls]):
            first, stop = np.searchsorted(self.series, [series, series + 1])
            rows, counted = _counted(self.total[first:stop].tolist())
            kept[first:stop] = False
            kept[first + np.array(rows)], total[first + np.array(rows)] = True, counted
        return Points(self.series, self.time_s, total)[kept]


def _counted(totals: list[float]) -> tuple[list[int], list[float]]:
    """The readings to trust, and what has been counted up to each.

    A reading that falls is set aside, and the next shows what it was. If that is back at the old level, it was a
    glitch. If it rises from the low, the meter was reset, or else the reading before the fall was a spike.
    """
    rows, counted = [0], [0.0]
    low: int | None = None
    left_at: tuple[float, float] | None = None

    def trust(row: int, rise: float) -> None:
        rows.append(row)
        counted.append(counted[-1] + rise)

    for row, total in enumerate(totals[1:], 1):
        if (rise := total - totals[rows[-1]]) >= 0:
            if left_at and total >= left_at[0]:
                since = counted[-1] - left_at[1]
                rise, left_at = max(total - left_at[0] - since, 0.0) if rise > _LEAP * since else rise, None
            trust(row, rise)
            low = None
        elif low is None or total <= totals[low]:
            low = row
        else:
            if len(rows) > 1 and totals[low] > totals[rows[-2]]:
                del rows[-1], counted[-1]
                trust(low, totals[low] - totals[rows[-1]])
            else:
                left_at = totals[rows[-1]], counted[-1]
                trust(low, 0.0)
            trust(row, total - totals[low])
            low = None
    return rows, counted
