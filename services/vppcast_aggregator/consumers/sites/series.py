"""The series of a table of sites, each worked out once for all the cells that share it."""

from collections.abc import Callable, Mapping
from difflib import get_close_matches

import numpy as np
from numpy.typing import NDArray

from vppcast_core.errors import InputError
from vppcast_core.messages.sites.site import ScaledProfile, SiteSeries
from vppcast_core.messages.sites.table import NO_SERIES, KeyColumns
from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import Clock
from vppcast_core.values.repeating import Repeating
from vppcast_core.values.series import LimitSeries, per_period

Profiles = Mapping[str, LimitSeries]


class SeriesValues:
    """A table's series, period by period, with NaN for null. `problems` says why any of them has no values."""

    def __init__(
        self, series: list[SiteSeries], profiles: Profiles, clock: Clock, spread: Callable[[LimitSeries], Floats]
    ) -> None:
        self.clock, self._series = clock, series
        self.problems: dict[int, str] = {}
        # The last row, at NO_SERIES, is for the cells that hold a plain number.
        self._values = np.ones((len(series) + 1, clock.periods))
        self.is_learned = np.array([*(isinstance(entry, str) for entry in series), False])
        self.has_null = np.zeros(len(series) + 1, dtype=bool)
        for place, entry in enumerate(series):
            try:
                source, scale = looked_up(entry, profiles)
                self._values[place] = scale * spread(source)
                self.has_null[place] = _has_null(source)
            except InputError as error:
                self._values[place], self.problems[place] = np.nan, str(error)
        self._extremes = np.column_stack([np.fmin.reduce(self._values, axis=1), np.fmax.reduce(self._values, axis=1)])

    @classmethod
    def on(cls, series: list[SiteSeries], profiles: Profiles, clock: Clock) -> "SeriesValues":
        return cls(series, profiles, clock, lambda source: per_period(source, clock, ""))

    @classmethod
    def on_any_clock(cls, series: list[SiteSeries], profiles: Profiles) -> "SeriesValues":
        """What is known before there is a clock: numbers and lists. All else is NaN, which passes every rule."""
        sources = (profiles.get(entry.profile) if isinstance(entry, ScaledProfile) else entry for entry in series)
        periods = min((len(source) for source in sources if isinstance(source, list) and source), default=1)

        def spread(source: LimitSeries) -> Floats:
            if isinstance(source, list) and source:
                return np.array(source[:periods], dtype=np.float64)
            return np.full(periods, source if isinstance(source, float) else np.nan)

        return cls(series, profiles, Clock(periods=periods), spread)

    def label(self, key: str, place: int) -> str:
        """What a message calls a cell."""
        entry = None if place == NO_SERIES else self._series[place]
        return f"{key} (profile {entry.profile})" if isinstance(entry, ScaledProfile) else key

    def lacks_values(self, places: Ints) -> NDArray[np.bool_]:
        return np.isin(places, list(self.problems))

    def extremes(self, part: KeyColumns, key: str) -> Floats:
        """Each row's least and greatest value, in two columns."""
        return np.sort(part.with_default(key)[:, None] * self._extremes[part.series_column(key)], axis=1)

    def cells(self, part: KeyColumns, key: str, rows: Ints) -> Floats:
        """These rows by periods, with the key's default for null. It is a broadcast view wherever it can be."""
        scales, places = part.with_default(key)[rows], part.series_column(key)[rows]
        shape = (len(rows), self.clock.periods)
        if (places == NO_SERIES).all():
            return np.broadcast_to(scales[:, None], shape)
        if (places == places[0]).all() and (scales == scales[0]).all():
            scales, places = scales[:1], places[:1]
        values = self._values[places]
        values *= scales[:, None]
        if self.has_null[places].any():
            values[np.isnan(values)] = part.KEYS[key].default
        return np.broadcast_to(values, shape)


def _has_null(series: LimitSeries) -> bool:
    steps = series.steps if isinstance(series, Repeating) else series
    return steps is None or (isinstance(steps, list) and None in steps)


def looked_up(series: SiteSeries, profiles: Profiles) -> tuple[LimitSeries, float]:
    if isinstance(series, str):
        # A learned load is filled in when a run opens.
        return 0.0, 1.0
    if not isinstance(series, ScaledProfile):
        return series, 1.0
    if series.profile in profiles:
        return profiles[series.profile], series.scale
    near = get_close_matches(series.profile, list(profiles)[:200], n=1)
    remedy = f"did you mean {near[0]}?" if near else "add it there, or correct the name"
    raise InputError(f" is not among the subregion's profiles; {remedy}")
