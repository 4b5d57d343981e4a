"""Every issue of one forecast column, and which of them stood at a given moment."""

from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.series import TimeSeries

_HOUR_S, _DAY_S = 3_600, 86_400
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Issues:
    """Rows of forecasts in the order in which they arrived, each with its time of issue. They may overlap."""

    start_s: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    end_s: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    values: Floats = field(default_factory=lambda: np.empty(0))
    issued_s: Floats = field(default_factory=lambda: np.empty(0))
    is_stated: Mask = field(default_factory=lambda: np.empty(0, np.bool_))
    """Where the sender stated no time of issue, `issued_s` is the time of arrival, which is only a bound on it."""

    @classmethod
    def of(cls, series: TimeSeries, issued_s: float, is_stated: bool) -> Self:
        rows = len(series.values)
        return cls(series.start_s, series.end_s, series.values, np.full(rows, issued_s), np.full(rows, is_stated))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(cls)))

    def known_at(self, planned_at_s: float, notice_s: float) -> TimeSeries:
        """The newest issue by the moment of planning, for a horizon that starts `notice_s` after it.

        A model that learnt from last-minute forecasts would trust tomorrow's too much. So each earlier day keeps the
        issue that stood with the same notice before that day (UTC) began. Where none did, it takes the first after.
        """
        due_s = self.start_s // _DAY_S * _DAY_S - notice_s // _HOUR_S * _HOUR_S
        is_recent = self.start_s >= planned_at_s - _DAY_S
        due_s = np.minimum(np.where(is_recent, self.start_s, due_s), planned_at_s)
        is_late = self.issued_s > due_s
        order = np.lexsort((np.where(is_late, -self.issued_s, self.issued_s), ~is_late))
        return self._laid(order[self.issued_s[order] <= planned_at_s])

    def first_arrivals(self) -> TimeSeries:
        """The earliest of the issues with no stated time. Any of them may have been issued long before it came."""
        return self._laid(np.flatnonzero(~self.is_stated)[::-1])

    def newest(self, rows: Mask | None = None) -> TimeSeries:
        order = np.argsort(self.issued_s, kind="stable")
        return self._laid(order if rows is None else order[rows[order]])

    def repeats(self, series: TimeSeries, issued_s: float, is_stated: bool) -> Mask:
        """The rows of a new issue that say nothing new. A feed that is polled brings mostly such rows."""
        same_time = self.issued_s == issued_s if is_stated else self.issued_s <= issued_s
        standing = self.newest(same_time & (self.end_s > series.start_s.min(initial=2**62)))
        if not len(standing.values):
            return np.zeros(len(series.values), np.bool_)
        row = np.minimum(np.searchsorted(standing.start_s, series.start_s), len(standing.values) - 1)
        same_row = (standing.start_s[row] == series.start_s) & (standing.end_s[row] == series.end_s)
        return np.asarray(same_row & (standing.values[row] == series.values))

    def _laid(self, rows: NDArray[np.intp]) -> TimeSeries:
        """These rows, each laid over those before it. What sticks out from under a shorter row stays."""
        cuts_s = np.unique(np.concatenate([self.start_s[rows], self.end_s[rows]]))
        first, stop = np.searchsorted(cuts_s, self.start_s[rows]), np.searchsorted(cuts_s, self.end_s[rows])
        layer = np.repeat(np.arange(len(rows)), stop - first)
        piece = stop[layer] - (np.cumsum(stop - first)[layer] - np.arange(len(layer)))
        top = np.full(max(len(cuts_s) - 1, 0), -1)
        np.maximum.at(top, piece.astype(np.intp), layer)
        begins = np.flatnonzero((top >= 0) & (np.diff(top, prepend=-1) != 0))
        ends = np.flatnonzero((top >= 0) & (np.diff(top, append=-1) != 0)) + 1
        values = self.values[rows[top[begins]]]
        return TimeSeries(start_s=cuts_s[begins], end_s=cuts_s[ends], values=values, source="the observed history")
