"""Finds the table among a grid's cells: its header, the rows that hold data, and the text around it."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import polars as pl

from vppcast.readers.table.cells import Grid, is_value
from vppcast.readers.table.header import Row, find_header, footer_length
from vppcast.readers.table.ragged import shifted_rows
from vppcast.readers.table.table import Column, Mask, Table
from vppcast.readers.table.units import is_unit_label

_HEAD_ROWS = 300
_FOOT_ROWS = 40


def find_table(grid: Grid, name: str, header_row: int | None, has_text_rows: bool = False) -> Table | None:
    """None if the grid is empty, or has nothing in `header_row`."""
    if grid.cells.is_empty():
        return None
    kept = grid.cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series().to_numpy().copy()
    places = np.flatnonzero(kept)
    top = places[: _HEAD_ROWS + (header_row or 0)]
    if not len(top) or (header_row and header_row not in grid.rows[top]):
        return None
    head: list[Row] = list(grid.cells[top].rows())
    header = find_header(head, grid.rows[top].tolist(), header_row)
    names: Row = [None] * grid.cells.width if header.names is None else head[header.names]
    kept[places[: header.body]] = False
    bottom = places[header.body :][-_FOOT_ROWS:]
    width = sum(name is not None for name in names) or grid.cells.width
    footer = footer_length(list(grid.cells[bottom].rows()), grid.rows[bottom].tolist(), width, has_text_rows)
    kept[bottom[len(bottom) - footer :]] = False
    kept &= ~_comments_and_headers(grid, names, has_text_rows)

    columns = []
    for place, title in enumerate(names):
        labels = tuple(label for row in header.labels if (label := head[row][place]))
        columns.append(_column(grid, place, " ".join((title or "").removeprefix("# ").split()), labels))
    notes = grid.title + _notes(head[: header.body if header.names is None else header.names])
    remarks = grid.cells[bottom[len(bottom) - footer :]].rows()
    notes += "".join("\n" + " ".join(filter(None, row)) for row in remarks)
    table = Table(name, columns, grid.rows, np.zeros(len(kept), dtype=bool), notes, grid.separator).keep(kept)
    columns = [column for column in table.columns if column.heading or column.cells.null_count() < len(column.cells)]
    shifted = shifted_rows(table, None if grid.widths is None else grid.widths[kept])
    return replace(table, columns=columns, overlong=shifted, unfiltered=None) if columns else None


def named_table(grid: Grid, name: str) -> Table:
    """The table of a grid whose columns have their names already."""
    columns = [_column(grid, place, title.strip(), ()) for place, title in enumerate(grid.cells.columns)]
    return Table(name, columns, grid.rows, np.zeros(len(grid.rows), dtype=bool))


def _notes(rows: list[Row]) -> str:
    """The text above the header. A small table of facts there is also spelled out, as name: value."""
    lines = [" ".join(filter(None, row)) for row in rows]
    for names, values in pairwise(rows):
        # A row such as "Unit, MW" is a fact in itself, and names nothing below it.
        if not any(is_unit_label(name) for name in names if name):
            lines += [f"{name}: {value}" for name, value in zip(names, values, strict=True) if name and value]
    return "\n".join(lines)


def _column(grid: Grid, place: int, name: str, labels: tuple[str, ...]) -> Column:
    cells = grid.cells.to_series(place)
    numbers = None if grid.numbers is None else grid.numbers.get_column(cells.name, default=None)
    return Column(place, name, labels, cells, numbers)


def _comments_and_headers(grid: Grid, names: Row, has_text_rows: bool) -> Mask:
    """Remarks among the rows, and the header again where downloads were joined."""
    first = grid.cells.to_series(0)
    found = np.zeros(len(first), dtype=bool)
    suspects = np.flatnonzero((first.str.starts_with("#") | first.str.starts_with("//")).fill_null(False).to_numpy())
    for place, row in zip(suspects, grid.cells[suspects].iter_rows(), strict=True):
        found[place] = row[0].startswith(("# ", "// ")) or not any(row[1:] if has_text_rows else map(is_value, row[1:]))
    if same := [pl.nth(place) == name for place, name in enumerate(names) if name][:3]:
        again = grid.cells.select(same[0].arg_true()).to_series().to_numpy()
        found[again] |= grid.cells[again].select(pl.all_horizontal(same).fill_null(False)).to_series().to_numpy()
    return found
