"""Tables that stand one below the other in a file, each under a header of its own."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from vppcast.readers.table.cells import Grid, is_value
from vppcast.readers.table.header import Row
from vppcast.readers.table.names import compact
from vppcast.readers.table.size import MAX_TABLES
from vppcast.readers.table.table import Table
from vppcast_core.errors import InputError


def split_sections(grid: Grid, table: Table) -> list[Grid]:
    """Cuts where the first column's name comes again beside other names. The same header again cuts nothing."""
    first = next((column for column in table.columns if column.name), None)
    if first is None:
        return [grid]
    places = np.flatnonzero((grid.cells.to_series(first.place) == first.name).fill_null(False).to_numpy())
    # A header of several rows may repeat a name in each.
    places = places[np.diff(places, prepend=-2) > 1]
    if len(places) < 2:
        return [grid]
    (_, names), *later = zip(places.tolist(), grid.cells[places].iter_rows(), strict=True)
    cuts = [0]
    for place, row in later:
        if _could_name(row, names) and _spelling(row) != _spelling(names):
            cuts.append(place)
            names = row
    if len(cuts) > MAX_TABLES:
        raise InputError(f"{table.name} holds more than {MAX_TABLES:,} tables; save the one you need")
    return [_part(grid, slice(start, end)) for start, end in pairwise([*cuts, len(grid.rows)])]


def _could_name(row: Row, names: Row) -> bool:
    return sum(map(bool, row)) > 1 and sum(map(is_value, row)) <= sum(map(is_value, names))


def _spelling(row: Row) -> list[str]:
    return [compact(cell or "") for cell in row]


def _part(grid: Grid, rows: slice) -> Grid:
    return replace(
        grid,
        cells=grid.cells[rows],
        rows=grid.rows[rows],
        numbers=None if grid.numbers is None else grid.numbers[rows],
        widths=None if grid.widths is None else grid.widths[rows],
    )
