"""What is known at the moment of planning, and its means over any windows of time."""

import numpy as np

from vppcast_core.values.base import Floats
from vppcast_core.values.series import TimeSeries

# A window counts if this much of it has values, so that one lost reading does not cost a long period.
_LEAST_COVER = 0.9


class Past:
    """The rows of a series that have a value and ended by `until_s`, back to `span_s` before the last of them."""

    def __init__(self, series: TimeSeries, until_s: float, span_s: float) -> None:
        ended = int(np.searchsorted(series.end_s, until_s, "right"))
        kept = np.flatnonzero(~np.isnan(series.values[:ended]))
        first = int(np.searchsorted(series.end_s, series.end_s[kept[-1]] - span_s, "right")) if len(kept) else ended
        kept = kept[kept >= first]
        self.start_s, self.end_s = series.start_s[kept].astype(np.float64), series.end_s[kept].astype(np.float64)
        self.values = series.values[kept]
        self.gaps = _count_gaps(series, first, ended)
        lengths_s = self.end_s - self.start_s
        self.covered_s = float(lengths_s.sum())
        self._edges_s = np.column_stack([self.start_s, self.end_s]).ravel()
        # Time covered and energy, held as one complex number so that one search finds both.
        self._totals = _running_total(lengths_s) + 1j * _running_total(lengths_s * self.values)

    def means(self, start_s: Floats, length_s: float) -> Floats:
        """The mean over the window that begins at each start. NaN where too much of it is unknown."""
        means = np.full(start_s.shape, np.nan)
        if not len(self.values):
            return means
        # Copies come newest first, and interpolation searches faster with time running forwards.
        forwards_s = np.flip(start_s)
        before, after = (
            np.interp(moment_s, self._edges_s, self._totals) for moment_s in (forwards_s, forwards_s + length_s)
        )
        window = np.flip(after - before)
        cover_s, energy = window.real, window.imag
        np.divide(energy, cover_s, out=means, where=cover_s >= _LEAST_COVER * length_s)
        # Rounding in the running totals must not take a mean outside the values, least of all below zero.
        return np.asarray(np.clip(means, self.values.min(), self.values.max()))


def _running_total(amounts: Floats) -> Floats:
    """The total so far at each row's start and end."""
    return np.repeat(np.concatenate([[0.0], np.cumsum(amounts)]), 2)[1:-1]


def _count_gaps(series: TimeSeries, first: int, stop: int) -> int:
    """Rows without a value, and rows that are absent, taking those to be as long as the row before them."""
    start_s, end_s = series.start_s[first:stop], series.end_s[first:stop]
    absent = np.ceil((start_s[1:] - end_s[:-1]) / (end_s - start_s)[:-1])
    return int(np.isnan(series.values[first:stop]).sum() + absent.sum())
