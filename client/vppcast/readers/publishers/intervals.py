"""The plain table that a publisher's layout is brought to: a start, an end and values."""

from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from vppcast.readers.table.table import Column, Table
from vppcast_core.errors import InputError

_LAST_SECOND = 2**32


def interval_table(
    name: str, rows: ArrayLike, start_s: ArrayLike, end_s: ArrayLike, columns: list[Column], zone: str = "UTC"
) -> Table:
    """Times are the readings of the clock in `zone`, as seconds since 1970. `rows` is where each stands in the file."""
    columns = [_stamps("start", start_s, zone, name), _stamps("end", end_s, zone, name), *columns]
    columns = [replace(column, place=place) for place, column in enumerate(columns)]
    numbers = np.asarray(rows, dtype=np.int64)
    return Table(name, columns, numbers, np.zeros(len(numbers), dtype=bool), separator=",")


def with_values(table: Table, title: str) -> Table:
    """The table, with the column that is read when a source names none."""
    return replace(table, values_place=next(column.place for column in table.columns if column.name == title))


def text_column(title: str, cells: list[str | None], *labels: str) -> Column:
    return Column(0, title, labels, pl.Series(cells, dtype=pl.String), None)


def _stamps(title: str, seconds: ArrayLike, zone: str, name: str) -> Column:
    wall_s = np.asarray(seconds, dtype=np.float64)
    if not ((wall_s >= 0) & (wall_s < _LAST_SECOND)).all():
        raise InputError(f"{name} has a time before 1970 or after 2105; check the download")
    # A mark on each stamp outranks `timezone`, and a zone in the header yields to it.
    spelling = "%Y-%m-%d %H:%M:%S" + ("Z" if zone == "UTC" else "")
    cells = pl.from_epoch(pl.Series(wall_s.astype(np.int64))).dt.to_string(spelling)
    return Column(0, title, (zone,), cells, None)
