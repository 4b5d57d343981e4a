"""Series whose values come from a feed: finding them in a party's data, and putting values in their place."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from vppcast_core.values.base import Floats
from vppcast_core.values.clock import Clock
from vppcast_core.values.like_day import like_day_means
from vppcast_core.values.series import TimeSeries

T = TypeVar("T")
# The one column of a feed that is not weather.
VALUE = "value"


def awaiting(feed: str) -> TimeSeries:
    """What stands for a feed in a party's data. It has no rows."""
    nothing = np.zeros(0, dtype=np.int64)
    return TimeSeries(start_s=nothing, end_s=nothing, values=np.zeros(0), source=f"the feed {feed}", feed=feed)


def with_fed(value: T, values_of: Callable[[TimeSeries], TimeSeries | None]) -> T:
    """`value` with each series that names a feed replaced. Parts that have none are shared, not copied."""
    replaced: T = _replaced(value, values_of)
    return replaced


def feeds_in(value: object) -> set[str]:
    names = set()

    def note(series: TimeSeries) -> TimeSeries:
        names.add(str(series.feed))
        return series

    with_fed(value, note)
    return names


def _replaced(value: Any, values_of: Callable[[TimeSeries], TimeSeries | None]) -> Any:
    if isinstance(value, TimeSeries):
        return value if value.feed is None else values_of(value)
    if isinstance(value, BaseModel):
        changed = {key: new for key, old in value if (new := _replaced(old, values_of)) is not old}
        return value.model_copy(update=changed) if changed else value
    if isinstance(value, dict):
        changed = {key: new for key, old in value.items() if (new := _replaced(old, values_of)) is not old}
        return value | changed if changed else value
    # A million ids need no visit each.
    if isinstance(value, list) and set(map(type, value)) - {str, float}:
        items = [_replaced(item, values_of) for item in value]
        return items if any(new is not old for new, old in zip(items, value, strict=True)) else value
    return value


def filled(series: TimeSeries, clock: Clock) -> tuple[TimeSeries, list[int]]:
    """A row for each period, and the periods, from 0, that took a like day's value. What is left a gap stays one."""
    if clock.start is None:
        return series.between(0, 0), []
    exact_s = clock.edges_s()
    edges_s: Floats = np.concatenate([np.floor(exact_s[:-1]), np.ceil(exact_s[-1:])])
    values = like_day_means(series, edges_s, clock.timezone)
    borrowed = np.isnan(series.means(edges_s)) & ~np.isnan(values)
    rows = TimeSeries(start_s=edges_s[:-1], end_s=edges_s[1:], values=values, source=series.source, feed=series.feed)
    return rows, np.flatnonzero(borrowed).tolist()
