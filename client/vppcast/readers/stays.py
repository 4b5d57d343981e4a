"""The arrivals and departures in a fleet list, as seconds since 1970."""

from zoneinfo import ZoneInfo

import numpy as np

from vppcast.readers.sources import DateOrder, TableSource
from vppcast.readers.table.cells import is_filled, spread
from vppcast.readers.table.names import quoted
from vppcast.readers.table.table import Column, Table
from vppcast.readers.time.date_order import find_date_order
from vppcast.readers.time.stamps import Stamps, read_stamps
from vppcast.readers.time.zone_columns import column_zone, with_row_zones
from vppcast.readers.time.zones import DAY_S
from vppcast_core.errors import InputError
from vppcast_core.messages.consumer_keys import Key
from vppcast_core.values.base import Floats

_LONGEST_LIKELY_STAY_S = 14 * DAY_S


def read_stays(table: Table, columns: dict[Key, list[Column]], source: TableSource, timezone: str) -> dict[Key, Floats]:
    """NaN where a cell is empty. `columns` has arrival first, and either or both of the keys."""
    stamps = {key: with_row_zones(table, parts[-1], _read(table, key, parts)) for key, parts in columns.items()}
    order = source.date_order or _date_order(table, columns, stamps)
    stated = {key: stamps[key].zone or column_zone(table, parts) for key, parts in columns.items()}
    choices = {}
    for key, parts in columns.items():
        wall_s = stamps[key].wall_s(order)
        if key == "departure" and _share_a_date(columns):
            wall_s += DAY_S * (wall_s < stamps["arrival"].wall_s(order))
        _check_readable(table, key, parts, stamps[key], wall_s)
        # A header often names the zone once, for both columns.
        zone = (
            ZoneInfo(source.timezone) if source.timezone else stated[key] or next(filter(None, stated.values()), None)
        )
        zone = zone or ZoneInfo(timezone)
        before, after = choices[key] = stamps[key].moments(wall_s, zone)
        if len(skipped := np.flatnonzero(before > after)):
            raise InputError(
                f"{table.at(skipped[0])}: {key} is {_cell(parts, skipped[0])}, which the clocks skip in {zone}; "
                "correct it, or set timezone to the file's own"
            )
    # In a repeated hour, take the stay that is certain: the later arrival and the earlier departure.
    stays = {key: after if key == "arrival" else before for key, (before, after) in choices.items()}
    if len(stays) == 2:
        (early_arrival, _), (_, late_departure) = choices["arrival"], choices["departure"]
        stays["arrival"] = np.where(stays["departure"] <= stays["arrival"], early_arrival, stays["arrival"])
        stays["departure"] = np.where(stays["departure"] <= stays["arrival"], late_departure, stays["departure"])
    return stays


def _share_a_date(columns: dict[Key, list[Column]]) -> bool:
    """With one column of dates for both, a departure at an earlier time of day is on the next day."""
    shared = [column for column in columns.get("arrival", []) if column in columns["departure"]]
    return len(shared) == 1 and len(columns["arrival"]) == 2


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
        return not (np.abs(stays_s) > _LONGEST_LIKELY_STAY_S).any()

    return find_date_order(table, next(iter(columns.values()))[0].cells, list(stamps.values()), has_likely_stays)


def _check_readable(table: Table, key: Key, parts: list[Column], stamps: Stamps, wall_s: Floats) -> None:
    if not np.isnan(wall_s).any():
        return
    is_given = np.logical_or.reduce([is_filled(column.cells).to_numpy() for column in parts])
    if len(unread := np.flatnonzero(np.isnan(wall_s) & is_given)):
        place = unread[0]
        problem = "is not a time stamp; write it as in 2026-06-15 17:30"
        if stamps.dated()[place]:
            problem = "has its day and month the other way round; correct it, or check date_order"
        elif np.isfinite(stamps.time_s[place]):
            problem = f"has no date; add it, or map a date and a time with columns: {{{key}: [DATE, TIME]}}"
        raise InputError(f"{table.at(place)}: {key} is {_cell(parts, place)}, which {problem}")


def _cell(parts: list[Column], place: np.integer) -> str:
    return quoted(" ".join(column.cells[int(place)] or "" for column in parts))
