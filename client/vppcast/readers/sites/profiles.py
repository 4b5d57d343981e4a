"""A table in which each column is a profile: stamped, or for every day if its rows have only times of day."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from vppcast.readers.loading import load_table
from vppcast.readers.series import series_in
from vppcast.readers.sites.sources import ProfileSource
from vppcast.readers.table.cells import Kind, kind_of
from vppcast.readers.table.day_columns import with_day_in_title
from vppcast.readers.table.names import nearest, quoted, without_brackets
from vppcast.readers.table.table import Column, Table
from vppcast.readers.time.time_columns import find_time
from vppcast.readers.understood import amend_series
from vppcast_core.errors import InputError
from vppcast_core.values.local_time import DAY_S
from vppcast_core.values.repeating import Repeating
from vppcast_core.values.series import LimitSeries, TimeSeries

_ANY_DAY = "2001-01-01"


class ProfileTable:
    """The profiles in a file's columns. One is called as its column is, without the unit in brackets."""

    def __init__(self, source: ProfileSource, folder: Path, timezone: str) -> None:
        self._source, self._timezone = source, timezone
        table = with_day_in_title(load_table(source, folder, lambda table: Kind.TIME in _kinds(table.columns[0])))
        if not len(table.rows):
            raise InputError(f"{table.name} has no rows below its header")
        self._is_daily = _is_daily(table, source)
        self._table = table = _on_any_day(table) if self._is_daily else table
        time = find_time(table, None, source.time_column)
        # Each profile is read beside these alone, or the time taken would grow with the square of their number.
        self._shared = [
            column
            for column in table.columns
            if column in (*time.columns, time.numbering) or _kinds(column) in ({Kind.TIME}, {Kind.TEXT})
        ]
        self._columns: dict[str, list[Column]] = {}
        for column in table.columns:
            if column not in self._shared:
                self._columns.setdefault(" ".join(without_brackets(column.title).split()), []).append(column)
        self._read: dict[str, LimitSeries] = {}
        self.names, self.kept = list(self._columns), source.columns
        if unknown := next((name for name in self.kept if name not in self._columns), None):
            raise InputError(
                f"{table.name} has no column {quoted(unknown)}; the nearest are {nearest(unknown, self.names)}"
            )

    def read(self, name: str) -> LimitSeries:
        if name not in self._read:
            column, *others = self._columns[name]
            if others:
                raise InputError(f"{self._table.name} has {len(others) + 1} columns called {quoted(name)}; rename them")
            columns = sorted([*self._shared, column], key=lambda column: column.place)
            table = replace(self._table, columns=columns, unfiltered=self._table.whole)
            keys = {"column": column.title} | ({"timezone": "UTC"} if self._is_daily else {})
            series = series_in(table, self._source.model_copy(update=keys), "any", self._timezone)
            amend_series(is_daily=self._is_daily)
            self._read[name] = _daily(series, self._source.timezone) if self._is_daily else series
        return self._read[name]


def _kinds(column: Column) -> set[Kind]:
    return set(map(kind_of, column.cells.head(20))) - {Kind.EMPTY}


def _is_daily(table: Table, source: ProfileSource) -> bool:
    if not table.columns[0].cells.str.contains(r"^\d\d?:\d\d(:\d\d)?$").fill_null(False).all():
        return False
    with suppress(InputError):
        find_time(table, None, source.time_column)
        return False
    return True


def _on_any_day(table: Table) -> Table:
    """With a date, times of day are read as any other stamps are."""
    times, *others = table.columns
    return replace(table, columns=[replace(times, cells=f"{_ANY_DAY} " + times.cells, numbers=None), *others])


def _daily(series: TimeSeries, timezone: str | None) -> Repeating:
    edges_s = np.linspace(0, DAY_S, len(series.values) + 1) + np.datetime64(_ANY_DAY, "s").astype(np.int64)
    if not (np.array_equal(series.start_s, edges_s[:-1]) and np.array_equal(series.end_s, edges_s[1:])):
        raise InputError(
            f"{series.source} has times of day, but not one for each equal step from 00:00 to the day's end; "
            "add the missing rows, or give each row a date"
        )
    if series.rows is not None and len(empty := series.rows[np.isnan(series.values)]):
        raise InputError(f"{series.source}, row {empty[0]} has no number; fill it in")
    return Repeating.model_validate({"daily": series.values.tolist()} | ({"timezone": timezone} if timezone else {}))
