"""The arrivals and departures in a fleet list, as seconds since 1970."""

from datetime import tzinfo
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from vppcast.readers.notes import add_note
from vppcast.readers.sources import DateOrder, FleetSource, TableSource
from vppcast.readers.table.cells import is_filled, spread
from vppcast.readers.table.faults import Faults
from vppcast.readers.table.names import quoted
from vppcast.readers.table.table import Column, Table
from vppcast.readers.time.date_order import find_date_order
from vppcast.readers.time.durations import read_durations_s
from vppcast.readers.time.stamps import Stamps, read_stamps
from vppcast.readers.time.zone_columns import column_zone, note_winter_time, with_row_zones
from vppcast.readers.time.zones import DAY_S
from vppcast_core.errors import InputError
from vppcast_core.messages.consumer_keys import Key
from vppcast_core.values.base import Floats
from vppcast_core.values.daily_stays import EVERY_DAY_S

_LONGEST_LIKELY_STAY_S = 14 * DAY_S
_LONGEST_DURATION_S = 3660 * DAY_S


def read_stays(
    table: Table, columns: dict[Key, list[Column]], source: TableSource, timezone: str, faults: Faults | None = None
) -> dict[Key, Floats]:
    """NaN where a cell is empty or faulty. `columns` has arrival first, and either or both of the keys."""
    if not columns:
        return {}
    faults = faults or Faults(table)
    stamps = {key: with_row_zones(table, parts[-1], _read(table, key, parts)) for key, parts in columns.items()}
    if _are_daily(table, columns, stamps, source.timezone or timezone, timezone):
        add_note(f"{table.name} has times of day and no dates, so each stay is taken to come back every day.")
        return {key: EVERY_DAY_S + stamps[key].time_s % DAY_S for key in columns}
    order = source.date_order or _date_order(table, columns, stamps)
    walls_s = {key: stamps[key].wall_s(order) for key in columns}
    if _takes_arrivals_date(table, columns):
        walls_s["departure"] += DAY_S * (walls_s["departure"] < walls_s["arrival"])
    for key in columns:
        _check_read(table, key, columns, stamps[key], walls_s[key], faults)

    stated = {key: stamps[key].zone or column_zone(table, parts) for key, parts in columns.items()}
    choices = {}
    for key, parts in columns.items():
        # A header often names the zone once, for both columns.
        zone = stated[key] or next(filter(None, stated.values()), None)
        if zone is None or source.timezone:
            zone = ZoneInfo(source.timezone or timezone)
        else:
            note_winter_time(table, parts, walls_s[key][np.isnan(stamps[key].offset_s)], zone, ZoneInfo(timezone))
        before, after = choices[key] = stamps[key].moments(walls_s[key], zone)
        # On any day, this points to a wrong zone for the whole file.
        if len(skipped := np.flatnonzero(before > after)) and not source.timezone:
            raise InputError(_describe_skipped(table, key, parts, zone, int(skipped[0])))
        faults.add(before > after, partial(_describe_skipped, table, key, parts, zone))
    return _certain(choices)


def read_lengths_s(table: Table, column: Column, source: FleetSource, faults: Faults) -> Floats:
    """How long each stay lasts."""
    lengths_s = read_durations_s(table, column, source.units.get("duration"), source.decimal)
    lengths_s = np.where(np.abs(lengths_s) < _LONGEST_DURATION_S, lengths_s, np.nan)

    def describe(place: int) -> str:
        return (
            f"{table.at(place)}: duration is {_cell([column], place)}, which is not a length of time; "
            "write it as in 04:30 or 4h 30m"
        )

    faults.add(np.isnan(lengths_s) & is_filled(column.cells).to_numpy(), describe)
    return lengths_s


def _are_daily(
    table: Table, columns: dict[Key, list[Column]], stamps: dict[Key, Stamps], zone: str, scenario_zone: str
) -> bool:
    """Whether both ends are times of day on the scenario's clock, in a table that has no date anywhere."""
    if len(columns) < 2 or zone != scenario_zone or any(len(parts) > 1 for parts in columns.values()):
        return False
    for key, (column,) in columns.items():
        found = (*stamps[key].days.values(), stamps[key].offset_s)
        if any(np.isfinite(part).any() for part in found) or column_zone(table, [column]):
            return False
        if not np.array_equal(np.isfinite(stamps[key].time_s), is_filled(column.cells).to_numpy()):
            return False
    is_given = any(np.isfinite(stamps[key].time_s).any() for key in columns)
    return is_given and not any(read_stamps(spread(column.cells, 5)).dated().any() for column in table.columns)


def _describe_skipped(table: Table, key: Key, parts: list[Column], zone: tzinfo, place: int) -> str:
    return (
        f"{table.at(place)}: {key} is {_cell(parts, place)}, which the clocks skip in {zone}; "
        "correct it, or set timezone to the file's own"
    )


def _certain(choices: dict[Key, tuple[Floats, Floats]]) -> dict[Key, Floats]:
    """In a repeated hour, the stay that is certain: the later arrival and the earlier departure, if that leaves one."""
    stays = {key: after if key == "arrival" else before for key, (before, after) in choices.items()}
    if len(stays) == 2 and (stays["departure"] <= stays["arrival"]).any():
        (early_arrival, _), (_, late_departure) = choices["arrival"], choices["departure"]
        stays["arrival"] = np.where(stays["departure"] <= stays["arrival"], early_arrival, stays["arrival"])
        stays["departure"] = np.where(stays["departure"] <= stays["arrival"], late_departure, stays["departure"])
    return stays


def _takes_arrivals_date(table: Table, columns: dict[Key, list[Column]]) -> bool:
    """With one column of dates for both, a departure at an earlier time of day is on the next day."""
    arrival, departure = columns.get("arrival", []), columns.get("departure", [])
    own = [column for column in departure if column not in arrival]
    if len(departure) != 2 or len(own) != 1:
        return False
    if len(arrival) == 1:
        add_note(
            f"{table.name}: {quoted(own[0].title)} is taken as the time of day of departure; "
            "if it is the length of the stay, map it as duration in columns."
        )
    return True


def _read(table: Table, key: Key, parts: list[Column]) -> Stamps:
    first, *others = (read_stamps(column.cells) for column in parts)
    if not others:
        if not (first.time_s > 0).any():
            _check_no_clock_beside(table, key, parts[0])
        return first
    return first.at_time(others[0]) if first.dated().any() else others[0].at_time(first)


def _check_no_clock_beside(table: Table, key: Key, dates: Column) -> None:
    for column in table.columns:
        if column.place == dates.place + 1 and spread(column.cells).str.contains(r"^\d\d?:\d\d").any():
            raise InputError(
                f"{table.name}: {quoted(dates.title)} has dates alone, and times follow in {quoted(column.title)}; "
                f"map both with columns: {{{key}: [{quoted(dates.title)}, {quoted(column.title)}]}}"
            )


def _date_order(table: Table, columns: dict[Key, list[Column]], stamps: dict[Key, Stamps]) -> DateOrder:
    def has_likely_stays(order: DateOrder) -> bool:
        """A car that stays overnight leaves the next day, not the next month."""
        if len(stamps) < 2:
            return True
        stays_s = stamps["departure"].wall_s(order) - stamps["arrival"].wall_s(order)
        return bool((np.abs(stays_s) > _LONGEST_LIKELY_STAY_S).sum() <= len(stays_s) // 50)

    return find_date_order(table, next(iter(columns.values()))[0].cells, list(stamps.values()), has_likely_stays)


def _check_read(
    table: Table, key: Key, columns: dict[Key, list[Column]], stamps: Stamps, wall_s: Floats, faults: Faults
) -> None:
    """A stamp that is written, but cannot be read, is a fault."""
    if not np.isnan(wall_s).any():
        return
    parts = columns[key]
    own = [column for column in parts if key == "arrival" or column not in columns.get("arrival", [])]
    is_given = np.logical_or.reduce([is_filled(column.cells).to_numpy() for column in own or parts])

    def describe(place: int) -> str:
        problem = "is not a time stamp; write it as in 2026-06-15 17:30"
        if stamps.dated()[place]:
            problem = "has its day and month the other way round; correct it, or check date_order"
        elif np.isfinite(stamps.time_s[place]):
            problem = f"has no date; add it, or map a date and a time with columns: {{{key}: [DATE, TIME]}}"
        return f"{table.at(place)}: {key} is {_cell(parts, place)}, which {problem}"

    faults.add(np.isnan(wall_s) & is_given, describe)


def _cell(parts: list[Column], place: int | np.integer) -> str:
    return quoted(" ".join(column.cells[int(place)] or "" for column in parts))
