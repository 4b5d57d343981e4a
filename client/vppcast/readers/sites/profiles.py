"""A table in which each column is a profile."""

from pathlib import Path

from vppcast.readers.loading import load_table
from vppcast.readers.series import read_series
from vppcast.readers.sites.sources import ProfileSource
from vppcast.readers.table.cells import Kind, kind_of
from vppcast.readers.table.names import nearest, quoted, without_brackets
from vppcast.readers.table.table import Column, Table
from vppcast_core.errors import InputError
from vppcast_core.values.series import LimitSeries


class ProfileTable:
    """The profiles in a file's columns. One is called as its column is, without the unit in brackets."""

    def __init__(self, source: ProfileSource, folder: Path, timezone: str) -> None:
        self._source, self._folder, self._timezone = source, folder, timezone
        self._table = load_table(source, folder, _has_times)
        self._columns: dict[str, list[Column]] = {}
        for column in self._table.columns:
            if not _holds_times(column):
                self._columns.setdefault(" ".join(without_brackets(column.title).split()), []).append(column)
        self.names, self.kept = list(self._columns), source.columns
        if unknown := next((name for name in self.kept if name not in self._columns), None):
            raise InputError(
                f"{self._table.name} has no column {quoted(unknown)}; the nearest are {nearest(unknown, self.names)}"
            )

    def read(self, name: str) -> LimitSeries:
        column, *others = self._columns[name]
        if others:
            raise InputError(f"{self._table.name} has {len(others) + 1} columns called {quoted(name)}; rename them")
        source = self._source.model_copy(update={"column": column.title})
        return read_series(source, "any", self._folder, self._timezone)


def _holds_times(column: Column) -> bool:
    return Kind.TIME in map(kind_of, column.cells.head(5))


def _has_times(table: Table) -> bool:
    """Which of a workbook's sheets is meant. A list of cars has times too, but not in its first column."""
    return _holds_times(table.columns[0])
