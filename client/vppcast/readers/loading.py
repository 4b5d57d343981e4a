"""From a file source to its table."""

import io
import re
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import polars as pl

from vppcast.readers.formats import Options, read_sheets
from vppcast.readers.sources import FleetSource, FrameSource, SeriesSource, TableSource
from vppcast.readers.table.sheets import Fits, Sheet, choose_table
from vppcast.readers.table.table import Column, Table
from vppcast.readers.table.text import read_bytes
from vppcast.readers.understood import TableRead
from vppcast_core.errors import InputError

# The folder in which a source's file is looked for, or the content itself, of which `file` is then only the name.
Origin = Path | bytes


def load_table(source: TableSource, origin: Origin, fits: Fits, has_text_rows: bool = False) -> Table:
    """The rows that `where` keeps. `fits` tells which table is meant, in a file that has several."""
    is_series, spellings = isinstance(source, SeriesSource), _spellings(source)
    options = Options(
        source.file,
        is_series,
        source.encoding,
        source.separator,
        source.header_row,
        spellings,
        source.sheet,
        has_text_rows,
    )
    if isinstance(source, FrameSource) and source.table is not None:
        origin = _as_file(source)
    if isinstance(origin, bytes):
        sheets = read_sheets(origin, options)
    else:
        path = origin / source.file
        sheets = _read(path.absolute(), _version(path), options)
    return choose_table(sheets, source, fits).where(source.where)


def table_read(table: Table, noun: str, found: Mapping[Any, list[Column]], source: TableSource, kept: int) -> TableRead:
    """`found` has the columns of each key, and `kept` counts the rows that are used."""
    used = {column.place for columns in found.values() for column in columns}
    aside = [column.title for column in table.columns if column.place not in used and column.title not in source.where]
    titles = {key: [column.title for column in columns] for key, columns in found.items()}
    return TableRead(table.name, noun, kept, len(table.whole.rows), titles, aside, source.where)


def _as_file(source: FrameSource) -> bytes:
    """A pandas index that has a name becomes a column."""
    frame = source.table
    if isinstance(frame, pl.DataFrame):
        frame.write_parquet(stream := io.BytesIO(), compression="uncompressed")
        return stream.getvalue()
    if not hasattr(frame, "to_csv"):
        raise InputError(f"{source.file}: table must be a polars or pandas data frame; for a file, write file instead")
    is_named = any(frame.index.names)
    if not is_named and len(frame) and frame.index.dtype.kind not in "iu" and "id" not in frame.columns:
        raise InputError(
            f"{source.file}: its index has no name, and so would be lost; name it, as in .rename_axis('id'), "
            "or drop it with .reset_index(drop=True)"
        )
    return str(frame.to_csv(index=is_named)).encode()


def _version(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns, status.st_ino


@lru_cache(maxsize=4)
def _read(path: Path, version: object, options: Options) -> list[Sheet]:
    """`version` only serves to miss the cache when the file has changed."""
    return read_sheets(read_bytes(path), options)


def _spellings(source: TableSource) -> tuple[str, ...]:
    names = [*source.where, *(value for values in source.where.values() for value in values)]
    if isinstance(source, SeriesSource):
        names += [source.column or "", *(source.time_column or [])]
    elif isinstance(source, FleetSource):
        names += [name for parts in (source.columns or {}).values() for name in parts]
    return tuple(sorted({word for name in names for word in re.findall(r"[^\W\d_]+", name) if not word.isascii()}))
