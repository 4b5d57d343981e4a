"""Excel workbooks and Parquet files, brought to the same form as text."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

import fastexcel
import numpy as np
import polars as pl

from vppcast.readers.table.cells import Grid, trimmed
from vppcast_core.errors import InputError


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1")


@contextmanager
def _refusing(problem: str) -> Iterator[None]:
    """Both libraries are written in Rust, whose panics on a damaged file are not `Exception`s."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(f"{problem} ({str(error).strip().partition(chr(10))[0][:200]})") from None


def read_workbook(data: bytes, name: str) -> dict[str, Grid]:
    with _refusing(f"{name} is not a readable workbook; unpack it if it is an archive, or save it again"):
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
        frame = pl.read_parquet(io.BytesIO(data))
        numbers = [column.cast(pl.Float64) for column in frame if column.dtype.is_numeric()]
        text = pl.DataFrame([_as_text(column) for column in frame])
        return Grid(trimmed(text), np.arange(1, len(frame) + 1), pl.DataFrame(numbers))


def _as_text(column: pl.Series) -> pl.Series:
    if isinstance(column.dtype, pl.Datetime):
        return column.dt.to_string("%Y-%m-%d %H:%M:%S%.f" + ("%:z" if column.dtype.time_zone else ""))
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration, pl.Object):
        return pl.Series(column.name, [None] * len(column), pl.String)
    text = column.cast(pl.String)
    return text.str.strip_suffix(".0") if column.dtype.is_float() else text
