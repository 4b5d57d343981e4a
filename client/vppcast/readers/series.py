"""Reads one column of a user's file as a time series."""

from dataclasses import replace

import numpy as np

from vppcast.readers.loading import Origin, load_table
from vppcast.readers.sources import SeriesSource
from vppcast.readers.table.cells import Kind, kind_of
from vppcast.readers.table.column_unit import unit_headings
from vppcast.readers.table.day_columns import with_day_in_title
from vppcast.readers.table.names import compact, listed, quoted
from vppcast.readers.table.numbers import read_numbers
from vppcast.readers.table.table import Column, Table
from vppcast.readers.table.unit_choice import choose_unit, describe_missing_unit
from vppcast.readers.table.units import Quantity, Unit, stated_unit
from vppcast.readers.time.lengths import usual_step_s
from vppcast.readers.time.local_marks import with_local_marks
from vppcast.readers.time.time_columns import TimeColumns, find_time
from vppcast.readers.time.timeline import Timeline, place_rows
from vppcast.readers.time.zones import HOUR_S
from vppcast.readers.understood import SeriesRead, record
from vppcast.readers.values.gaps import with_stated_zeros, without_placeholders
from vppcast.readers.values.running_totals import is_running_total, spans_of_rises, with_side_by_register
from vppcast.readers.values.spans import Spans, logs_changes, spans_of_rows, spans_of_states
from vppcast.readers.values.unsaid import conventions_of, with_conventions
from vppcast_core.errors import InputError
from vppcast_core.limits import MAX_MAGNITUDE
from vppcast_core.values.base import Floats
from vppcast_core.values.series import TimeSeries


def read_series(source: SeriesSource, quantity: Quantity, folder: Origin, timezone: str) -> TimeSeries:
    """The whole column in kW, per kWh, per kWh per kW, kW², °C or as a plain ratio, with NaN for a missing value.

    `folder` is where a relative `source.file` starts, or the content itself. `timezone` is the scenario's.
    """
    table = load_table(source, folder, lambda table: _fits(table, source))
    return series_in(table, source, quantity, timezone)


def series_in(table: Table, source: SeriesSource, quantity: Quantity, timezone: str) -> TimeSeries:
    """As `read_series`, from a table that is loaded already."""
    table = with_local_marks(with_day_in_title(table), source.timezone or timezone)
    column = table.values if source.column is None else table.column(source.column, "column")
    if not len(table.rows):
        raise InputError(f"{table.name} has no rows below its header")
    if table.overlong.sum() > max(1, 0.1 * len(table.rows)):
        raise InputError(table.describe_overlong())
    conventions = conventions_of(table)
    source = with_conventions(source, conventions)
    time = find_time(table, column, source.time_column)
    column = column or _only_values(table, time)
    values, unit_in_cells = _values(table, column, source)
    known_units = [unit_in_cells or "", conventions.units.get(compact(column.heading), "")]
    unit = _unit(table, column, source, quantity, known_units)

    timeline = place_rows(table, time, values, source, timezone)
    if conventions.whole_hours and usual_step_s(np.diff(timeline.moment_s)) == HOUR_S:
        timeline = replace(timeline, moment_s=timeline.moment_s - time.stamps.time_s[timeline.places] % HOUR_S)
    with np.errstate(over="ignore", invalid="ignore"):
        spans = _spans(table, column, time, timeline, values, unit, source)
        values = spans.values * unit.factor + unit.offset
        if unit.dimension == "energy":
            values /= (spans.end_s - spans.start_s) / HOUR_S
        values *= source.scale
    is_huge = np.abs(values) > MAX_MAGNITUDE
    if is_huge.sum() > 0.1 * len(values):
        row = table.at(spans.places[np.argmax(is_huge)])
        raise InputError(f"{row}: {quoted(column.title)} comes to more than {MAX_MAGNITUDE:g}; check unit and scale")
    series = TimeSeries(
        start_s=spans.start_s.astype(np.int64),
        end_s=spans.end_s.astype(np.int64),
        values=np.where(is_huge, np.nan, values),
        source=table.of(column),
        rows=table.rows[spans.places],
    )
    times = [column.title for column in (*time.columns, *time.counters.values())]
    record(SeriesRead(series, times, unit.dimension, unit.factor * source.scale, unit.offset, source.where))
    return series


def _values(table: Table, column: Column, source: SeriesSource) -> tuple[Floats, str | None]:
    """The column's numbers with NaN for a gap, and the unit that its cells carry."""
    numbers = read_numbers(table, column, source.decimal)
    values = np.where(np.isfinite(numbers.values) & ~table.overlong, numbers.values, np.nan)
    if numbers.unreadable.sum() > np.isfinite(values).sum():
        first = int(np.argmax(numbers.unreadable))
        raise InputError(
            f"{table.at(first)}: {quoted(column.title)} is {quoted(column.cells[first])}, which is not a number; "
            "check column and decimal"
        )
    return with_stated_zeros(table, column, without_placeholders(values)), numbers.unit


def _unit(table: Table, column: Column, source: SeriesSource, quantity: Quantity, known: list[str]) -> Unit:
    """`known` are units from the cells and from the publisher, which spare a search of the table."""
    is_settled = source.unit is not None or any(map(stated_unit, known))
    headings = known if is_settled else [*known, *unit_headings(table, column, quantity, "unit")]
    unit = choose_unit(source.unit, headings, quantity, table.of(column), "unit")
    if unit is None and quantity in ("power", "price"):
        raise InputError(describe_missing_unit(quantity, table.of(column)))
    return unit or Unit(quantity)


def _spans(
    table: Table,
    column: Column,
    time: TimeColumns,
    timeline: Timeline,
    values: Floats,
    unit: Unit,
    source: SeriesSource,
) -> Spans:
    """Values are a meter's running totals, states that hold until they change, or each for its own row."""
    is_energy = unit.dimension == "energy"
    if source.running_total and not is_energy:
        raise InputError(f"{table.of(column)}: running_total needs an energy; set unit, as in kWh or Wh")
    may_add_up = source.running_total is None and is_energy
    if source.running_total or (may_add_up and is_running_total(table, column, time, timeline, values)):
        return spans_of_rises(table, time, timeline, values, source)
    if is_energy or unit.dimension == "power":
        timeline = with_side_by_register(table, column, timeline, values, source.decimal)
    may_log_changes = source.hold is None and source.row_minutes is None and not is_energy
    if source.hold or (may_log_changes and logs_changes(table, column.title, timeline, values)):
        return spans_of_states(table, timeline, values, source)
    return spans_of_rows(table, time, timeline, values, source)


def _fits(table: Table, source: SeriesSource) -> bool:
    if source.column is not None:
        return bool(table.matching(source.column))
    return len(table.rows) > 1 and any(map(_holds_numbers, table.columns))


def _holds_numbers(column: Column) -> bool:
    kinds = [kind_of(cell) for cell in column.sample()]
    return kinds.count(Kind.NUMBER) > kinds.count(Kind.TEXT) + kinds.count(Kind.TIME)


def _only_values(table: Table, time: TimeColumns) -> Column:
    others = [column for column in table.columns if column not in (*time.columns, *time.others, time.numbering)]
    numeric = [column for column in others if _holds_numbers(column)]
    numeric = [column for column in numeric if column.heading] or numeric
    if len(numeric) != 1:
        choice = listed((column.title for column in numeric or table.columns), 20)
        raise InputError(f"{table.name} has {len(numeric)} columns of numbers; set column to one of {choice}")
    return numeric[0]
