"""Rows of a charging log that lack an end or their energy, end before they start, or cannot be read.

Nearly every real log has some. One on another day must neither stop the plan nor, for want of an end, reach into it.
"""

from typing import Literal

import numpy as np

from vppcast.readers.notes import add_note
from vppcast.readers.sources import Horizon
from vppcast.readers.table.faults import Faults
from vppcast.readers.table.table import Mask, Table
from vppcast.readers.time.zones import DAY_S
from vppcast_core.errors import InputError
from vppcast_core.messages.consumer_keys import BASELINE_KEYS, UTILITY_KEYS, Key
from vppcast_core.values.base import Floats
from vppcast_core.values.daily_stays import is_daily

_ENDLESS_S = 366 * DAY_S
_ROWS_LISTED = 5
_REVERSED = "departure is before arrival; correct one"
_NO_ENERGY = "energy_kwh has no value; fill it in"
_REMEDY = "or set unfinished: skip to leave such rows out"


def settle_unfinished(
    table: Table,
    columns: dict[Key, Floats],
    faults: Faults,
    horizon: Horizon | None,
    choice: Literal["skip", "keep"] | None,
) -> tuple[dict[Key, Floats], Mask]:
    """The columns, and which rows to keep. `columns` have their defaults filled in."""
    no_row = np.zeros(len(table.rows), dtype=bool)
    if not {"arrival", "departure"} <= columns.keys() or is_daily(columns["arrival"]).any():
        _refuse(faults, faults.rows)
        return columns, ~no_row
    arrival_s, departure_s = columns["arrival"], columns["departure"]
    # Nothing tells the day of such a row.
    _refuse(faults, faults.rows & np.isnan(arrival_s) & np.isnan(departure_s) & (choice != "skip"))
    is_reversed = departure_s < arrival_s
    has_energy = ~np.isnan(columns["energy_kwh"]) if "energy_kwh" in columns else no_row
    # A consumer with a utility in place of an energy is no charge, and may well be there from some time on.
    is_open = (np.isnan(arrival_s) != np.isnan(departure_s)) & has_energy
    is_wrong = is_reversed | (~has_energy & ~_has_utility(columns) & ("energy_kwh" in columns))
    is_wrong |= faults.rows
    is_endless = (departure_s - arrival_s > _ENDLESS_S) & has_energy & (choice != "keep")
    if not (is_wrong | is_open | is_endless).any():
        return columns, ~no_row

    is_log = _is_log(arrival_s[~is_endless])
    if is_log and is_endless.any():
        # A logger writes 1970 or 2099 for a time that it does not know. That is the end further from the other rows.
        usual_s = np.nanmedian(arrival_s)
        has_no_start = is_endless & (np.abs(arrival_s - usual_s) > np.abs(departure_s - usual_s))
        arrival_s = np.where(has_no_start, np.nan, arrival_s)
        departure_s = np.where(is_endless & ~has_no_start, np.nan, departure_s)
        is_open |= is_endless
    if choice is None:
        matters = _matters(arrival_s, departure_s, horizon, is_log)
    else:
        matters = np.full(len(table.rows), choice == "keep")
    if len(wrong := np.flatnonzero(is_wrong & matters)):
        place = int(wrong[0])
        problem = faults.describe(place) or f"{table.at(place)}: {_REVERSED if is_reversed[place] else _NO_ENERGY}"
        raise InputError(f"{problem}, {_REMEDY}")
    if is_log and horizon and choice is None and (is_open & matters).any():
        columns = columns | _closed(table, arrival_s, departure_s, is_open & matters, horizon)
    if (left_out := (is_wrong | is_open) & ~matters).any():
        add_note(
            f"{table.name}: left out {_counted(table, left_out)} for lacking a start, an end or an energy that can "
            "be read, or for ending before the start; with unfinished: keep, none is left out."
        )
    return columns, ~left_out


def _refuse(faults: Faults, rows: Mask) -> None:
    if rows.any():
        raise InputError(str(faults.describe(int(np.argmax(rows)))))


def _has_utility(columns: dict[Key, Floats]) -> Mask:
    found = np.zeros(len(columns["arrival"]), dtype=bool)
    for key in (*UTILITY_KEYS, *BASELINE_KEYS):
        if key in columns:
            found |= ~np.isnan(columns[key])
    return found


def _is_log(arrival_s: Floats) -> bool:
    """A list that is written for one plan has its arrivals within a day."""
    known_s = arrival_s[np.isfinite(arrival_s)]
    return bool(len(known_s) and np.ptp(known_s) > DAY_S)


def _matters(arrival_s: Floats, departure_s: Floats, horizon: Horizon | None, is_log: bool) -> Mask:
    """The rows that may belong to the plan."""
    if horizon is None:
        return np.full(len(arrival_s), not is_log)
    # In a list for one plan, a car that came the evening before and has no departure stays to the end.
    margin_s = 0 if is_log else DAY_S
    arrives = (horizon.start_s - margin_s <= arrival_s) & (arrival_s < horizon.end_s + margin_s)
    departs = (horizon.start_s - margin_s < departure_s) & (departure_s <= horizon.end_s + margin_s)
    stays = (arrival_s < horizon.start_s) & (horizon.end_s < departure_s)
    matters: Mask = arrives | departs | stays | (np.isnan(arrival_s) & np.isnan(departure_s) & (not is_log))
    return matters


def _closed(table: Table, arrival_s: Floats, departure_s: Floats, is_open: Mask, horizon: Horizon) -> dict[Key, Floats]:
    """Open stays end with this horizon, so that a plan of another day does not take them in."""
    add_note(
        f"{table.name}: planned {_counted(table, is_open)} with no start or no end as far as the horizon reaches; "
        "set unfinished: skip to leave such rows out."
    )
    return {
        "arrival": np.where(is_open & np.isnan(arrival_s), horizon.start_s, arrival_s),
        "departure": np.where(is_open & np.isnan(departure_s), horizon.end_s, departure_s),
    }


def _counted(table: Table, chosen: Mask) -> str:
    rows = table.rows[chosen]
    if len(rows) == 1:
        return f"1 row (row {rows[0]})"
    listed = [*map(str, rows[:_ROWS_LISTED]), *(["..."] if len(rows) > _ROWS_LISTED else [])]
    return f"{len(rows):,} rows (rows {', '.join(listed)})"
