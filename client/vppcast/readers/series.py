"""Reads one column of a user's file as a time series."""

import re
from pathlib import Path

import numpy as np

from vppcast.readers.loading import load_table
from vppcast.readers.sources import SeriesSource
from vppcast.readers.table.cells import Kind, kind_of
from vppcast.readers.table.names import listed, quoted
from vppcast.readers.table.numbers import read_numbers
from vppcast.readers.table.table import Column, Table
from vppcast.readers.table.units import Quantity, Unit, choose_unit, describe_missing_unit, names_units, stated_unit
from vppcast.readers.time.time_columns import TimeColumns, find_time
from vppcast.readers.time.timeline import place_rows
from vppcast.readers.time.zones import HOUR_S
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_MAGNITUDE
from vppcast_core.values.base import Floats
from vppcast_core.values.series import TimeSeries

_PLACEHOLDERS = (-999, -999.9, -9999, -9999.9, -99999, -999999)


def read_series(source: SeriesSource, quantity: Quantity, folder: Path, timezone: str) -> TimeSeries:
    """The whole column in kW, per kWh, per kWh per kW, kW², °C or as a plain ratio, with NaN for a missing value.

    `folder` is where a relative `source.file` starts, and `timezone` is the scenario's.
    """
    table = load_table(source, folder, lambda table: _fits(table, source))
    column = table.values if source.column is None else table.column(source.column, "column")
    if not len(table.rows):
        raise InputError(f"{table.name} has no rows below its header")
    if table.overlong.sum() > max(1, 0.1 * len(table.rows)):
        raise InputError(table.describe_overlong())
    time = find_time(table, column, source.time_column)
    column = column or _only_values(table, time)
    place = f"{table.name}, column {quoted(column.title)}"

    numbers = read_numbers(table, column, source.decimal)
    values = np.where(np.isfinite(numbers.values) & ~table.overlong, numbers.values, np.nan)
    if numbers.unreadable.sum() > np.isfinite(values).sum():
        first = int(np.argmax(numbers.unreadable))
        raise InputError(
            f"{table.at(first)}: {quoted(column.title)} is {quoted(column.cells[first])}, which is not a number; "
            "check column and decimal"
        )
    values = _without_placeholders(values)
    unit = choose_unit(source.unit, _headings(table, column, numbers.unit), quantity, place, "unit")
    if unit is None and quantity in ("power", "price"):
        raise InputError(describe_missing_unit(quantity, place))
    unit = unit or Unit(quantity)

    timeline = place_rows(table, time, np.isfinite(values), source, timezone)
    with np.errstate(over="ignore", invalid="ignore"):
        values = values[timeline.places] * unit.factor + unit.offset
        if unit.dimension == "energy":
            values /= (timeline.end_s - timeline.start_s) / HOUR_S
        values *= source.scale
    is_huge = np.abs(values) > MAX_MAGNITUDE
    if is_huge.sum() > 0.1 * len(values):
        row = table.at(timeline.places[np.argmax(is_huge)])
        raise InputError(f"{row}: {quoted(column.title)} comes to more than {MAX_MAGNITUDE:g}; check unit and scale")
    return TimeSeries(
        start_s=timeline.start_s.astype(np.int64),
        end_s=timeline.end_s.astype(np.int64),
        values=np.where(is_huge, np.nan, values),
        source=place,
        rows=table.rows[timeline.places],
    )


def _fits(table: Table, source: SeriesSource) -> bool:
    if source.column is not None:
        return bool(table.matching(source.column))
    return len(table.rows) > 1 and any(map(_holds_numbers, table.columns))


def _holds_numbers(column: Column) -> bool:
    kinds = [kind_of(cell) for cell in column.sample()]
    return kinds.count(Kind.NUMBER) > kinds.count(Kind.TEXT) + kinds.count(Kind.TIME)


def _only_values(table: Table, time: TimeColumns) -> Column:
    others = [column for column in table.columns if column not in (*time.columns, time.numbering)]
    numeric = [column for column in others if _holds_numbers(column)]
    numeric = [column for column in numeric if column.heading] or numeric
    if len(numeric) != 1:
        choice = listed((column.title for column in numeric or table.columns), 20)
        raise InputError(f"{table.name} has {len(numeric)} columns of numbers; set column to one of {choice}")
    return numeric[0]


def _without_placeholders(values: Floats) -> Floats:
    """Loggers write -999 for a missing value. It is taken as one where no real value comes near it."""
    is_placeholder = np.isin(values, _PLACEHOLDERS)
    if is_placeholder.any() and not (values[~is_placeholder] < values[is_placeholder].max() / 2).any():
        return np.where(is_placeholder, np.nan, values)
    return values


def _headings(table: Table, column: Column, in_cells: str | None) -> list[str]:
    """The places that may state a column's unit, from the nearest to the farthest."""
    headings = [in_cells or "", column.name, *column.labels]
    for other in table.columns:
        if names_units(other.name, column.name):
            units = other.cells.drop_nulls().unique()
            headings += units.to_list() if len(units) == 1 else []
    if column.name:
        headings += re.findall(rf"(?<!\w){re.escape(column.name)} in ([^\s,;]+)", table.notes)
    noted = list(filter(stated_unit, re.findall(r"(?i)\b(?:in|unit[es]?:|einheit:) ([^\s,;]+)", table.notes)))
    if len(set(map(stated_unit, noted))) == 1 and not any(stated_unit(other.heading) for other in table.columns):
        headings += noted
    return headings
