"""Rows with the same time: copies where downloads overlap, or rows of different things that need `where`."""

import numpy as np

from vppcast.readers.notes import add_note
from vppcast.readers.table.cells import is_value
from vppcast.readers.table.names import listed, quoted
from vppcast.readers.table.table import Column, Mask, Table
from vppcast.readers.time.time_columns import TimeColumns
from vppcast.readers.time.zones import DAY_S, HOUR_S
from vppcast_core.errors import InputError
from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import local_time

_SUNDAY = 3  # 1 January 1970 was a Thursday.
_MONTHS_OF_AUTUMN = (4, 10, 11)


def without_repeats(
    table: Table, time: TimeColumns, places: Ints, moment_s: Floats, wall_s: Floats, values: Floats, timezone: str
) -> Ints:
    """`places`, which are sorted by time, without the copies of a row. Rows that differ at one time are an error."""
    is_repeat = np.diff(moment_s[places], prepend=-np.inf) == 0
    if not is_repeat.any():
        return places
    repeats = np.flatnonzero(is_repeat)
    earlier, later = places[repeats - 1], places[repeats]
    differs = (values[earlier] != values[later]) & ~(np.isnan(values[earlier]) & np.isnan(values[later]))
    for column in _labels(table, time, places[moment_s[places] == moment_s[later[0]]]):
        differs |= column.cells.gather(earlier).ne_missing(column.cells.gather(later)).to_numpy()
    # An hour that comes twice on the night when clocks go back points to a wrong zone, even if its values agree.
    if np.isnan(time.stamps.offset_s).all() and _at_a_clock_change(wall_s[later]).all():
        differs[:] = True
    if differs.any():
        clash_s = moment_s[later[np.argmax(differs)]]
        first, second = (table.rows[rows[np.argmax(differs)]] for rows in (earlier, later))
        raise InputError(
            f"{table.name}: rows {first} and {second} are both for {local_time(clash_s, timezone)}; "
            + _remedy(table, time, places[moment_s[places] == clash_s])
        )
    add_note(
        f"{table.name}: rows that repeat an earlier row's time and value are read once "
        f"({len(later):,}, from row {table.rows[later].min()})."
    )
    return np.delete(places, repeats)


def _at_a_clock_change(wall_s: Floats) -> Mask:
    days = wall_s // DAY_S
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64) % 12 + 1
    found: Mask = (days % 7 == _SUNDAY) & np.isin(months, _MONTHS_OF_AUTUMN) & (wall_s % DAY_S <= 4 * HOUR_S)
    return found & (wall_s % DAY_S >= HOUR_S)


def _labels(table: Table, time: TimeColumns, rows: Ints) -> list[Column]:
    """The columns that say what a row is about: those of text, and those with as few numbers as one time has rows."""

    def is_label(column: Column) -> bool:
        cells = column.cells.gather(rows[:50]).drop_nulls()
        return not all(map(is_value, cells)) or column.cells.n_unique() <= len(rows) < len(table.rows) / 4

    return [column for column in table.columns if column not in time.columns and is_label(column)]


def _remedy(table: Table, time: TimeColumns, rows: Ints) -> str:
    choices = []
    for column in _labels(table, time, rows):
        cells = column.cells.gather(rows[:50]).drop_nulls().unique(maintain_order=True).to_list()
        if len(cells) > 1:
            choices.append(f"{quoted(column.title)} ({listed(cells, 5)})")
    if choices:
        return f"keep one with where, by {' or '.join(choices[:3])}"
    return "remove one or keep one with where, or check timezone and time_column"
