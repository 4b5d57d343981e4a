"""The tables that one file holds, and which of them a source means."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from vppcast.readers.notes import add_note
from vppcast.readers.sources import SeriesSource, TableSource
from vppcast.readers.table.cells import is_moment, spread
from vppcast.readers.table.names import compact, listed, nearest, quoted
from vppcast.readers.table.size import check_size
from vppcast.readers.table.table import Column, Table
from vppcast_core.errors import InputError

Fits = Callable[[Table], bool]

# A list with less than this share of another's rows sums that one up.
_SUMMARY = 0.25


@dataclass(frozen=True)
class Sheet:
    """One table of a file: a workbook's sheet, an archive's file, or a document's list. It is None if it is empty."""

    name: str
    table: Table | None
    # The same cells with a row for each hour, if the table has a column for each hour or each day.
    by_hour: Table | None = None
    # How many of the last columns come from the records around these.
    inherited: int = 0
    # Whether the file is known to cut one series into parts, as an archive of months does.
    is_part: bool = False
    # Why the sheet is read only when `sheet` names it.
    caveat: str | None = None


@dataclass(frozen=True)
class _Choice:
    sheet: Sheet
    table: Table

    @property
    def own(self) -> Table:
        return replace(self.table, columns=self.table.columns[: len(self.table.columns) - self.sheet.inherited])


def choose_table(sheets: list[Sheet], source: TableSource, fits: Fits) -> Table:
    choices = [_Choice(sheet, table) for sheet in _named(sheets, source) if (table := _layout(sheet, source))]
    if not choices:
        problem = f"has no header in row {source.header_row}; check header_row" if source.header_row else "is empty"
        raise InputError(f"{source.file} {problem}")
    if len(choices) == 1:
        return choices[0].table
    fitting = [choice for choice in choices if fits(choice.table)]
    if not fitting:
        # The reader will say what this one lacks.
        return max((choice.table for choice in choices), key=lambda table: len(table.rows))
    fitting = [choice for choice in fitting if fits(choice.own)] or fitting
    if len(fitting) > 1 and isinstance(source, SeriesSource) and all(choice.sheet.is_part for choice in fitting):
        fitting = [choice for choice in fitting if _has_times(choice.table)] or fitting
        fitting = _without_summaries(fitting)
        if len(fitting) > 1 and len({_form(choice.table) for choice in fitting}) == 1:
            return _joined(fitting, source.file)
    if len(fitting) > 1:
        names = list(dict.fromkeys(choice.sheet.name for choice in fitting))
        if len(names) == 1:
            titles = dict.fromkeys(column.title for choice in fitting for column in choice.table.columns)
            raise InputError(f"{source.file} has several columns of numbers; set column to one of {listed(titles, 20)}")
        raise InputError(f"{source.file} has several sheets that fit; set sheet to one of {listed(names)}")
    return fitting[0].table


def _named(sheets: list[Sheet], source: TableSource) -> list[Sheet]:
    names = list(dict.fromkeys(sheet.name for sheet in sheets))
    if source.sheet is None or names == [""]:
        if sheets and all(sheet.caveat for sheet in sheets):
            raise InputError(f"{source.file} {sheets[0].caveat}; to read it anyway, set sheet to {listed(names)}")
        return [sheet for sheet in sheets if not sheet.caveat]
    wanted = source.sheet
    found = [name for name in names if name == wanted]
    found = found or [name for name in names if compact(name) == compact(wanted)][:1]
    # In an archive, a name is a path: folders, a file, and perhaps its sheet.
    found = found or [name for name in names if f"/{wanted.casefold()}/" in f"/{name.casefold()}/"]
    found = found or [name for place, name in enumerate(names, 1) if str(place) == wanted]
    if not found:
        raise InputError(f"{source.file} has no sheet {quoted(wanted)}; the nearest are {nearest(wanted, names)}")
    return [sheet for sheet in sheets if sheet.name in found]


def _layout(sheet: Sheet, source: TableSource) -> Table | None:
    """A series is read by the hour, unless it names a column that only the table as written has, such as a total."""
    if not isinstance(source, SeriesSource):
        return sheet.table
    table = sheet.by_hour or sheet.table
    if table is None or source.column is None or table.matching(source.column):
        return table
    if sheet.by_hour and sheet.table and sheet.table.matching(source.column):
        return sheet.table
    return _rows_called(table, source.column) or table


def _rows_called(table: Table, name: str) -> Table | None:
    """Where all values stand in one column, `column` may name the rows of one series."""
    if table.values is None:
        return None
    for column in table.columns:
        if len(column.distinct) <= 100:
            series = [replace(table.values, name=label, labels=table.values.labels) for label in column.distinct]
            if len(found := replace(table, columns=series).matching(name)) == 1:
                columns = [found[0] if other is table.values else other for other in table.columns]
                return replace(table, columns=columns).where({column.title: [found[0].name]})
    return None


def _has_times(table: Table) -> bool:
    return any(is_moment(cell) for column in table.columns for cell in spread(column.cells, 3))


def _form(table: Table) -> tuple[object, ...]:
    """What parts of one series have in common. Their titles may differ in dates, but not in a unit or a zone."""
    notes = re.sub(r"\d{1,4}[-./]\d\d?[-./]\d{1,4}([T ]\d\d?:[\d:.]+)?", "", table.notes)
    return notes, table.separator, table.values_place, *((column.place, column.heading) for column in table.columns)


def _without_summaries(choices: list[_Choice]) -> list[_Choice]:
    longest = max(choices, key=lambda choice: len(choice.table.rows))
    least = _SUMMARY * len(longest.table.rows)
    kept = [c for c in choices if len(c.table.rows) >= least or _form(c.table) == _form(longest.table)]
    if passed := [choice.sheet.name for choice in choices if choice not in kept]:
        add_note(f"In {longest.table.name}, the much shorter {listed(passed)} is left aside; set sheet to read it.")
    return kept


def _joined(choices: list[_Choice], name: str) -> Table:
    """The parts one below the other. A column tells them apart, should their times overlap."""
    tables = [choice.table for choice in choices]
    lengths = [len(table.rows) for table in tables]
    check_size(name, sum(lengths), 1)
    columns = []
    for parts in zip(*(table.columns for table in tables), strict=True):
        numbers = [pl.repeat(None, len(p.cells), dtype=pl.Float64, eager=True) for p in parts]
        numbers = [none if part.numbers is None else part.numbers for part, none in zip(parts, numbers, strict=True)]
        columns.append(replace(parts[0], cells=pl.concat(part.cells for part in parts), numbers=pl.concat(numbers)))
    names = pl.Series([choice.sheet.name for choice in choices]).gather(np.repeat(np.arange(len(tables)), lengths))
    columns.append(Column(columns[-1].place + 1, "sheet", (), names, None))
    rows, overlong = np.concatenate([t.rows for t in tables]), np.concatenate([t.overlong for t in tables])
    return replace(tables[0], name=name, columns=columns, rows=rows, overlong=overlong, unfiltered=None)
