"""Rows that are numbered within their day: settlement periods, hours from 0 or from 1, and their quarters."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np
import polars as pl

from vppcast.readers.sources import DateOrder, SeriesSource
from vppcast.readers.table.names import quoted
from vppcast.readers.table.table import Column, Table
from vppcast.readers.time.lengths import usual_step_s
from vppcast.readers.time.stamps import Stamps
from vppcast.readers.time.time_columns import COUNT, TimeColumns
from vppcast.readers.time.zones import DAY_S, HOUR_S, moments
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats

_PERIODS_A_DAY = (24, 48, 96, 144, 288, 1440)


def read_counters(
    table: Table, time: TimeColumns, order: DateOrder, zone: tzinfo, source: SeriesSource
) -> tuple[Stamps, bool]:
    """The rows' stamps, and whether they mark ends."""
    midnight_s = time.stamps.days[order] * DAY_S
    counts = {role: _counts(column) for role, column in time.counters.items()}
    if any(np.isnan(count + midnight_s).all() for count in counts.values()):
        return replace(time.stamps, time_s=midnight_s * np.nan), False
    says_end = source.stamps == "end" or (source.stamps is None and time.marks_end)
    if "hour" not in counts:
        periods = counts["period"] - (not _starts_at_zero(counts["period"], midnight_s))
        time_s = periods * _period_s(table, time.counters["period"], periods, midnight_s, source)
        return _place(time.stamps, midnight_s, time_s, zone, by_the_clock=False), False

    hours = counts["hour"]
    if np.nanmedian(hours) >= 100:
        hours, minutes = np.divmod(hours, 100)
        time_s = np.where((hours <= 24) & (minutes < 60), hours * HOUR_S + minutes * 60, np.nan)
        return replace(time.stamps, time_s=time_s), says_end or (source.stamps is None and 0 not in time_s)
    if _starts_at_zero(hours, midnight_s):
        from_one = False
    elif says_end or np.nanmax(hours) >= 24:
        from_one = "minute" not in counts or bool((counts["minute"][hours >= 24] > 0).any())
    elif source.stamps or "minute" in counts:
        from_one = False
    elif len(np.unique(hours[np.isfinite(hours)])) == 23 and _are_short_days(midnight_s, zone):
        from_one = True
    else:
        raise InputError(
            f"{table.name}: {quoted(time.counters['hour'].title)} has neither an hour 0 nor an hour 24; "
            "set stamps to start if hour 1 starts at 01:00, or to end if it ends then"
        )
    time_s = (hours - from_one) * HOUR_S
    if "minute" in counts:
        time_s += counts["minute"] * 60
        says_end |= source.stamps is None and np.nanmax(counts["minute"]) == 60
        return replace(time.stamps, time_s=time_s), says_end
    if "period" in counts:
        parts = counts["period"] - np.nanmin(counts["period"])
        if (most := np.nanmax(parts) + 1) in (2, 4, 6, 12):
            time_s += parts * HOUR_S / most
        elif most > 24:
            return read_counters(
                table, replace(time, counters={"period": time.counters["period"]}), order, zone, source
            )
    return _place(time.stamps, midnight_s, time_s, zone, by_the_clock=True), says_end and not from_one


def _counts(column: Column) -> Floats:
    digits = column.cells.str.strip_suffix(":00").str.extract(COUNT)
    return digits.cast(pl.Float64).to_numpy().astype(np.float64)


def _starts_at_zero(counts: Floats, midnight_s: Floats) -> bool:
    """One damaged cell must not shift a whole file, so zeros have to be about as common as ones."""
    return bool(0 < 2 * (counts == 0).sum() >= (counts[np.isfinite(midnight_s)] == 1).sum())


def _are_short_days(midnight_s: Floats, zone: tzinfo) -> bool:
    days_s = np.unique(midnight_s[np.isfinite(midnight_s)])
    return bool((moments(days_s + DAY_S, zone)[0] - moments(days_s, zone)[0] < DAY_S).all())


def _period_s(table: Table, column: Column, periods: Floats, midnight_s: Floats, source: SeriesSource) -> float:
    if source.row_minutes:
        return source.row_minutes * 60
    days = pl.DataFrame({"day": midnight_s, "period": periods}).drop_nans().group_by("day").max()
    last = days["period"].to_numpy() + 1
    # A day on which the clocks change is an hour shorter or longer.
    fitting = {count: np.isin(last, [count, count * 23 // 24, count * 25 // 24]).sum() for count in _PERIODS_A_DAY}
    count = max(fitting, key=lambda count: (fitting[count], count))
    if not fitting[count] or np.median(last) > count * 25 / 24:
        raise InputError(
            f"{table.name}: {quoted(column.title)} counts up to {last.max():g} in a day, "
            "which does not tell how long a row is; set row_minutes"
        )
    return DAY_S / count


def _place(dates: Stamps, midnight_s: Floats, time_s: Floats, zone: tzinfo, by_the_clock: bool) -> Stamps:
    """On a day of 23 or 25 hours, numbers either follow the clock or count on from midnight. The last one tells."""
    start_s = moments(midnight_s, zone)[0]
    length_s = moments(midnight_s + DAY_S, zone)[0] - start_s
    time_s = np.where((time_s >= 0) & (time_s < np.fmax(length_s, DAY_S)), time_s, np.nan)
    offset_s = np.full(len(time_s), np.nan)
    for day_s in np.unique(midnight_s[np.isfinite(time_s) & np.isfinite(length_s) & (length_s != DAY_S)]):
        rows = np.flatnonzero((midnight_s == day_s) & np.isfinite(time_s))
        times_s, day_length_s = time_s[rows], length_s[rows[0]]
        extra = times_s >= DAY_S
        if extra.any() and not extra[0] and not extra[-1] and (np.diff(times_s[~extra]) > 0).all():
            # Hour 25 stands right after the hour that it repeats.
            time_s[rows[extra]] += times_s[np.argmax(extra) - 1] // HOUR_S * HOUR_S - DAY_S
            continue
        if day_length_s < DAY_S:
            before, after = moments(day_s + times_s, zone)
            counts_on = times_s.max() < day_length_s and (not by_the_clock or (before > after).any())
        else:
            is_whole = times_s.max() >= DAY_S - HOUR_S
            counts_on = extra.any() or not (by_the_clock or is_whole or len(np.unique(times_s)) < len(rows))
        if not counts_on and (in_turn_s := _in_turn_s(day_s, times_s, day_length_s, zone)) is not None:
            time_s[rows], counts_on = in_turn_s, True
        if counts_on:
            offset_s[rows] = day_s - start_s[rows]
    return Stamps(dates.days, time_s, offset_s)


def _in_turn_s(day_s: float, times_s: Floats, day_length_s: float, zone: tzinfo) -> Floats | None:
    """The time since midnight of rows that just fill their day, and stray from the clock only at its change.

    The hour that ends at the change is named by the old clock in some files and by the new in others: 1, 2, 4 or
    1, 3, 4 in spring, and 1, 2, 2 or 1, 1, 2 in autumn.
    """
    step_s = usual_step_s(np.diff(np.sort(times_s)))
    if len(times_s) * step_s != day_length_s:
        return None
    direction = 1 if times_s[0] < times_s[-1] else -1
    in_turn_s: Floats = np.arange(len(times_s), dtype=np.float64)[::direction] * step_s
    by_clock_s = moments(day_s + times_s, zone)[1 if day_length_s > DAY_S else 0] - moments(np.array([day_s]), zone)[0]
    strays_s = step_s * (by_clock_s != in_turn_s).sum()
    return in_turn_s if strays_s <= HOUR_S and np.abs(by_clock_s - in_turn_s).max() <= HOUR_S else None
