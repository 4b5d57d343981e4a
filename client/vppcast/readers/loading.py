"""From a file source to its table: the format, the sheet, the header and the rows that hold data."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from pathlib import Path

import numpy as np
import polars as pl

from vppcast.readers.containers import excel_parquet
from vppcast.readers.containers.delimited import split_text
from vppcast.readers.sources import TableSource
from vppcast.readers.table.cells import Grid, Kind, is_value, kind_of, spread
from vppcast.readers.table.header import Row, find_header, footer_length
from vppcast.readers.table.names import compact, listed, nearest, quoted
from vppcast.readers.table.table import Column, Mask, Table
from vppcast.readers.table.text import decode, read_bytes
from vppcast_core.errors import InputError

_HEAD_ROWS = 300
_FOOT_ROWS = 40


def load_table(source: TableSource, folder: Path, fits: Callable[[Table], bool]) -> Table:
    """The rows that `where` keeps. `fits` tells which sheet of a workbook is meant."""
    path = folder / source.file
    try:
        status = path.stat()
        version = (status.st_size, status.st_mtime_ns, status.st_ino)
    except (OSError, ValueError):
        version = None
    sheets = _read(path.absolute(), version, source.file, source.encoding, source.separator, source.header_row)
    return _choose_sheet(sheets, source, fits).where(source.where)


@lru_cache(maxsize=4)
def _read(
    path: Path, version: object, name: str, encoding: str | None, separator: str | None, header_row: int | None
) -> dict[str, Table | None]:
    """A table for each sheet. `version` only serves to miss the cache when the file has changed."""
    data = read_bytes(path)
    if excel_parquet.is_parquet(data):
        grid = excel_parquet.read_parquet(data, name)
        columns = [_column(grid, place, title.strip(), ()) for place, title in enumerate(grid.cells.columns)]
        return {"": Table(name, columns, grid.rows, np.zeros(len(grid.rows), dtype=bool))}
    if excel_parquet.is_workbook(data):
        grids = excel_parquet.read_workbook(data, name)
    else:
        text = decode(data, name, encoding)
        del data
        grids = {"": split_text(text, name, separator)}
    return {sheet: _find_table(_unpacked(grid, name, separator), name, header_row) for sheet, grid in grids.items()}


def _choose_sheet(sheets: dict[str, Table | None], source: TableSource, fits: Callable[[Table], bool]) -> Table:
    if source.sheet is not None and "" not in sheets:
        named = [sheet for sheet in sheets if sheet == source.sheet]
        named = named or [sheet for sheet in sheets if compact(sheet) == compact(source.sheet)]
        named = named or [sheet for place, sheet in enumerate(sheets, 1) if str(place) == source.sheet]
        if not named:
            known = nearest(source.sheet, sheets)
            raise InputError(f"{source.file} has no sheet {quoted(source.sheet)}; the nearest are {known}")
        sheets = {named[0]: sheets[named[0]]}
    tables = {sheet: table for sheet, table in sheets.items() if table is not None}
    if not tables:
        problem = f"has no header in row {source.header_row}; check header_row" if source.header_row else "is empty"
        raise InputError(f"{source.file} {problem}")
    fitting = [sheet for sheet, table in tables.items() if len(tables) == 1 or fits(table)]
    if len(fitting) > 1:
        raise InputError(f"{source.file} has several sheets that fit; set sheet to one of {listed(fitting)}")
    return tables[fitting[0]] if fitting else max(tables.values(), key=lambda table: len(table.rows))


def _unpacked(grid: Grid, name: str, separator: str | None) -> Grid:
    """A spreadsheet that opens text with the wrong separator puts each whole line in its first column."""
    filled = [cells for cells in grid.cells if cells.null_count() < len(cells)]
    if len(filled) != 1 or 2 * spread(filled[0]).str.contains("[,;\t|]").sum() <= len(spread(filled[0])):
        return grid
    return split_text("\n".join(filled[0].fill_null("")), name, separator)


def _find_table(grid: Grid, name: str, header_row: int | None) -> Table | None:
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
    footer = footer_length(list(grid.cells[bottom].rows()), grid.rows[bottom].tolist(), width)
    kept[bottom[len(bottom) - footer :]] = False
    kept &= ~_comments_and_headers(grid, names)

    columns = []
    for place, title in enumerate(names):
        labels = tuple(label for row in header.labels if (label := head[row][place]))
        columns.append(_column(grid, place, " ".join((title or "").removeprefix("# ").split()), labels))
    notes = _notes(head[: header.body if header.names is None else header.names])
    remarks = grid.cells[bottom[len(bottom) - footer :]].rows()
    notes += "".join("\n" + " ".join(filter(None, row)) for row in remarks)
    table = Table(name, columns, grid.rows, np.zeros(len(kept), dtype=bool), notes, grid.separator).keep(kept)
    columns = [column for column in table.columns if column.heading or column.cells.null_count() < len(column.cells)]
    return replace(table, columns=columns, overlong=_overlong(table), unfiltered=None) if columns else None


def _notes(rows: list[Row]) -> str:
    """The text above the header. A small table of facts there is also spelled out, as name: value."""
    lines = [" ".join(filter(None, row)) for row in rows]
    for names, values in pairwise(rows):
        lines += [f"{name}: {value}" for name, value in zip(names, values, strict=True) if name and value]
    return "\n".join(lines)


def _column(grid: Grid, place: int, name: str, labels: tuple[str, ...]) -> Column:
    cells = grid.cells.to_series(place)
    numbers = None if grid.numbers is None else grid.numbers.get_column(cells.name, default=None)
    return Column(place, name, labels, cells, numbers)


def _comments_and_headers(grid: Grid, names: Row) -> Mask:
    """Remarks among the rows, and the header again where downloads were joined."""
    first = grid.cells.to_series(0)
    found = np.zeros(len(first), dtype=bool)
    suspects = np.flatnonzero((first.str.starts_with("#") | first.str.starts_with("//")).fill_null(False).to_numpy())
    for place, row in zip(suspects, grid.cells[suspects].iter_rows(), strict=True):
        found[place] = row[0].startswith(("# ", "// ")) or not any(map(is_value, row[1:]))
    if same := [pl.nth(place) == name for place, name in enumerate(names) if name][:3]:
        found |= grid.cells.select(pl.all_horizontal(same).fill_null(False)).to_series().to_numpy()
    return found


def _overlong(table: Table) -> Mask:
    """A separator inside a cell pushes the rest of its row to the right, into a column with no name."""
    overlong = np.zeros(len(table.rows), dtype=bool)
    named = [column for column in table.columns if column.heading]
    if table.separator is None or not named:
        return overlong
    for column in table.columns[named[-1].place + 1 :]:
        cells = column.cells.drop_nulls()
        if len(cells):
            is_remark = all(kind_of(cell) is Kind.TEXT for cell in spread(cells))
            if not (is_remark and any(map(is_value, named[-1].sample()))):
                overlong |= column.cells.is_not_null().to_numpy()
    return overlong
