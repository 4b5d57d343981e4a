"""Places each row of a series in time: its zone, the hours at a clock change, and which end its stamp marks."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from datetime import timezone as fixed_offset
from enum import Enum, auto
from zoneinfo import ZoneInfo

import numpy as np

from vppcast.readers.sources import DateOrder, SeriesSource
from vppcast.readers.table.names import quoted
from vppcast.readers.table.table import Mask, Table
from vppcast.readers.time.date_order import find_date_order
from vppcast.readers.time.lengths import usual_step_s
from vppcast.readers.time.periods import read_counters
from vppcast.readers.time.repeats import without_repeats
from vppcast.readers.time.stamps import Stamps
from vppcast.readers.time.time_columns import TimeColumns
from vppcast.readers.time.zone_columns import note_winter_time
from vppcast.readers.time.zones import DAY_S, HOUR_S, moments
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats, Ints

# Up to this share of rows may have a stamp that cannot be read. They become gaps.
_DAMAGED = 0.1
_NOTE_ON_ENDS = re.compile(r"(time|stamp).{0,30} end of (each|the) (\S+ )?(interval|period|hour|step)", re.I)


class Side(Enum):
    """Which end of its row a stamp marks, as far as the keys, the header and the stamps tell."""

    START = auto()
    END = auto()
    UNSTATED = auto()
    """Nothing tells, so it is the start unless the values show otherwise."""
    DOUBTFUL = auto()
    """The stamps suggest ends, but too weakly to act on."""


@dataclass(frozen=True)
class Timeline:
    """The rows that have a time, sorted by it. `places` are their places in the table.

    `stated_s` is each row's length where the file gives it, by the row's end or by the calendar.
    """

    places: Ints
    moment_s: Floats
    side: Side
    stated_s: Floats | None


def place_rows(table: Table, time: TimeColumns, values: Floats, source: SeriesSource, timezone: str) -> Timeline:
    has_value = np.isfinite(values)
    order = source.date_order or _date_order(table, time)
    zone = _zone(time, order, has_value, source, timezone)
    if time.counters:
        stamps, marks_end = read_counters(table, time, order, zone, source)
        side = Side.END if marks_end else Side.START
    else:
        time = replace(time, stamps=_with_late_midnights(time.stamps, order))
        stamps, side = _stamps_and_side(table, time, order, source)
    wall_s = stamps.wall_s(order)
    _check_readable(table, time, np.isnan(wall_s), has_value, source)
    if source.timezone is None:
        note_winter_time(table, time.columns, wall_s[np.isnan(time.stamps.offset_s)], zone, ZoneInfo(timezone))

    moment_s, skipped = _end_moments(stamps, wall_s, zone) if side is Side.END else _moments(stamps, wall_s, zone)
    if (skipped & has_value).any() and source.timezone is None:
        place = np.argmax(skipped & has_value)
        raise InputError(
            f"{table.at(place)} has a value for {np.datetime64(int(wall_s[place]), 's')}, which the clocks skip in "
            f"{zone}; set timezone to the file's own, such as UTC or Etc/GMT-1, or to {zone} to leave such rows out"
        )
    places = np.flatnonzero(np.isfinite(moment_s) & ~skipped)
    if not len(places):
        raise InputError(f"{table.name} has no row with a time that exists in {zone}; check timezone")
    places = places[np.argsort(moment_s[places], kind="stable")]
    places = without_repeats(table, time, places, moment_s, wall_s, values, timezone)

    stated_s = None
    if side is not Side.END:
        if time.ends is not None:
            stated_s = _stated_lengths_s(time.ends, order, wall_s, moment_s, zone)[places]
        elif source.row_minutes is None and stamps.time_s[places].max() == 0 and not time.counters:
            stated_s = _calendar_lengths_s(wall_s[places], zone)
    return Timeline(places, moment_s[places], side, stated_s)


def _date_order(table: Table, time: TimeColumns) -> DateOrder:
    columns = [time.stamps] if time.ends is None else [time.stamps, time.ends]

    def is_regular(order: DateOrder) -> bool:
        """Rows finer than a day run on into the next day, not into the next month."""
        days = np.concatenate([column.days[order] for column in columns])
        steps = np.diff(np.unique(days[np.isfinite(days)]))
        is_finer = bool(time.counters) or np.nanmax(time.stamps.time_s, initial=0) > 0
        # Twelve dates or fewer, one a row, may as well be the first of each month.
        return bool(len(steps) and np.median(steps) < 28 and (is_finer or len(steps) > 11))

    return find_date_order(table, time.text, columns, is_regular)


def _zone(time: TimeColumns, order: DateOrder, has_value: Mask, source: SeriesSource, timezone: str) -> tzinfo:
    if time.stamps.zone is not None and source.timezone is None:
        return time.stamps.zone
    # Beside a column in UTC, `timezone` describes the local one.
    if source.timezone is not None and not (time.zone == UTC and time.has_rivals):
        return ZoneInfo(source.timezone)
    local = ZoneInfo(timezone)
    if isinstance(time.zone, fixed_offset) and time.zone != UTC and not time.counters:
        wall_s = time.stamps.wall_s(order)
        if _follows_clock_changes(wall_s[np.isfinite(wall_s) & has_value], time.zone, local):
            return local
    return time.zone or local


def _follows_clock_changes(wall_s: Floats, stated: tzinfo, local: tzinfo) -> bool:
    """Whether stamps headed GMT+1 are local time after all, as they skip or repeat an hour just when it does."""
    as_stated, (before, after) = moments(wall_s, stated)[0], moments(wall_s, local)
    if not (as_stated == before).any() or len(np.unique(wall_s - before)) < 2 or (before > after).any():
        return False
    steps_s = np.diff(np.sort(wall_s))
    at_change = np.diff((wall_s - before)[np.argsort(wall_s)]) > 0
    repeated = wall_s[before < after]
    return len(np.unique(repeated)) < len(repeated) or bool(
        (steps_s[at_change] == usual_step_s(steps_s) + HOUR_S).any()
    )


def _with_late_midnights(stamps: Stamps, order: DateOrder) -> Stamps:
    """A 00:00 that closes each day's rows, under that day's date, is its 24:00."""
    days, time_s = stamps.days[order], stamps.time_s
    rows = np.flatnonzero(time_s == 0)
    if not len(rows) or rows[0] < 2:
        return stamps
    follows_evening = (days[rows - 1] == days[rows]) & (time_s[rows - 1] > np.maximum(time_s[rows - 2], DAY_S / 2))
    if (follows_evening & (np.append(days, np.nan)[rows + 1] != days[rows])).mean() <= 0.5:
        return stamps
    return replace(stamps, time_s=np.where(time_s == 0, DAY_S, time_s))


def _stamps_and_side(table: Table, time: TimeColumns, order: DateOrder, source: SeriesSource) -> tuple[Stamps, Side]:
    stamps = time.stamps
    if time.ends is None and source.stamps != "start" and (stamps.time_s % 300 == 299).mean() > 1 - _DAMAGED:
        # 00:14:59 is a row's last second.
        return replace(stamps, time_s=stamps.time_s + 1), Side.END
    if time.ends is not None and (stamps.time_s % 300 == 1).mean() > 1 - _DAMAGED:
        # Beside an end of 00:15:00, 00:00:01 is a row's first second.
        stamps = replace(stamps, time_s=stamps.time_s - 1)
    return stamps, _side(table, time, order, source)


def _side(table: Table, time: TimeColumns, order: DateOrder, source: SeriesSource) -> Side:
    if time.ends is not None and not time.marks_end:
        return Side.START
    if source.stamps is not None:
        return Side.END if source.stamps == "end" else Side.START
    # Days that run from 01:00 to 24:00 count the ends of their hours.
    time_s, wall_s = time.stamps.time_s, time.stamps.wall_s(order)
    first = np.argmin(np.nan_to_num(wall_s, nan=np.inf))
    if time.marks_end or (DAY_S in time_s and 0 not in time_s and time_s[first] != DAY_S):
        return Side.END
    if time.marks_start:
        return Side.START
    if _NOTE_ON_ENDS.search(table.notes):
        return Side.END
    # A shift by whole hours may be a zone's doing, so only finer rows show more.
    step_s = usual_step_s(np.diff(np.sort(wall_s)))
    if not step_s < HOUR_S:
        return Side.UNSTATED
    if time.numbering is not None:
        numbers = time.numbering.cells.cast(float, strict=False).to_numpy()
        firsts_s = time_s[numbers == 1]
        if 0 not in numbers and len(firsts_s) > 1 and (firsts_s % HOUR_S == step_s).all():
            return Side.END
    return Side.DOUBTFUL if time_s[first] == step_s and np.nanmax(wall_s) % DAY_S == 0 else Side.UNSTATED


def _check_readable(table: Table, time: TimeColumns, unread: Mask, has_value: Mask, source: SeriesSource) -> None:
    lost = unread & has_value
    if unread.all() or lost.sum() > max(1, _DAMAGED * has_value.sum()):
        place = int(np.argmax(lost if lost.any() else unread))
        cell = " ".join(column.cells[place] or "" for column in time.columns)
        remedy = "check date_order" if source.date_order else "write it as in 2026-06-15 17:30, or set time_column"
        raise InputError(f"{table.at(place)}: {quoted(cell)} in {time.title} is not a time; {remedy}")


def _moments(stamps: Stamps, wall_s: Floats, zone: tzinfo) -> tuple[Floats, Mask]:
    """Seconds since 1970, and which rows lie in a skipped hour. A repeated hour follows the file's direction."""
    before, after = stamps.moments(wall_s, zone)
    moment_s = before.copy()
    steps_s = np.diff(wall_s[np.isfinite(wall_s)])
    forward, backward = (steps_s > 0).sum(), (steps_s < 0).sum()
    repeated = np.flatnonzero(before < after)[:: 1 if forward >= backward else -1]
    seasons = np.round((wall_s[repeated] - wall_s[repeated[:1]]) / (30 * DAY_S))
    for season in np.unique(seasons):
        rows = repeated[seasons == season]
        turns = np.flatnonzero(np.diff(wall_s[rows]) <= 0)
        if len(turns) == 1:
            second = rows[turns[0] + 1 :]
        else:
            second = np.delete(rows, np.unique(wall_s[rows], return_index=True)[1])
        moment_s[second] = after[second]
        if min(forward, backward) > max(2, 0.2 * len(steps_s)):
            # In a shuffled file nothing tells the two passes apart.
            moment_s[rows] = np.nan
    return moment_s, before > after


def _end_moments(stamps: Stamps, wall_s: Floats, zone: tzinfo) -> tuple[Floats, Mask]:
    """The end of the hour before a clock change is written by the old clock in some files, by the new in others."""
    by_new_clock = _moments(stamps, wall_s, zone)
    last_second_s, skipped = _moments(stamps, wall_s - 1, zone)
    return (last_second_s + 1, skipped) if _faults(last_second_s, skipped) <= _faults(*by_new_clock) else by_new_clock


def _faults(moment_s: Floats, skipped: Mask) -> int:
    steps_s = np.diff(np.sort(moment_s[np.isfinite(moment_s) & ~skipped]))
    return int(skipped.sum() + (steps_s != usual_step_s(steps_s)).sum())


def _stated_lengths_s(ends: Stamps, order: DateOrder, wall_s: Floats, start_s: Floats, zone: tzinfo) -> Floats:
    """Each row's length by its own end, or NaN. Around a clock change, publishers write the end by either clock."""
    end_wall_s = ends.wall_s(order)
    by_clock_s = np.where(np.isnan(end_wall_s), (ends.time_s - wall_s - 1) % DAY_S + 1, end_wall_s - wall_s)
    # An end of 00:00 often keeps the date of its start.
    by_clock_s[(ends.time_s == 0) & (by_clock_s <= 0) & (by_clock_s > -DAY_S)] += DAY_S
    lengths_s = [end_s - start_s for end_s in ends.moments(wall_s + by_clock_s, zone)]
    lengths_s.append(np.where(by_clock_s < DAY_S, by_clock_s, np.nan))
    shortest_s: Floats = np.fmin.reduce([np.where(length_s > 0, length_s, np.nan) for length_s in lengths_s])
    # An end of 00:14:59, or 00:59, names the row's last second or minute.
    shortest_s[shortest_s % 60 == 59] += 1
    shortest_s[shortest_s % 900 == 840] += 60
    return shortest_s


def _calendar_lengths_s(wall_s: Floats, zone: tzinfo) -> Floats | None:
    """Days and months differ in length, so rows of one day or one month end by the calendar."""
    days = (wall_s // DAY_S).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    if len(days) > 1 and (days == months).all() and usual_step_s(np.diff(wall_s)) <= 31 * DAY_S:
        end_wall_s = (months + np.timedelta64(1, "M")).astype("datetime64[s]").astype(np.float64)
    elif usual_step_s(np.diff(wall_s)) == DAY_S:
        end_wall_s = wall_s + DAY_S
    else:
        return None
    return moments(end_wall_s, zone)[0] - moments(wall_s, zone)[0]
