"""OMIE's files for the Iberian market. Periods count on from midnight in Madrid, for Portugal too."""

import re
from dataclasses import replace
from datetime import date, datetime, time
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from vppcast.readers.publishers.intervals import interval_table, text_column
from vppcast.readers.table.cells import Grid
from vppcast.readers.table.hour_columns import day_in_title, find_hour_columns
from vppcast.readers.table.table import Column, Table
from vppcast_core.errors import InputError

_MADRID = ZoneInfo("Europe/Madrid")
_MOST_HOURS = 25
# Earlier prices may be in cents per kWh, which the files of marginal prices do not say.
_FIRST_YEAR_IN_EUR_PER_MWH = 2011


def read_omie(grid: Grid, name: str) -> Table | None:
    """None unless the grid is a file of marginal prices, or a day's report."""
    first = (grid.cells.item(0, 0) or "").upper() if not grid.cells.is_empty() else ""
    if re.fullmatch(r"MARGINALP[DI]BC(PT)?", first) and grid.cells.width >= 6:
        return _marginal_prices(grid, name)
    return _report(grid, name) if re.match(r"OM(IE|EL) - ", first) else None


def _marginal_prices(grid: Grid, name: str) -> Table | None:
    """Rows of year, month, day, period and two prices, with no header. The prices are also called 5 and 6."""
    rows, days, periods, portugal, spain = [], [], [], [], []
    for number, row in zip(grid.rows, grid.cells.iter_rows(), strict=True):
        if all(cell and re.fullmatch(r"[0-9]{1,4}", cell) for cell in row[:4]):
            if row[4] is None or row[5] is None or any(row[6:]):
                raise InputError(f"{name}, row {number} does not have two prices; download the file again")
            rows.append(number)
            days.append(_day(row[0], row[1], row[2], f"{name}, row {number}"))
            periods.append(int(row[3]))
            portugal.append(row[4])
            spain.append(row[5])
    if not rows:
        return None
    unit = ["EUR/MWh"] if min(days).year >= _FIRST_YEAR_IN_EUR_PER_MWH else []
    columns = [text_column("Portugal", portugal, *unit, "5"), text_column("Spain", spain, *unit, "6")]
    return _table(name, rows, days, periods, columns)


def _report(grid: Grid, name: str) -> Table | None:
    """The date in the title, a column for each period, and a row for each series."""
    hours = find_hour_columns(grid)
    title = day_in_title(grid, hours) if hours and hours.is_numbered else None
    if hours is None or title is None:
        return None
    day, month, year = re.split(r"[-./]", title)
    columns = []
    for row in range(hours.row + 1, len(grid.rows)):
        if label := grid.cells.item(row, 0):
            column = text_column(label, [grid.cells.item(row, place) for place in hours.places])
            if grid.numbers is not None:
                stored = [grid.numbers.item(row, place) for place in hours.places]
                column = replace(column, numbers=pl.Series(stored, dtype=pl.Float64))
            columns.append(column)
    count = len(hours.places)
    days = [_day(year, month, day, name)] * count
    table = _table(name, [grid.rows[hours.row]] * count, days, hours.numbers.tolist(), columns)
    return replace(table, separator=grid.separator)


def _day(year: str, month: str, day: str, place: str) -> date:
    try:
        return date(int(year), int(month), int(day))
    except ValueError:
        raise InputError(f"{place}: {day}/{month}/{year} is not a date; download the file again") from None


def _table(name: str, rows: list[int], days: list[date], periods: list[int], columns: list[Column]) -> Table:
    # The market moved from hours to quarter-hours, so each day shows its own.
    in_quarters = {day for day, period in zip(days, periods, strict=True) if period > _MOST_HOURS}
    length_s = np.array([900 if day in in_quarters else 3600 for day in days])
    midnight_s = np.array([datetime.combine(day, time(), _MADRID).timestamp() for day in days])
    start_s = midnight_s + (np.array(periods) - 1) * length_s
    table = interval_table(name, rows, start_s, start_s + length_s, columns)
    # A report may keep a column for an hour that its day does not have.
    next_midnight_s = np.array([datetime.combine(day, time.max, _MADRID).timestamp() for day in days])
    return table.keep((start_s >= midnight_s) & (start_s < next_midnight_s))
