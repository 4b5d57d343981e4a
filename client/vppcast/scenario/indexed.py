"""pandas Series, and the columns of data frames, put where their index says that they belong."""

from typing import Any

import numpy as np
import pandas as pd

from vppcast.readers.notes import add_note
from vppcast_core.errors import InputError
from vppcast_core.values.series import TimeSeries
from vppcast_core.values.validation import validate

_DROP_INDEX = "pass .to_numpy() to take the values in their order"


def aligned(series: pd.Series, timezone: str | None, place: str) -> TimeSeries | list[Any]:
    """Stamped rows if the index holds times, and a list if it only numbers the rows. Any other index is refused."""
    index = series.index
    if _holds_times(index):
        return _stamped(series, timezone, place)
    if len(index) and (index.dtype.kind not in "iu" or (np.diff(index.to_numpy(np.int64)) != 1).any()):
        raise InputError(
            f"{place}: its index, which begins with {index[0]}, holds neither times nor row numbers in order; "
            f"index it by time, as with pandas.to_datetime, or {_DROP_INDEX}"
        )
    if len(index) and index[0] not in (0, 1):
        add_note(f"{place}: its rows {index[0]} to {index[-1]} are taken as the periods from the first on.")
    return list(series.tolist())


def columns_of(frame: Any, place: str) -> dict[str, pd.Series]:
    """A pandas or polars frame's columns. One that holds times becomes the index of the others."""
    if not isinstance(frame, pd.DataFrame):
        frame = pd.DataFrame({name: frame[name].to_list() for name in frame.columns})
    if frame.columns.has_duplicates:
        raise InputError(f"{place} has two columns called {frame.columns[frame.columns.duplicated()][0]}; rename one")
    times = [name for name in frame.columns if _holds_times(pd.Index(frame[name]))]
    if len(times) + _holds_times(frame.index) > 1:
        raise InputError(f"{place} holds times more than once; keep only the start of each row")
    return {str(name): column for name, column in (frame.set_index(times) if times else frame).items()}


def in_order_of(times: Any, series: pd.Series, timezone: str | None, place: str) -> Any:
    """The values for each of `times`, which a Series must have if it is indexed by time."""
    if isinstance(times, pd.Series) and times.index.equals(series.index):
        return series.to_numpy(np.float64, na_value=np.nan)
    if not _holds_times(series.index):
        if isinstance(times, pd.Series):
            raise InputError(f"{place} has another index than times; take both from one data frame, or {_DROP_INDEX}")
        return aligned(series, timezone, place)
    rows = _stamped(series, timezone, place, needs_ends=False)
    try:
        wanted = pd.DatetimeIndex([pd.Timestamp(time).tz_convert("UTC") for time in times])
    except TypeError:
        wanted = _in_zone(pd.DatetimeIndex(times), timezone, "times")
    except ValueError as error:
        raise InputError(f"times: {error}") from None
    places = pd.Index(rows.start_s).get_indexer(_seconds(wanted))
    if (places < 0).any():
        lacking = wanted[np.argmin(places)].isoformat()
        raise InputError(f"{place} has no row for {lacking}; give its index as times, or {_DROP_INDEX}")
    return rows.values[places]


def _holds_times(index: pd.Index) -> bool:
    return index.inferred_type in ("datetime64", "datetime", "date", "period")


def _stamped(series: pd.Series, timezone: str | None, place: str, needs_ends: bool = True) -> TimeSeries:
    """Each stamp is the start of its row."""
    index = series.index
    if index.hasnans:
        raise InputError(f"{place}: its index has a missing time; drop that row")
    try:
        values = series.to_numpy(np.float64, na_value=np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{place} must hold numbers, but its type is {series.dtype}; convert it") from None
    if isinstance(index, pd.PeriodIndex):
        step, index = _offset_of(index), index.to_timestamp()
    else:
        is_aware = index.dtype == object and getattr(index[0], "tzinfo", None) is not None
        index = pd.to_datetime(index, utc=True) if is_aware else pd.DatetimeIndex(index)
        step = index.freq if index.is_monotonic_increasing else None
    starts = _in_zone(index, timezone, place)
    if starts.has_duplicates:
        raise InputError(f"{place}: its index has {starts[starts.duplicated()][0].isoformat()} twice; keep one row")
    order = starts.argsort()
    start_s = _seconds(starts := starts[order])
    end_s = _ends_s(starts, step, place) if needs_ends else start_s + 1
    rows = {"start_s": start_s, "end_s": end_s, "values": values[order], "source": "the indexed series"}
    return validate(TimeSeries, rows, place)


def _offset_of(periods: pd.PeriodIndex) -> Any:
    return pd.offsets.MonthBegin(periods.freq.n) if isinstance(periods.freq, pd.offsets.MonthEnd) else periods.freq


def _in_zone(index: pd.DatetimeIndex, timezone: str | None, place: str) -> pd.DatetimeIndex:
    if index.tz is not None:
        return index
    remedy = "give the index its zone with .tz_localize"
    if timezone is None:
        raise InputError(f"{place}: its times have no zone; {remedy}, as in .tz_localize('Europe/Berlin')")
    local = index.tz_localize(timezone, ambiguous="NaT", nonexistent="NaT")
    if local.hasnans:
        moment = f"{index[local.isna()][0]:%Y-%m-%d %H:%M}"
        raise InputError(f"{place}: {moment} is skipped or repeated by the clock change in {timezone}; {remedy}")
    return local


def _ends_s(starts: pd.DatetimeIndex, step: Any, place: str) -> Any:
    """A row lasts as long as the index's frequency or else its commonest step, so a missing row stays a gap."""
    start_s, wall = _seconds(starts), starts.tz_localize(None)
    if isinstance(step, pd.offsets.MonthBegin):
        end_s = _seconds(starts + step)
    else:
        if isinstance(step, pd.offsets.Tick | pd.offsets.Day):
            step_s = step.nanos // 10**9
        elif len(starts) > 1:
            is_daily = (wall == wall.normalize()).all()
            steps_s, counts = np.unique(np.diff(_seconds(wall) if is_daily else start_s), return_counts=True)
            step_s = steps_s[np.argmax(counts)]
        else:
            raise InputError(f"{place} has too few rows to tell how long one lasts; give a number, or more rows")
        # A day has 23 or 25 hours when the clocks change.
        by_day = step_s % 86_400 == 0 and (wall == wall.normalize()).all()
        end_s = _seconds(starts + pd.DateOffset(days=int(step_s // 86_400))) if by_day else start_s + step_s
    return np.minimum(end_s, np.append(start_s[1:], end_s[-1:]))


def _seconds(index: pd.DatetimeIndex) -> Any:
    return index.as_unit("s").asi8
