"""From a file source to its table."""

import re
from functools import lru_cache
from pathlib import Path

from vppcast.readers.formats import Options, read_sheets
from vppcast.readers.sources import FleetSource, SeriesSource, TableSource
from vppcast.readers.table.sheets import Fits, Sheet, choose_table
from vppcast.readers.table.table import Table
from vppcast.readers.table.text import read_bytes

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
    if isinstance(origin, bytes):
        sheets = read_sheets(origin, options)
    else:
        path = origin / source.file
        sheets = _read(path.absolute(), _version(path), options)
    return choose_table(sheets, source, fits).where(source.where)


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
