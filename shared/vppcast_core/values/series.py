"""Values over time: a number, a list with one number a period, a daily or weekly cycle, or stamped rows."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Discriminator, Field, Tag, model_validator

from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_MAGNITUDE, MAX_PERIODS
from vppcast_core.values.base import Floats, GappyVector, IntVector, Model, Name, Number
from vppcast_core.values.clock import Clock, local_time
from vppcast_core.values.repeating import Repeating, repeats

_LAST_SECOND = 2**33


class TimeSeries(Model):
    """Rows that each hold one value from `start_s` to `end_s`, in seconds since 1970: sorted, and never overlapping."""

    start_s: IntVector
    end_s: IntVector
    values: GappyVector
    source: str = Field("the series", description="What errors call it: a file and its column.")
    rows: IntVector | None = Field(None, description="Each row's number in that file.")
    feed: Name | None = Field(None, description="The name of the party's own feed that supplies its rows.")

    @model_validator(mode="before")
    @classmethod
    def _names_no_service(cls, value: Any) -> Any:
        refuse_feed(value)
        return value

    @model_validator(mode="after")
    def _is_ordered(self) -> Self:
        columns = [self.start_s, self.end_s, self.values] + ([] if self.rows is None else [self.rows])
        if len({len(column) for column in columns}) > 1:
            raise ValueError("start_s, end_s, values and rows must be equally long")
        if (self.end_s <= self.start_s).any() or (self.start_s[1:] < self.end_s[:-1]).any():
            raise ValueError("rows must be sorted by time, end after they start, and not overlap")
        if (np.abs(self.start_s) > _LAST_SECOND).any() or (self.end_s > _LAST_SECOND).any():
            raise ValueError("start_s and end_s must be seconds since 1970")
        if (np.abs(self.values) > MAX_MAGNITUDE).any():
            raise ValueError(f"values must be null or smaller than {MAX_MAGNITUDE:g}")
        return self

    def between(self, start_s: float, end_s: float) -> Self:
        """The rows that overlap a stretch of time."""
        part = slice(np.searchsorted(self.end_s, start_s, "right"), np.searchsorted(self.start_s, end_s, "left"))
        columns = {"start_s": self.start_s, "end_s": self.end_s, "values": self.values, "rows": self.rows}
        return self.model_copy(update={key: column[part] for key, column in columns.items() if column is not None})

    def ends_before(self, clock: Clock) -> bool:
        """Whether it has no value from the start of a dated horizon on."""
        return clock.start is not None and bool(np.isnan(self.between(clock.start.timestamp(), np.inf).values).all())

    def overlaid(self, newer: "TimeSeries") -> "TimeSeries":
        """These rows, except that wherever `newer` has a value it takes their place."""
        known = ~np.isnan(newer.values)
        start_s, end_s = newer.start_s[known], newer.end_s[known]
        kept = np.searchsorted(end_s, self.start_s, "right") >= np.searchsorted(start_s, self.end_s, "left")
        start_s = np.concatenate([self.start_s[kept], start_s])
        order = np.argsort(start_s)
        return TimeSeries(
            start_s=start_s[order],
            end_s=np.concatenate([self.end_s[kept], end_s])[order],
            values=np.concatenate([self.values[kept], newer.values[known]])[order],
            source=self.source,
        )

    def means(self, edges_s: Floats) -> Floats:
        """The mean over each interval between the edges, weighted by time. NaN where any of it has no value."""
        part = self.between(edges_s[0], edges_s[-1])
        if not len(part.values):
            return np.full(len(edges_s) - 1, np.nan)
        cuts = np.unique(np.clip(np.concatenate([edges_s, part.start_s, part.end_s]), edges_s[0], edges_s[-1]))
        row = np.searchsorted(part.start_s, cuts[:-1], "right") - 1
        pieces = np.where((row >= 0) & (cuts[:-1] < part.end_s[row]), part.values[row], np.nan)
        interval = np.searchsorted(edges_s, cuts[:-1], "right") - 1
        shares = np.diff(cuts) / np.diff(edges_s)[interval]
        return np.bincount(interval, pieces * shares, len(edges_s) - 1).astype(np.float64)

    def on(self, clock: Clock) -> Floats:
        """One value a period: finer rows are averaged and coarser ones held. A gap is an error."""
        edges_s = clock.edges_s()
        means = self.means(edges_s)
        if len(missing := np.flatnonzero(np.isnan(means))):
            raise InputError(self._describe_gap(edges_s[missing[0]], edges_s[missing[0] + 1], clock.timezone))
        return means

    def _describe_gap(self, start_s: float, end_s: float, timezone: str) -> str:
        if self.feed is not None:
            time = local_time(start_s, timezone)
            return f"the feed {self.feed} has no value for {time}, nor for a like day; its party's /v1/feeds says why"
        part = self.between(start_s, end_s)
        if len(empty := np.flatnonzero(np.isnan(part.values))):
            row = "" if part.rows is None else f", row {part.rows[empty[0]]}"
            time = local_time(part.start_s[empty[0]], timezone)
            return f"{self.source}{row} has no value for {time}; fill it in, or plan another time"
        ends = np.concatenate([[start_s], part.end_s])
        gap_s = ends[np.argmax(ends < np.concatenate([part.start_s, [end_s]]))]
        lack = f"{self.source} has no row for {local_time(gap_s, timezone)}"
        if not len(self.values):
            return f"{lack}; it is empty"
        if self.start_s[0] < gap_s < self.end_s[-1]:
            before = np.searchsorted(self.start_s, gap_s) - 1
            row = "" if self.rows is None else f", next to row {self.rows[before]}"
            hold = "" if self.rows is None else ", or set hold: true if each row lasts until the next"
            return f"{lack}{row}; add the missing rows, or plan another time{hold}"
        first, last = local_time(self.start_s[0], timezone), local_time(self.end_s[-1], timezone)
        return f"{lack}; it covers {first} to {last}, so plan within that or use another file"


def refuse_feed(value: Any) -> None:
    if isinstance(value, dict) and ("feed" in value or "url" in value) and "values" not in value:
        raise ValueError("must not name a feed or a URL in a request; put it in the party's own file, or send values")


def form_of(value: Any) -> str:
    if repeats(value):
        return "<repeating>"
    if isinstance(value, dict | TimeSeries):
        return "<stamped>"
    return "<list>" if isinstance(value, list | tuple | np.ndarray) else "<number>"


def _without_nulls(series: Repeating) -> Repeating:
    if None in series.steps:
        raise ValueError("has a null; only a limit may have one")
    return series


# The tags choose one form to validate, so that a fault gives one error. Messages leave out tags in angle brackets.
Series = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[list[Number], Field(max_length=MAX_PERIODS), Tag("<list>")]
    | Annotated[TimeSeries, Tag("<stamped>")]
    | Annotated[Repeating, AfterValidator(_without_nulls), Tag("<repeating>")],
    Discriminator(form_of),
]
# Null is no limit.
LimitSeries = Annotated[
    Annotated[Number | None, Tag("<number>")]
    | Annotated[list[Number | None], Field(max_length=MAX_PERIODS), Tag("<list>")]
    | Annotated[TimeSeries, Tag("<stamped>")]
    | Annotated[Repeating, Tag("<repeating>")],
    Discriminator(form_of),
]


def per_period(
    series: Series | LimitSeries, clock: Clock, place: str, low: float = -np.inf, high: float = np.inf
) -> Floats:
    """One value a period, each within `low` and `high`, with NaN for null. `place` starts any error's message."""
    if isinstance(series, TimeSeries | Repeating):
        try:
            values = series.on(clock)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
    elif isinstance(series, list):
        if len(series) != clock.periods:
            periods = "periods" if clock.periods > 1 else "period"
            raise InputError(
                f"{place} has {len(series)} values, but the horizon has {clock.periods} "
                f"{periods}; give one number, or one a period, or change periods"
            )
        values = np.array(series, dtype=np.float64)
    else:
        values = np.full(clock.periods, series, dtype=np.float64)
    if len(outside := np.flatnonzero((values < low) | (values > high))):
        allowed = f"at least {low:g}" if high == np.inf else f"between {low:g} and {high:g}"
        raise InputError(f"{place} is {values[outside[0]]:g} in {clock.describe(outside[:1])}; it must be {allowed}")
    return values
