"""Tables whose rows are hours, and whose dates stand in the header or in a title."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from vppcast.readers.notes import add_note
from vppcast.readers.table.cells import Kind, kind_of, spread
from vppcast.readers.table.names import quoted
from vppcast.readers.table.table import Column, Table

_DATE = r"(?<![\d.])(?:\d{4}[-./]\d\d?[-./]\d\d?|\d\d?[-./] ?\d\d?[-./] ?\d{4})(?!\d)"
_DAY_ALONE = re.compile(rf"(?:[^\W\d]{{2,10}}\.?,? )?({_DATE})(?:[ T]00:00(?::00)?)?")
_ABOUT_THE_FILE = re.compile(r"(?i)publi|issu|creat|generated|updat|export|download|print|erstellt|stand\b")


def by_day(table: Table) -> Table | None:
    """A row for each cell of a table that has a column for each day. None for any other table."""
    days = {column: match[1] for column in table.columns if (match := _DAY_ALONE.fullmatch(column.name))}
    keys = [column for column in table.columns if days and column.place < next(iter(days)).place]
    if not keys or not len(table.rows) or any(map(_holds_dates, keys)):
        return None
    day, row = np.divmod(np.arange(len(days) * len(table.rows)), len(table.rows))
    stored = [column.numbers for column in days if column.numbers is not None]
    labels = {column.labels for column in days}
    values = Column(
        0,
        "value",
        labels.pop() if len(labels) == 1 else (),
        pl.concat(column.cells for column in days),
        pl.concat(stored) if len(stored) == len(days) else None,
    )
    dates = Column(0, "date", (), pl.Series(list(days.values())).gather(day), None)
    columns = [dates, *(column.take(pl.Series(row)) for column in keys), values]
    columns = [replace(column, place=place) for place, column in enumerate(columns)]
    rows, overlong = table.rows[row], table.overlong[row]
    return Table(table.name, columns, rows, overlong, table.notes, table.separator, values_place=len(columns) - 1)


def with_day_in_title(table: Table) -> Table:
    """A table with no dates of its own takes the one date that the text around it gives."""
    lines = [line for line in table.notes.split("\n") if not _ABOUT_THE_FILE.search(line)]
    days = {day for line in lines for day in re.findall(rf"{_DATE}(?![ T,]+\d\d?:\d\d)", line)}
    if len(days) != 1 or any(map(_holds_dates, table.columns)):
        return table
    day = days.pop()
    add_note(
        f"{table.name} has no dates, so its rows are taken to be for {quoted(day)}, as the text around it says; "
        "add a column of dates if they are not."
    )
    dates = Column(table.columns[-1].place + 1, "date", (), pl.repeat(day, len(table.rows), eager=True), None)
    return replace(table, columns=[*table.columns, dates], unfiltered=None)


def _holds_dates(column: Column) -> bool:
    """Errs towards yes: anything that may be a date, a year, or a count of days or seconds."""
    sample = spread(column.cells, 20)
    is_time = [kind_of(cell) is Kind.TIME for cell in sample]
    is_clock = sample.str.contains(r"(?i)^(?:(?:\d\d?[ab]?(?:[:hu.]\d\d){0,2}(?: ?[ap]m)?)(?: ?[-–] ?)?){1,2}$")
    is_count = sample.str.contains(r"^(?:(?:19|20)\d\d|[2-7]\d{4}(?:[.,]\d+)?|\d{8,}(?:\.0+)?)$")
    is_year = re.search(r"(?i)year|jahr|^yr", column.name)
    return bool((np.array(is_time, dtype=bool) & ~is_clock.to_numpy()).any() or is_year or is_count.mean() == 1)
