"""Reads a list of consumers, one a row, from a user's file."""

from collections.abc import Callable
from datetime import datetime, time
from pathlib import Path

import numpy as np
import polars as pl

from vppcast.readers.fleet_columns import assign_columns, fits
from vppcast.readers.fleet_file import FleetFile
from vppcast.readers.loading import load_table, table_read
from vppcast.readers.sources import FleetKey, FleetSource, Horizon
from vppcast.readers.stays import read_lengths_s, read_stays
from vppcast.readers.table.column_unit import unit_headings
from vppcast.readers.table.faults import Faults
from vppcast.readers.table.names import quoted
from vppcast.readers.table.numbers import read_numbers
from vppcast.readers.table.table import Column, Mask, Table
from vppcast.readers.table.unit_choice import choose_unit
from vppcast.readers.table.units import Dimension, stated_unit
from vppcast.readers.time.local_marks import with_local_marks
from vppcast.readers.understood import record
from vppcast.readers.unfinished import settle_unfinished
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_CONSUMERS, MAX_MAGNITUDE, MAX_NAME_LENGTH
from vppcast_core.messages.consumer_keys import KEYS, NO_LIMIT, STAMP_KEYS, Key
from vppcast_core.messages.consumers import ConsumerTable
from vppcast_core.values.base import Floats, Ints
from vppcast_core.values.clock import in_zone
from vppcast_core.values.daily_stays import daily_cell

_DIMENSIONS: dict[FleetKey, Dimension] = {
    "count": "ratio",
    **{key: definition.quantity for key, definition in KEYS.items() if definition.quantity != "time"},
}


def read_fleet(source: FleetSource, folder: Path, timezone: str) -> ConsumerTable:
    """The consumers in a file, for no horizon in particular."""
    return read_fleet_file(source, folder, timezone, None).consumers


def read_fleet_file(source: FleetSource, folder: Path, timezone: str, horizon: Horizon | None) -> FleetFile:
    """A row that cannot be read is an error, as leaving it out would change the plan, unless it is of another time.

    `folder` is where a relative `source.file` starts. `timezone` and `horizon` are the scenario's.
    """
    table = load_table(source, folder, lambda table: fits(table, source))
    faults = Faults(table, are_tolerated=source.unfinished == "skip" or (horizon is not None and not source.unfinished))
    # A shifted row that `where` leaves out may have been meant.
    if table.whole.overlong.sum() > table.overlong.sum():
        raise InputError(table.whole.describe_overlong())
    faults.add(table.overlong, table.describe_overlong)
    table = with_local_marks(table, source.timezone or timezone)
    found = assign_columns(table, source)
    _check_no_total(table, found, source)
    _check_no_remarks(table, found)
    columns = {
        key: _numbers(table, key, found[key][0], source, faults)
        for key in KEYS
        if key in found and key not in STAMP_KEYS
    }
    columns |= read_stays(table, {key: found[key] for key in STAMP_KEYS if key in found}, source, timezone, faults)
    if "duration" in found and "departure" not in found:
        columns["departure"] = columns["arrival"] + read_lengths_s(table, found["duration"][0], source, faults)
    for key in KEYS:
        if (default := _default(source, key, timezone)) is not None:
            given = columns.get(key, np.full(len(table.rows), np.nan))
            columns[key] = np.where(np.isnan(given), default, given)
    count = _counts(table, found["count"][0] if "count" in found else None, source)
    ids = _ids(table, found["id"][0] if "id" in found else None)
    columns, kept = settle_unfinished(table, columns, faults, horizon, source.unfinished)
    if not kept.all():
        ids, count, columns = ids.filter(kept), count[kept], {key: column[kept] for key, column in columns.items()}
    # Every rule of the table was checked above, where a message can name the row. Doing so again takes a while.
    consumers = ConsumerTable.model_construct(ids=ids.to_list(), count=count, columns=columns)
    record(table_read(table, "consumer", found, source, len(ids)))
    return FleetFile(table.name, consumers, table.rows[kept])


def _describer(table: Table, column: Column, faulty: Mask, problem: str) -> Callable[[int], str]:
    def describe(place: int) -> str:
        more = f" (and so are {faulty.sum() - 1:,} more)" if faulty.sum() > 1 else ""
        return f"{table.at(place)}: {column.title} is {quoted(column.cells[place])}{more}; {problem}"

    return describe


def _refuse(table: Table, column: Column, faulty: Mask, problem: str) -> None:
    Faults(table).add(faulty, _describer(table, column, faulty, problem))


def _numbers(table: Table, key: FleetKey, column: Column, source: FleetSource, faults: Faults) -> Floats:
    numbers = read_numbers(table, column, source.decimal)
    faults.add(numbers.unreadable, _describer(table, column, numbers.unreadable, "write a number, or check decimal"))
    place, wanted = table.of(column), _DIMENSIONS[key]
    given = next((unit for name, unit in source.units.items() if name == key), None)
    # A row of units outranks a name such as energy_kwh, which may be there only to match the key.
    headings = [numbers.unit or "", *column.labels]
    if given is None and not any(map(stated_unit, headings)):
        headings = unit_headings(table, column, wanted, f"units.{key}")
    unit = choose_unit(given, headings, wanted, place, f"units.{key}")
    if unit is not None and unit.dimension != wanted:
        raise InputError(f"{place} holds an energy, but {key} is a power; choose another column, or set units.{key}")
    with np.errstate(over="ignore"):
        values = numbers.values * (unit.factor if unit else 1.0)
    is_huge = (np.abs(values) > MAX_MAGNITUDE) & (values != NO_LIMIT.get(key, np.nan))
    _refuse(table, column, is_huge, f"it must be a number below {MAX_MAGNITUDE:g}")
    return values


def _default(source: FleetSource, key: Key, timezone: str) -> float | None:
    default: float | datetime | time | None = getattr(source.defaults, key)
    if isinstance(default, time):
        return daily_cell(default)
    if isinstance(default, datetime):
        try:
            return in_zone(default, timezone).timestamp()
        except InputError as error:
            raise InputError(f"{source.file}: defaults.{key}: {error}") from None
    return NO_LIMIT.get(key) if default is None and key in source.defaults.model_fields_set else default


def _counts(table: Table, column: Column | None, source: FleetSource) -> Ints:
    counts = np.full(len(table.rows), float(source.defaults.count or 1))
    if column is not None:
        given = _numbers(table, "count", column, source, Faults(table))
        counts = np.where(np.isnan(given), counts, given)
        _refuse(table, column, (counts < 1) | (counts != np.floor(counts)), "it must be a whole number from 1")
    if counts.sum() > MAX_CONSUMERS:
        raise InputError(
            f"{table.name}: count adds up to {counts.sum():,.0f} consumers, but a subregion holds at most "
            f"{MAX_CONSUMERS:,}; split it with where"
        )
    return counts.astype(np.int64)


def _ids(table: Table, column: Column | None) -> pl.Series:
    if column is None or column.cells.has_nulls():
        positions = pl.int_range(1, len(table.rows) + 1, eager=True).cast(pl.String)
        if column is None:
            return positions
        ids = column.cells.fill_null(positions)
    else:
        ids = column.cells
    if (ids.str.len_bytes() > MAX_NAME_LENGTH).any() or ids.str.contains(r"[^ -~]").any():
        # Web pages leave no-break spaces and marks of direction, which no id may hold.
        ids = ids.str.replace_all(r"\p{Zs}", " ").str.replace_all(r"\p{Cf}", "")
        is_odd = (ids.str.len_chars() > MAX_NAME_LENGTH) | ids.str.contains(r"[\p{C}\p{Zl}\p{Zp}]|^ *$")
        _refuse(table, column, is_odd.to_numpy(), f"an id is one line of at most {MAX_NAME_LENGTH} characters")
    if ids.n_unique() < len(ids):
        second = int((~ids.is_first_distinct()).arg_true()[0])
        first = int((ids == ids[second]).arg_true()[0])
        raise InputError(
            f"{table.at(second)}: id {quoted(ids[second])} is repeated from row {table.rows[first]}; "
            "give each consumer an id of its own, or keep one of the rows with where"
        )
    return ids


def _check_no_total(table: Table, found: dict[FleetKey, list[Column]], source: FleetSource) -> None:
    """A last row that only adds up the others would double the fleet."""
    if len(table.rows) < 3 or "energy_kwh" not in found:
        return
    others = [column for key in ("id", *STAMP_KEYS) if key in found for column in found[key]]
    if not any(column.cells[-1] is None and column.cells.null_count() == 1 for column in others):
        return
    energy_kwh = read_numbers(table, found["energy_kwh"][0], source.decimal).values.clip(-MAX_MAGNITUDE, MAX_MAGNITUDE)
    if np.isclose(energy_kwh[-1], np.nansum(energy_kwh[:-1]), rtol=1e-3):
        raise InputError(f"{table.at(-1)} looks like a total of the rows above; remove it, or write Total in front")


def _check_no_remarks(table: Table, found: dict[FleetKey, list[Column]]) -> None:
    """A heading or a remark among the rows would pass for a consumer with an id and every default."""
    first, *others = table.columns
    if first in found.get("arrival", []) and found.keys() & {"departure", "duration"} and "energy_kwh" in found:
        # An arrival alone is an unfinished charge, and a remark in its place is refused as no time.
        return
    if len(others) > 1 and all(column.cells.has_nulls() for column in others):
        is_alone = np.logical_and.reduce([column.cells.is_null().to_numpy() for column in others])
        if not is_alone.all():
            _refuse(table, first, is_alone, "the row has nothing else, so complete it or remove it")
