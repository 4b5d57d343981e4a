"""Excel workbooks and Parquet files, brought to the same form as text."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager

import fastexcel
import numpy as np
import polars as pl

from vppcast.readers.containers.archives import DAMAGE
from vppcast.readers.containers.workbook_size import check_workbook
from vppcast.readers.table.cells import Grid, trimmed
from vppcast.readers.table.size import check_size, most_expanded_bytes, too_large
from vppcast_core.errors import InputError

_WORKBOOK_PART = re.compile(r"/?xl[/\\]workbook\.(xml|bin)", re.I)
# Parquet seldom packs more cells than this into a byte, unless they are all the same.
_CELLS_A_BYTE = 10


def is_workbook(data: bytes) -> bool:
    """Excel's old format, or a zip with the parts of a newer one. A cut-off zip is judged by its start."""
    if not data.startswith(b"PK\x03\x04"):
        return data.startswith(b"\xd0\xcf\x11\xe0")
    try:
        names = zipfile.ZipFile(io.BytesIO(data)).namelist()
    except DAMAGE:
        return b"[Content_Types].xml" in data[:100]
    return any(_WORKBOOK_PART.fullmatch(name) for name in names) or {"mimetype", "content.xml"} <= {*names}


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1")


@contextmanager
def _refusing(problem: str) -> Iterator[None]:
    """Both libraries are written in Rust, whose panics on a damaged file are not `Exception`s."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, InputError):
        raise
    except BaseException as error:
        raise InputError(f"{problem} ({str(error).strip().partition(chr(10))[0][:200]})") from None


def read_workbook(data: bytes, name: str) -> dict[str, Grid]:
    with _refusing(f"{name} is not a readable workbook; save it again"):
        check_workbook(data, name)
        book = fastexcel.read_excel(data)
        return {sheet: _read_sheet(book, sheet) for sheet in book.sheet_names}


def _read_sheet(book: fastexcel.ExcelReader, sheet: str) -> Grid:
    def load(dtype: fastexcel.DType) -> pl.DataFrame:
        return book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes=dtype).to_polars()

    text = load("string")
    if text.is_empty():
        return Grid(pl.DataFrame(), np.arange(0))
    # Only a cell stored as a number has a truth value, which tells 1.234 from the text "1.234".
    stored = load("boolean")
    numbers = load("float").select(
        pl.when(stored[column].is_not_null() & ~text[column].is_in(["true", "false"])).then(column)
        for column in text.columns
    )
    # A time of day alone is stored as a moment on the calendar's day zero, and 24:00 on the day after.
    text = text.select(
        pl.all().str.replace(r"^(1899-12-3[01]|1904-01-01) ", "").str.replace(r"^1900-01-01 00:00:00$", "24:00:00")
    )
    return Grid(trimmed(text), np.arange(1, len(text) + 1), numbers)


def read_parquet(data: bytes, name: str) -> Grid:
    """The columns keep their names, as a Parquet file has no header to find."""
    with _refusing(f"{name} is not a readable Parquet file; write it again"):
        scan = pl.scan_parquet(io.BytesIO(data))
        schema = scan.collect_schema()
        check_size(name, scan.select(pl.len()).collect().item(), len(schema), _CELLS_A_BYTE * len(data))
        frame = scan.with_columns(
            pl.lit(None, pl.String).alias(title) for title, dtype in schema.items() if not _is_plain(dtype)
        ).collect()
        # One long text is stored once, however many rows repeat it.
        texts = (column.cast(pl.String) for column in frame if column.dtype in (pl.String, pl.Categorical, pl.Enum))
        most_bytes = _CELLS_A_BYTE * most_expanded_bytes(len(data))
        if sum(text.str.len_bytes().cast(pl.Int64).sum() for text in texts) > most_bytes:
            raise too_large(name, most_bytes)
        numbers = [column.cast(pl.Float64) for column in frame if column.dtype.is_numeric()]
        text = pl.DataFrame([_as_text(column) for column in frame])
        return Grid(trimmed(text), np.arange(1, len(frame) + 1), pl.DataFrame(numbers))


def _is_plain(dtype: pl.DataType) -> bool:
    return not dtype.is_nested() and dtype not in (pl.Binary, pl.Duration, pl.Object)


def _as_text(column: pl.Series) -> pl.Series:
    if isinstance(column.dtype, pl.Datetime):
        return column.dt.to_string("%Y-%m-%d %H:%M:%S%.f" + ("%:z" if column.dtype.time_zone else ""))
    text = column.cast(pl.String)
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text
